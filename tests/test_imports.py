"""Imports run one way, as the table in docs/contributing.md says."""

import ast
import re
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
TABLE = (ROOT / "docs/contributing.md").read_text().split("## Layout")[1].split("\n\n")[2]
ALLOWED = {
    part: set(re.findall(r"`(\w+)`", others))
    for part, others in re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", TABLE, re.MULTILINE)
}
CONFINED = {
    "hydra": {"cli", "experiments"},
    "omegaconf": {"cli", "jobs", "experiments"},
    "matplotlib": {"report", "display"},
    "numba": {"kernels", "solver"},
}
EXPORTS = re.findall(r"from \.(\w+) import (\w+)", (ROOT / "bsumbench/__init__.pyi").read_text())
PUBLIC = {name: part for part, name in EXPORTS}


def modules():
    for path in [*ROOT.glob("bsumbench/**/*.py"), *ROOT.glob("experiments/**/*.py")]:
        names = path.relative_to(ROOT).with_suffix("").parts
        names = names if names[0] == "bsumbench" else ("bsumbench", *names)
        if not names[1].startswith("__"):
            yield names, path.read_text()


def imported(names, source):
    """The dotted names that a module reaches, through functions and `bb.NAME` too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [
                *(names[: -node.level] if node.level else ()),
                *filter(None, (node.module or "").split(".")),
            ]
            yield from ([*base, alias.name] for alias in node.names)
        elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in ("bb", "bsumbench"):
            yield ["bsumbench", node.attr]


def trespasses(names, source):
    part, found = names[1], set()
    source = re.sub(r"(?m)^    (from|import) matplotlib\.figure.*", "    pass", source)  # for annotations
    for package, *inner in imported(names, source):
        if part not in CONFINED.get(package, {part}):
            found.add(package)
        elif package == "bsumbench" and inner and not inner[0].startswith("__"):
            found |= {PUBLIC.get(inner[0], inner[0])} - ALLOWED[part] - {part}
    return found


def test_the_table_has_every_part_and_no_cycle():
    assert set(ALLOWED) == {names[1] for names, _ in modules()}
    parts = list(ALLOWED)
    assert [part for place, part in enumerate(parts) if not ALLOWED[part] <= set(parts[:place])] == []


def test_every_module_keeps_to_the_table():
    found = {".".join(names): trespasses(names, source) for names, source in modules()}
    assert {name: parts for name, parts in found.items() if parts} == {}


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("from bsumbench.problems import Lasso", set()),
        ("from . import rules", set()),
        ("def f():\n    from bsumbench.theory.claim import Claim", {"theory"}),
        ("from ..solver import solve", {"solver"}),
        ("from bsumbench import run", {"trace"}),
        ("import bsumbench as bb\nbb.check()", {"theory"}),
        ("import matplotlib.pyplot", {"matplotlib"}),
    ],
)
def test_a_wrong_import_is_noticed(source, expected):
    assert trespasses(("bsumbench", "methods", "new"), source) == expected


def circle(sources):
    """Files that import each other in a circle, even if only for types or inside a function."""
    files = {names[:-1] if names[-1] == "__init__" else names: names for names in sources}
    graph = {}
    for file, names in files.items():
        targets = (tuple(target) for target in imported(names, sources[names]))
        nearest = (next((t[:n] for n in range(len(t), 0, -1) if t[:n] in files), None) for t in targets)
        graph[file] = set(nearest) - {None, file}
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return [".".join(file) for file in error.args[1]]
    return []


def test_no_files_import_each_other_in_a_circle():
    assert circle(dict(modules())) == []
    pair = {("p", "a"): "from . import b", ("p", "b"): "def f():\n    from p.a import g"}
    assert set(circle(pair)) == {"p.a", "p.b"}


def test_the_command_line_starts_without_the_heavy_libraries():
    script = (
        "import sys, bsumbench.cli; print(*{'torch', 'numba', 'matplotlib', 'pandas'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout.strip() == b""
    )
