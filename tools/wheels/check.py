"""Installs the wheels in dist/ as a user would, and tests them there: `make test-wheels`.

The aarch64 wheel runs under QEMU. Arguments go to pytest, in place of the usual folders.
"""

import csv
import math
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

from tools.wheels import arm
from tools.wheels.build import MACHINES, PIP, install_tools, wheels_for

SUITES = ["filters", "adaptive", "positions", "nonlinear", "stored", "stream", "formats"]
JOBS = {
    "no-model": ["examples/river.csv"],
    "model": ["examples/river.csv", "--model", "examples/river.toml"],
    "gps": ["examples/drive.nmea"],
}


def run(machine: str, program: str, *arguments: str | Path) -> None:
    """With only that machine's environment on PATH, and so with no compiler."""
    scripts = Path(machine, "bin").resolve()
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTHON")}
    subprocess.run(
        [scripts / program, *arguments], env=environment | {"PATH": str(scripts)}, check=True
    )


def install(machine: str, *arguments: str) -> None:
    """pip runs in the machine's own Python, and so takes the wheels that it would take there."""
    python = Path(machine, "bin/python").absolute()
    subprocess.run([*PIP, "--python", python, "install", "--no-compile", *arguments], check=True)
    # The bytecode is the same for both, and slow to make under QEMU.
    subprocess.run([sys.executable, "-m", "compileall", "-qq", "-j0", f"{machine}/lib"])


def tolerance(column: str, header: list[str]) -> dict[str, float]:
    """PROJ's distances differ between the two machines by up to 2 nm, a latitude's last digit.
    So a track is held to 100 nm, which is 1e-12 degrees."""
    if "estimate.lat" not in header:
        return {"rel_tol": 1e-9, "abs_tol": 1e-12}
    return {"rel_tol": 0, "abs_tol": 1e-12 if column.endswith((".lat", ".lon")) else 1e-7}


def assert_same(got: Path, expected: Path) -> None:
    """The same text, and the same numbers but for their last digits."""
    ours, theirs = (list(csv.reader(path.read_text().splitlines())) for path in (got, expected))
    assert len(ours) == len(theirs) > 100, f"{got} and {expected} lack rows"
    for line, rows in enumerate(zip(ours, theirs, strict=True), 1):
        for column, a, b in zip(theirs[0], *rows, strict=True):
            same = a == b or math.isclose(float(a), float(b), **tolerance(column, theirs[0]))
            assert same, f"line {line} has {a} in {got}, and {b} in {expected}"


def run_job(name: str, source: str, *flags: str) -> None:
    """Whole on each machine, and then half on one and the rest on the other, by a state folder."""
    lines, feed = Path(source).read_text().splitlines(keepends=True), Path(Path(source).name)
    for machine in MACHINES:
        run(machine, "streamkf", "run", source, *flags, "-o", f"{name}-{machine}.csv")
    expected = Path(f"{name}-x86_64.csv")
    assert_same(Path(f"{name}-aarch64.csv"), expected)
    for first, second in (MACHINES, reversed(MACHINES)):
        state, output = f"{name}-from-{first}", Path(f"{name}-from-{first}.csv")
        for machine, count in ((first, len(lines) // 4 * 2), (second, len(lines))):
            feed.write_text("".join(lines[:count]))
            run(machine, "streamkf", "run", feed, *flags, "--state", state, "-o", output)
        assert_same(output, expected)


def check(wheels: dict[str, Path], tests: list[str]) -> None:
    venv.create("x86_64", symlinks=True)
    arm.create_venv(Path("aarch64"))
    for machine, wheel in wheels.items():
        install(machine, "--only-binary", ":all:", str(wheel))
    for name, arguments in JOBS.items():
        run_job(name, *arguments)
    for machine, wheel in wheels.items():
        install(machine, "--prefer-binary", f"{wheel}[test]")
        print(f"Testing {wheel.name}", flush=True)
        run(machine, "python", "-m", "pytest", "-q", "-nauto", "--maxprocesses=4", *tests)


if __name__ == "__main__":
    if not all(map(wheels_for, MACHINES)):
        sys.exit(f"dist/ lacks a wheel for Python {arm.VERSION}: run `make wheels`.")
    install_tools()
    wheels = {machine: wheels_for(machine)[0] for machine in MACHINES}
    with tempfile.TemporaryDirectory() as scratch:
        # A copy without the package, so that the tests can import only the wheel.
        copy = Path(scratch, "checkout")
        for folder in ("examples", "tests", "tools"):
            shutil.copytree(folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy("pyproject.toml", copy)
        Path(scratch, "shared").symlink_to(Path("../shared").resolve())
        os.chdir(copy)
        check(wheels, sys.argv[1:] or [f"tests/{suite}" for suite in SUITES])
