"""The shape of the package. import-linter reads only Python, so these take in the Cython too."""

import graphlib
import re
import tomllib
from collections import Counter, defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
IMPORT = re.compile(r"^ *from (streamkf[\w.]*) c?import (\([^)]*\)|.*)", re.MULTILINE)
CLASS = re.compile(r"^(?:cp?def |ctypedef )?(?:class|struct|enum) _?(\w+)", re.MULTILINE)

TEXTS = defaultdict(str)  # of each module, in all its files
for path in (ROOT / "streamkf").rglob("*"):
    if path.suffix in (".py", ".pyi", ".pyx", ".pxd"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        TEXTS[name] += path.read_text()
IMPORTS = {
    module: {
        f"{home}.{name}" if f"{home}.{name}" in TEXTS else home
        for home, names in IMPORT.findall(text)
        for name in re.findall(r"\w+", names)
    }
    - {module}
    for module, text in TEXTS.items()
}
CONTRACTS = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"][
    "contracts"
]


def test_no_modules_import_each_other():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(TEXTS)


@pytest.mark.parametrize(
    "contract", [c for c in CONTRACTS if "layers" in c], ids=lambda c: c["name"]
)
def test_compiled_modules_keep_to_the_layers_too(contract):
    (container,) = contract["containers"]
    depths = {
        name.strip(" ()"): depth
        for depth, layer in enumerate(contract["layers"])
        for name in re.split("[|:]", layer)
    }

    def depth(module):
        inside = module.startswith(f"{container}.")
        return depths[module.removeprefix(f"{container}.").split(".")[0]] if inside else None

    pairs = [(module, other) for module, others in IMPORTS.items() for other in others]
    layered = [pair for pair in pairs if None not in map(depth, pair)]
    assert layered
    assert [(module, other) for module, other in layered if depth(module) > depth(other)] == []


def test_no_folder_has_over_20_modules():
    packages = {module.rpartition(".")[0] for module in TEXTS}
    sizes = Counter(m if m in packages else m.rpartition(".")[0] for m in TEXTS)
    assert {folder: size for folder, size in sizes.items() if size > 20} == {}


def test_no_class_name_has_two_meanings():
    """The adaptive filter's kernels are compiled forms of the classes that they are named after."""
    own = (text for module, text in TEXTS.items() if ".adaptive.kernels." not in module)
    names = Counter(name for text in own for name in set(CLASS.findall(text)))
    assert [name for name, count in names.items() if count > 1] == []


def test_no_pattern_repeats_a_group_possessively():
    """Python before 3.11.5, which Debian 12 has, matches those wrongly. An atomic group serves."""
    assert [module for module, text in TEXTS.items() if re.search(r"\)[*+?]\+", text)] == []
