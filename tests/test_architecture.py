"""Imports run one way. Those inside functions count too, as do those only for type checkers."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"arrays", "checks", "errors", "moved", "quantiles", "rounding", "sections", "text", "workers"},
    {"io"},
    {"formula", "datasets"},
    {"model"},
    {"estimation"},
    {"solving"},
    {"sampling"},
    {"curve"},
    {"fitting", "evaluation"},
    {"classical"},
    {"analysis"},
    {"plots"},
    {"reporting"},
    {"archive"},
    {"cli"},
    {"__main__"},
]
HEIGHT = {part: height for height, parts in enumerate(LAYERS) for part in parts}

# The top package is left out: it only names the others, and loads them on first use.
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "varcomp").rglob("*.py")
    if path != ROOT / "varcomp" / "__init__.py"
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in FILES or node.module == "varcomp" else node.module


IMPORTS = {module: set(imported_by(path)) for module, path in FILES.items()}
OWN = {module: names & FILES.keys() for module, names in IMPORTS.items()}


def part(module):
    return module.split(".")[1]


def test_every_part_has_a_layer():
    assert set(map(part, FILES)) == set(HEIGHT)


def test_no_module_imports_from_a_higher_layer():
    pairs = [(module, name) for module, names in OWN.items() for name in names]
    assert ("varcomp.cli.publishing", "varcomp.io.output") in pairs
    assert not [(low, high) for low, high in pairs if HEIGHT[part(low)] < HEIGHT[part(high)]]


def test_the_estimators_are_siblings():
    pairs = {(part(module), part(name)) for module, names in OWN.items() for name in names}
    assert ("fitting", "curve") in pairs
    apart = {("evaluation", "fitting"), ("fitting", "evaluation"), ("fitting", "sampling")}
    assert not pairs & (apart | {("curve", "sampling"), ("curve", "solving")})


def test_no_module_goes_round_the_layers_by_the_top_package():
    names = {name for names in IMPORTS.values() for name in names if name.startswith("varcomp")}
    assert names - FILES.keys() <= {"varcomp.__version__"}


def test_there_is_no_cycle():
    assert set(TopologicalSorter(OWN).static_order()) == set(FILES)
