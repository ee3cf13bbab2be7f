"""Builds manylinux wheels for x86-64 and aarch64 in dist/, on x86-64 Debian: `make wheels`.

Zig's Clang compiles for either processor, and links to an old glibc whatever this machine has.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
import tomllib
from pathlib import Path

from tools.wheels import arm
from tools.wheels.debian import unpacked

GLIBC = 28  # 2.28, which the wheels of NumPy and SciPy need too
MACHINES = {"x86_64": "amd64", "aarch64": "arm64"}  # with Debian's names for them
TOOLS = Path(f".venv-wheels{arm.VERSION}").resolve()
PYTHON = TOOLS / "bin/python"
PIP = [PYTHON, "-m", "pip", "--quiet", "--disable-pip-version-check"]
# These replace Python's own flags. Zig would keep the frame pointer.
CFLAGS = "-DNDEBUG -fwrapv -fomit-frame-pointer -ffunction-sections -fdata-sections"


def install_tools() -> None:
    needs = tomllib.loads(Path("pyproject.toml").read_text())["build-system"]["requires"]
    subprocess.run([sys.executable, "-m", "venv", TOOLS], check=True)
    tools = "auditwheel>=6.8", "patchelf", "ziglang>=0.17,<0.18"
    subprocess.run([*PIP, "install", *needs, *tools], check=True)


def arm_includes() -> list[str]:
    """Python's and NumPy's headers say how wide each type is, so they must be the target's."""
    ask = [PYTHON, "-c", "import numpy; print(numpy.__version__, end='')"]
    numpy = f"numpy=={subprocess.check_output(ask, text=True)}"
    platform = ["--platform", f"manylinux_2_{GLIBC}_aarch64", "--only-binary", ":all:"]
    into = ["--target", TOOLS / "aarch64", "--upgrade", "--no-compile"]
    subprocess.run([*PIP, "install", *into, *platform, numpy], check=True)
    return [*arm.include_flags(), f"-I{TOOLS}/aarch64/numpy/_core/include"]


def runtime_library(machine: str) -> list[str]:
    """GCC's, as Zig's would bring its own exp, log and memcpy in place of glibc's."""
    (libgcc,) = unpacked("bookworm", MACHINES[machine], "libgcc-12-dev").rglob("libgcc.a")
    return ["-rtlib=none", str(libgcc)]


def compile_wheel(machine: str, scratch: Path) -> Path:
    includes = arm_includes() if machine == "aarch64" else []
    target = f"{machine}-linux-gnu.2.{GLIBC}"
    compiler = shlex.join([str(PYTHON), "-m", "ziglang", "cc", "-target", target])
    # Only Cython's output is kept between builds, so no stale file can get into a wheel.
    (scratch / "setup.cfg").write_text(f"[build]\nbuild_base = {scratch / 'build'}\n")
    environment = os.environ | {
        "CC": compiler,
        "LDSHARED": f"{compiler} -shared",
        "CFLAGS": f"{CFLAGS} {shlex.join(includes)}",
        "LDFLAGS": shlex.join(["-s", "-Wl,--gc-sections", *runtime_library(machine)]),
        "DIST_EXTRA_CONFIG": str(scratch / "setup.cfg"),
        "SETUPTOOLS_EXT_SUFFIX": sysconfig.get_config_var("EXT_SUFFIX").replace("x86_64", machine),
        "_PYTHON_HOST_PLATFORM": f"linux-{machine}",
    }
    build = [*PIP, "wheel", "--no-build-isolation", "--no-deps", "--wheel-dir", scratch, "."]
    subprocess.run(build, env=environment, check=True)
    (wheel,) = scratch.glob("*.whl")
    return wheel


def audited(wheel: Path, machine: str) -> Path:
    """auditwheel gives it the oldest tag that it meets. Its --plat takes no other processor's."""
    folder = wheel.parent / "audited"
    environment = os.environ | {"PATH": f"{PYTHON.parent}:{os.environ['PATH']}"}
    repair = [PYTHON, "-m", "auditwheel", "repair", "-z", "9", "--wheel-dir", folder, wheel]
    subprocess.run(repair, env=environment, check=True)
    (tagged,) = folder.glob("*.whl")
    if not any(int(n) <= GLIBC for n in re.findall(rf"manylinux_2_(\d+)_{machine}", tagged.name)):
        sys.exit(f"{tagged.name} does not meet manylinux_2_{GLIBC}_{machine}.")
    return tagged


def wheels_for(machine: str) -> list[Path]:
    return list(Path("dist").resolve().glob(f"*-cp{arm.VERSION.replace('.', '')}-*_{machine}.whl"))


if __name__ == "__main__":
    install_tools()
    Path("dist").mkdir(exist_ok=True)
    for machine in MACHINES:
        for old in wheels_for(machine):
            old.unlink()
        with tempfile.TemporaryDirectory() as scratch:
            print(shutil.move(audited(compile_wheel(machine, Path(scratch)), machine), "dist"))
