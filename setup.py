"""Compiles every Cython module of the package. All else is in pyproject.toml."""

import os
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march and no fast-math: the kernels choose their instructions when they run, and need NaN.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
JOBS = int(os.environ.get("MAX_JOBS") or os.cpu_count() or 1)  # fewer need less memory
PACKAGE = Path("streamkf")
HEADERS = [str(path) for path in sorted(PACKAGE.rglob("*.h"))]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
}
# A .py file beside a .pxd is plain Python, compiled with the C types that the .pxd declares.
PLAIN_DIRECTIVES = DIRECTIVES | {
    "annotation_typing": False,
    "infer_types": True,
    "cpow": True,
    "boundscheck": True,
    "wraparound": True,
}


def compiled(sources: list[Path], directives: dict[str, int]) -> list[Extension]:
    extensions = [
        Extension(
            ".".join(source.with_suffix("").parts),
            [str(source)],
            include_dirs=[numpy.get_include(), "."],
            define_macros=[("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION")],
            extra_compile_args=FLAGS,
            depends=HEADERS,
        )
        for source in sorted(sources)
    ]
    return cythonize(extensions, build_dir="build/c", compiler_directives=directives, nthreads=JOBS)


if __name__ == "__main__":  # Cython's workers may import this file
    plain = [path for path in PACKAGE.rglob("*.py") if path.with_suffix(".pxd").exists()]
    setup(
        ext_modules=compiled(list(PACKAGE.rglob("*.pyx")), DIRECTIVES)
        + compiled(plain, PLAIN_DIRECTIVES),
        options={"build_ext": {"parallel": JOBS}},
    )
