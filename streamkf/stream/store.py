"""What a run needs to go on after a stop or a kill, in one SQLite file."""

import logging
import os
import secrets
import sqlite3
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import msgpack

from streamkf.errors import CheckpointError
from streamkf.stream.key_checkpoints import Changes, with_increment

_log = logging.getLogger("streamkf")

VERSION = 3
RECEIPTS_KEPT = 32_768
_CHECKED_WHOLE = 16 << 20  # bytes; in a larger file, damage shows when its part is read
_PATIENCE = 0.25  # seconds
_PAGE = 1_000  # keys
_APPLICATION_ID = int.from_bytes(b"SKFs")

# A journal row stands for one batch. Its id counts the receipts so far, so that old ones can be
# dropped by range. Its outbox is emptied once the output has been delivered.
_VERSION_1 = f"""
CREATE TABLE checkpoints (key BLOB PRIMARY KEY, state BLOB NOT NULL);
CREATE TABLE marks (name BLOB PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE journal (id INTEGER PRIMARY KEY, receipts BLOB, outbox BLOB);
PRAGMA application_id = {_APPLICATION_ID};
"""
# Version 1 did not list keys. Any may hold rows back, and the newest are watched.
_VERSION_2 = """
CREATE TABLE watched (key BLOB PRIMARY KEY);
CREATE TABLE holding (key BLOB PRIMARY KEY);
INSERT INTO watched SELECT key FROM checkpoints
    WHERE rowid > (SELECT max(rowid) FROM checkpoints) - 100000 ORDER BY rowid;
INSERT INTO holding SELECT key FROM checkpoints ORDER BY rowid;
"""
# An increment lasts until its key's checkpoint is replaced.
_VERSION_3 = """
CREATE TABLE increments (key BLOB PRIMARY KEY, state BLOB NOT NULL);
CREATE TRIGGER replaced AFTER UPDATE ON checkpoints
    BEGIN DELETE FROM increments WHERE key = old.key; END;
"""
_MIGRATIONS = (_VERSION_1, _VERSION_2, _VERSION_3)
_PUT_CHECKPOINT, _PUT_INCREMENT = (
    f"INSERT INTO {table} VALUES (?1, ?2) ON CONFLICT(key) DO UPDATE SET state = ?2"
    for table in ("checkpoints", "increments")
)
_RECALL_WHOLE = "SELECT state, NULL FROM checkpoints WHERE key = ?"  # in an earlier version
_RECALL = (
    "SELECT checkpoints.state, increments.state FROM checkpoints LEFT JOIN increments USING (key) "
    "WHERE key = ?"
)
_PUT_MARK = "INSERT INTO marks VALUES (?1, ?2) ON CONFLICT(name) DO UPDATE SET value = ?2"


