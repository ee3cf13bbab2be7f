"""Debian's Python for aarch64, which is Raspberry Pi OS's too, in this Python's version."""

import shlex
import sys
import sysconfig
from pathlib import Path

from tools.wheels.debian import unpacked

VERSION = sysconfig.get_python_version()
RELEASES = {"3.11": "bookworm", "3.13": "trixie"}


def root() -> Path:
    if VERSION not in RELEASES:
        sys.exit(f"No aarch64 wheel: Debian has Python {' and '.join(RELEASES)}, but no {VERSION}.")
    packages = f"python{VERSION}", f"libpython{VERSION}-dev", "libstdc++6"
    folder = unpacked(RELEASES[VERSION], "arm64", *packages)
    if not (folder / "lib").exists():  # a newer Debian has all in /usr
        (folder / "lib").symlink_to("usr/lib")
    return folder


def include_flags() -> list[str]:
    """Debian keeps each processor's pyconfig.h in /usr/include, whose glibc must not be used."""
    include = root() / "usr/include"
    return [f"-I{include}/python{VERSION}", "-idirafter", str(include)]


def create_venv(folder: Path) -> None:
    """Its `python` is a script that starts QEMU, so child processes need no binfmt_misc."""
    qemu = unpacked("trixie", "amd64", "qemu-user") / "usr/bin/qemu-aarch64"
    # The processor of a Raspberry Pi 3, which has none of the later instructions.
    emulator = shlex.join([str(qemu), "-cpu", "cortex-a53", "-L", str(root())])
    real, python = root() / f"usr/bin/python{VERSION}", folder / "bin/python"
    python.parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\nexec {emulator} -0 "$0" {shlex.quote(str(real))} "$@"\n')
    python.chmod(0o755)
    (folder / "pyvenv.cfg").write_text(
        f"home = {real.parent}\ninclude-system-site-packages = false\n"
    )
