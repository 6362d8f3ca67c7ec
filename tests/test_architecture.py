"""The source keeps to docs/architecture.md."""

import ast
import re
import subprocess
import sys

import graphkit
from support import ROOT

SOURCE = ROOT / "src" / "graphkit"
SECTION = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("## Layers")[1].split("##")[0]
LAYERS = [name for cell in re.findall(r"^\| (`.*?) \|", SECTION, re.M) for name in re.findall(r"\w+", cell)]
MODULES = {
    path.relative_to(SOURCE): ast.parse(path.read_text(encoding="utf-8"))
    for path in SOURCE.rglob("*.py")
    if path.parent != SOURCE or not path.name.startswith("__")
}


def layer_of(path):
    return path.parts[0].removesuffix(".py")


def imported_layers(node):
    if isinstance(node, ast.FunctionDef) and node.name in ("save", "read", "write"):
        return
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import | ast.ImportFrom):
        prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
        yield from re.findall(r"\bgraphkit\.(\w+)", " ".join(prefix + alias.name for alias in node.names))
    for child in ast.iter_child_nodes(node):
        yield from imported_layers(child)


def test_imports_point_up_the_table_and_decode_never_imports_build():
    assert set(LAYERS) == set(map(layer_of, MODULES))
    edges = {(layer_of(path), used) for path, tree in MODULES.items() for used in imported_layers(tree)}
    assert ("build", "fst") in edges
    assert [edge for edge in edges if LAYERS.index(edge[1]) > LAYERS.index(edge[0])] == []
    assert ("decode", "build") not in edges


def test_only_the_command_line_prints():
    printers = {
        layer_of(path)
        for path, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("print", "click.echo", "sys.stderr.write")
    }
    assert printers == {"cli"}


def test_type_checkers_see_the_public_names():
    tree = ast.parse((SOURCE / "__init__.py").read_text(encoding="utf-8"))
    assert {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)} - {None} == set(
        graphkit.__all__
    )


def test_importing_graphkit_or_decoding_leaves_out_what_is_slow_to_import():
    code = (
        "import sys, graphkit; print('numpy' in sys.modules); graph = graphkit.load(sys.argv[1]);"
        "graphkit.Decoder(graph).decode([[0] * 5]); print('pynini' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, ROOT / "tests/saved/1-subwords"], capture_output=True, text=True
    )
    assert done.stdout.split() == ["False", "False"], done.stderr