class Store:
    """Each key's checkpoint, the places reached in source and target, and output not yet delivered.

    `commit` changes them together and survives a kill. After `sync` it survives a power cut; that
    is apart so that output need not wait for the disk. One process at a time has it open,
    but for those that are only `looking`.
    """

    def __init__(self, folder: Path, name: str = "state", *, looking: bool = False) -> None:
        self.path = folder / f"{name}.sqlite3"
        self._lock: sqlite3.Connection | None = None
        try:
            folder.mkdir(parents=True, exist_ok=True)
            if self.path.exists() and not (looking or self.path.stat().st_size):
                _log.warning("%s is empty: the filters and the MQTT session start anew", self.path)
            self._log_path = Path(f"{self.path.resolve()}-wal")
            self._db = sqlite3.connect(
                self.path, timeout=_PATIENCE, isolation_level=None, check_same_thread=False
            )
        except (OSError, sqlite3.Error) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise CheckpointError(f"cannot keep state in {folder}: {cause}") from None
        try:
            if looking:
                self._db.execute("PRAGMA query_only = ON")
            version = self._version()  # before a lock file is put beside what is not ours
            self._recall = _RECALL_WHOLE if looking and version < 3 else _RECALL
            if not looking:
                self._lock = _locked(self.path)
                self._prepare()
        except BaseException as error:
            self.close()
            if isinstance(error, sqlite3.Error):
                raise self._explain(error) from None
            raise

    def _version(self) -> int:
        """Zero for a new file."""
        (application,), (version,), (tables,) = (
            self._db.execute(query).fetchone()
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if tables and application != _APPLICATION_ID:
            raise CheckpointError(f"{self.path} is not streamkf's state; it was left as it is")
        if version > VERSION:
            raise CheckpointError(
                f"{self.path} has format {version}, from a newer streamkf; this one reads {VERSION}"
            )
        return int(version) if tables else 0

    def _prepare(self) -> None:
        db, version = self._db, self._version()
        small = self.path.stat().st_size <= _CHECKED_WHOLE
        if small and (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise self._damaged(" ".join(verdict.split()))
        db.execute("PRAGMA journal_mode = WAL")
        if steps := "".join(_MIGRATIONS[version:]):
            db.executescript(f"BEGIN; {steps} PRAGMA user_version = {VERSION}; COMMIT;")
        self._marks = {
            name.decode(errors="surrogatepass"): self._unseal(value)
            for name, value in db.execute("SELECT name, value FROM marks")
        }
        self._last: int = db.execute("SELECT coalesce(max(id), 0) FROM journal").fetchone()[0]
        self._settled = 0
        if "identity" not in self._marks:
            self.commit(marks={"identity": secrets.token_hex(6)})
        db.execute("PRAGMA synchronous = NORMAL")

    @property
    def identity(self) -> str:
        """A random name that stays with this state, for the broker to know it by."""
        return str(self.mark("identity"))

    def bind(self, fingerprint: str) -> None:
        """Note the model and the settings, and say so if they are not the last run's."""
        saved = self.mark("fingerprint")
        if saved != fingerprint and self._query("SELECT 1 FROM checkpoints LIMIT 1"):
            _log.warning(
                "the model or the filter settings have changed: each key's filter starts anew, "
                "and its seq goes on",
                extra={"state": str(self.path)},
            )
        self.commit(marks={"fingerprint": fingerprint})

    def mark(self, name: str) -> Any:
        """The value last committed under this name, or None."""
        return msgpack.unpackb(self._marks[name]) if name in self._marks else None

    def recall(self, key: str) -> bytes | None:
        for whole, increment in self._query(self._recall, _raw(key)):
            saved = self._unseal(whole)
            return saved if increment is None else with_increment(saved, self._unseal(increment))
        return None

    def listed(self, table: Literal["checkpoints", "watched", "holding"]) -> Iterator[list[str]]:
        """All keys, or one of the lists that `Changes` describes: by pages, the oldest first."""
        last = 0
        page = f"SELECT rowid, key FROM {table} WHERE rowid > ? ORDER BY rowid LIMIT {_PAGE}"
        while rows := self._query(page, last):
            last = rows[-1][0]
            yield [key.decode(errors="surrogatepass") for _, key in rows]

    def is_in_use(self) -> bool:
        """By some other run."""
        try:
            if _lock_path(self.path).exists():
                _locked(self.path).close()
        except sqlite3.Error as error:
            return error.sqlite_errorcode & 0xFF == sqlite3.SQLITE_BUSY
        return False

    def receipts(self) -> Iterator[int]:
        """The latest receipts, oldest first."""
        for (sealed,) in self._query("SELECT receipts FROM journal WHERE receipts NOTNULL"):
            yield from msgpack.unpackb(self._unseal(sealed))

    def outbox(self) -> list[tuple[int, list[Any]]]:
        """Output that was committed and is not known to be delivered, with its journal ids."""
        rows = self._query("SELECT id, outbox FROM journal WHERE outbox NOTNULL ORDER BY id")
        return [(entry, msgpack.unpackb(self._unseal(sealed))) for entry, sealed in rows]

    def commit(
        self,
        changes: Changes | None = None,
        marks: Mapping[str, object] | None = None,
        receipts: Sequence[int] = (),
        outbox: Sequence[object] = (),
    ) -> int:
        """Store all of these or none. Returns the journal id to `settle` after delivery."""
        changed, keys = {}, changes or Changes()
        for name, value in {**keys.marks, **(marks or {})}.items():
            if (packed := msgpack.packb(value)) != self._marks.get(name):
                changed[name] = packed
        puts = {
            _PUT_CHECKPOINT: keys.checkpoints,
            _PUT_INCREMENT: keys.increments,
            _PUT_MARK: changed,
        }
        if not (any(puts.values()) or keys.watched or keys.holding or receipts or outbox):
            return self._last
        db, entry = self._db, self._last
        try:
            db.execute("BEGIN")
            for statement, rows in puts.items():
                if rows:
                    db.executemany(statement, [(_raw(k), _seal(v)) for k, v in rows.items()])
            if b"" in keys.checkpoints.values():
                gone = [(_raw(key),) for key, state in keys.checkpoints.items() if not state]
                db.executemany("DELETE FROM checkpoints WHERE key = ?", gone)
            for table, listed in (("watched", keys.watched), ("holding", keys.holding)):
                if listed:
                    self._list(table, listed)
            if receipts or outbox:
                entry += len(receipts) or 1
                row = (entry, _seal_list(receipts), _seal_list(outbox))
                db.execute("INSERT INTO journal VALUES (?, ?, ?)", row)
            db.execute("COMMIT")
        except sqlite3.Error as error:
            raise self._explain(error) from None
        self._marks.update(changed)
        self._last = entry
        return entry

    def _list(self, table: str, keys: Mapping[str, bool]) -> None:
        added = [(_raw(key),) for key, listed in keys.items() if listed]
        removed = [(_raw(key),) for key, listed in keys.items() if not listed]
        self._db.executemany(f"INSERT OR IGNORE INTO {table} VALUES (?)", added)
        self._db.executemany(f"DELETE FROM {table} WHERE key = ?", removed)

    def settle(self, delivered: int) -> None:
        """Forget the output up to this journal id."""
        db = self._db
        try:
            db.execute("BEGIN")
            db.execute(
                "UPDATE journal SET outbox = NULL WHERE id > ? AND id <= ? AND outbox NOTNULL",
                (self._settled, delivered),
            )
            db.execute("DELETE FROM journal WHERE id <= ?", (delivered - RECEIPTS_KEPT,))
            db.execute("COMMIT")
        except sqlite3.Error as error:
            raise self._explain(error) from None
        self._settled = delivered

    def sync(self) -> None:
        """Wait until every commit so far is on the disk. Another thread may commit meanwhile.

        This is the sync of the write-ahead log that SQLite's `synchronous = FULL` adds to `NORMAL`.
        """
        try:
            with self._log_path.open("r+b", buffering=0) as log:
                os.fsync(log.fileno())
        except OSError as error:
            raise self._full(error.strerror) from None

    def close(self) -> None:
        self._db.close()
        if self._lock is not None:
            self._lock.close()

    def _query(self, statement: str, *values: object) -> list[Any]:
        try:
            return self._db.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise self._explain(error) from None

    def _unseal(self, sealed: object) -> bytes:
        if not isinstance(sealed, bytes) or _seal(sealed[4:]) != sealed:
            raise self._damaged("a checksum does not match")
        return sealed[4:]

    def _damaged(self, cause: object) -> CheckpointError:
        return CheckpointError(
            f"the state in {self.path} is damaged ({cause}) and was left as it is. "
            "Restore it from a backup, or give --state a new folder to start afresh. Over MQTT, "
            "--client-id with the id that the log last gave keeps the broker's queue"
        )

    def _full(self, cause: object) -> CheckpointError:
        return CheckpointError(
            f"cannot write to {self.path}: the disk is full or failing ({cause}). "
            "The state stored so far is kept; make room and start again"
        )

    def _explain(self, error: sqlite3.Error) -> CheckpointError:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            return CheckpointError(
                f"the state in {self.path} is locked: another process is using it"
            )
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            return self._full(error)
        if code in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_PERM):
            return CheckpointError(f"cannot write to {self.path}: {error}")
        return self._damaged(error)


def _lock_path(path: Path) -> Path:
    return path.resolve().with_suffix(".lock")


def _locked(path: Path) -> sqlite3.Connection:
    """An empty database beside the state, since SQLite's locks work on every system."""
    lock = sqlite3.connect(
        _lock_path(path), timeout=_PATIENCE, isolation_level=None, check_same_thread=False
    )
    try:
        lock.executescript("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE")
    except sqlite3.Error:
        lock.close()
        raise
    return lock


def _raw(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _seal(data: bytes) -> bytes:
    """SQLite checks its structure but not our bytes: a flipped bit would pass as a state."""
    return zlib.crc32(data).to_bytes(4) + data


def _seal_list(items: Sequence[object]) -> bytes | None:
    return _seal(msgpack.packb(list(items))) if items else None
