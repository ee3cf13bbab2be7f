"""Debian's packages for any processor, unpacked in a folder. It needs apt, but not root."""

import os
import subprocess
import tempfile
from pathlib import Path

FOLDER = Path("build/debian").resolve()
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
ARCHIVE = os.environ.get("DEBIAN_ARCHIVE", "http://deb.debian.org/debian")


def unpacked(release: str, architecture: str, *packages: str) -> Path:
    """The root of these packages and all that they depend on, fetched the first time."""
    folder = FOLDER / "-".join([release, architecture, *packages])
    if folder.exists():
        return folder
    FOLDER.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
        state = Path(scratch)
        for part in ("lists/partial", "archives/partial", "empty"):
            (state / part).mkdir(parents=True)
        (state / "sources.list").write_text(f"deb [signed-by={KEYRING}] {ARCHIVE} {release} main\n")
        options = {
            "APT::Architecture": architecture,
            "APT::Architectures": architecture,
            "APT::Sandbox::User": "root",  # apt's own user may not be let into this folder
            "Acquire::Languages": "none",
            "Debug::NoLocking": "true",
            "Dir::Cache": state,
            "Dir::State": state,
            "Dir::State::status": os.devnull,
            "Dir::Etc::SourceList": state / "sources.list",
            "Dir::Etc::SourceParts": state / "empty",
        }
        apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
        subprocess.run([*apt, "update", "--error-on=any"], check=True)
        download = ["install", "--download-only", "--no-install-recommends"]
        subprocess.run([*apt, *download, *packages], check=True)
        for package in (state / "archives").glob("*.deb"):
            subprocess.run(["dpkg-deb", "--extract", package, state / "root"], check=True)
        (state / "root").rename(folder)
    return folder
