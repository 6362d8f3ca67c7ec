"""The source keeps to docs/architecture.md."""

import ast
import graphlib
import re
import subprocess
import sys

import graphkit
from support import ROOT

SOURCE = ROOT / "src" / "graphkit"
SECTION = (
    (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("## Modules")[1].split("##")[0]
)
LAYERS = [name for cell in re.findall(r"^\| (`.*?) \|", SECTION, re.M) for name in re.findall(r"\w+", cell)]
MODULES = {
    path.relative_to(SOURCE): ast.parse(path.read_text(encoding="utf-8"))
    for path in SOURCE.rglob("*.py")
    if path.parent != SOURCE or not path.name.startswith("__")
}


def layer_of(path):
    return path.parts[0].removesuffix(".py")


def name_of(path):
    return ".".join(("graphkit", *path.with_suffix("").parts)).removesuffix(".__init__")


def imports_of(tree):
    """Every module of ours that it imports, also inside a function or only for type checkers."""
    names = set(map(name_of, MODULES))
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from names.intersection(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            for alias in node.names:
                submodule = f"{node.module}.{alias.name}"
                yield from names.intersection([submodule if submodule in names else node.module])


IMPORTS = {name_of(path): set(imports_of(tree)) for path, tree in MODULES.items()}


def test_imports_point_up_the_table():
    assert set(LAYERS) == set(map(layer_of, MODULES))
    edges = {(name.split(".")[1], used.split(".")[1]) for name, some in IMPORTS.items() for used in some}
    assert ("builders", "fst") in edges
    assert [(layer, used) for layer, used in edges if LAYERS.index(used) > LAYERS.index(layer)] == []


def test_no_imports_form_a_circle():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(IMPORTS)


def test_the_search_knows_no_kind_of_graph():
    used = {module for name, some in IMPORTS.items() if ".search." in name for module in some}
    assert "graphkit.decode.layers.layer" in used
    assert [name for name in used if re.search(r"\.(ctc|dynamic|calls|graph|builders|hmm)\b", name)] == []


def test_l_and_g_know_nothing_of_frames_blanks_or_hmms():
    files = list((SOURCE / "decode" / "lg").glob("*.py"))
    used = {module for name, some in IMPORTS.items() if ".decode.lg." in name for module in some}
    assert files and [name for name in used if re.search(r"\.(layers|search|hmm|ctc_rule)\b", name)] == []
    assert [
        path for path in files if re.search(r"(?i)frame|blank|hmm", path.read_text(encoding="utf-8"))
    ] == []


def test_only_the_command_line_prints():
    printers = {
        layer_of(path)
        for path, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func) in ("print", "click.echo", "sys.stderr.write")
    }
    assert printers == {"cli"}


def test_one_package_imports_pynini():
    def modules_run_by(node):
        """The top-level names of what it imports, except for type checkers alone."""
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            for child in ast.iter_child_nodes(node):
                yield from modules_run_by(child)

    users = {
        path.parent.as_posix()
        for path, tree in MODULES.items()
        if {"pynini", "pywrapfst"} & set(modules_run_by(tree))
    }
    assert users == {"fst/openfst"}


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
