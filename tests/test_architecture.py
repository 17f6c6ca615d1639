import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
LAYERS = [
    {"errors", "checks", "display", "machine", "progress"},
    {"graph"},
    {"reductions"},
    {"solving"},
    {"games", "compiling"},
    {"answers", "decpomdp", "testing"},
    {"formats"},
    {"experiments", "plot"},
    {"__init__"},
    {"cli", "__main__"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
HEAVY = {"numba", "pgmpy", "ortools", "pandas", "networkx", "scipy", "matplotlib"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")


def test_imports_point_one_way():
    for path in (ROOT / "cgbg").rglob("*.py"):
        own = LEVEL[path.relative_to(ROOT / "cgbg").parts[0].removesuffix(".py")]
        for package, *rest in imports(path):
            assert package not in ("backends", "cgbg_backends"), path
            if package == "cgbg":
                assert LEVEL[rest[0] if rest else "__init__"] <= own, (path, rest)


def test_backends_see_only_the_graph_and_the_contract():
    for path in (ROOT / "backends").rglob("*.py"):
        for module in imports(path):
            assert module[0] != "cgbg_backends", path
            if module[0] == "cgbg" and module[1:2] != ["compiling"]:
                assert module[1:] in (["graph"], ["reductions"], ["solving"]), path


@pytest.mark.parametrize(
    ("code", "also_absent"),
    [
        ("from cgbg import *", {"cgbg_backends", "rich", "typer"}),
        ("cgbg.available_backends()", set()),
        ("cgbg.solve(cgbg.random_game(8).compile())", set()),
    ],
)
def test_nothing_heavy_is_imported(python, code, also_absent):
    loaded = python(f"import sys, cgbg\n{code}\nprint(*sys.modules)").split()
    assert not set(loaded) & (HEAVY | also_absent)


def test_a_users_backends_module_shadows_nothing(python, tmp_path):
    (tmp_path / "backends.py").write_text("raise SystemExit('shadowed')")
    assert (
        python("import cgbg; print(cgbg.solve(cgbg.random_game(2).compile()).status)") == "optimal"
    )


def test_every_package_is_in_the_wheel():
    listed = (ROOT / "pyproject.toml").read_text()
    for path in [*ROOT.glob("cgbg/**/__init__.py"), *ROOT.glob("backends/**/__init__.py")]:
        name = ".".join(path.parent.relative_to(ROOT).parts).replace("backends", "cgbg_backends")
        assert f'"{name}",' in listed
