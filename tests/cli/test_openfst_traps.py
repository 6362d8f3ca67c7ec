"""Where the commands do better than OpenFst's own."""

import os
import pty
import random
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pynini
import pytest

from fst_support import compiled, paths, random_text
from graphkit import GraphkitError
from support import ROOT, SHARED, invoke, run

needs_graphviz = pytest.mark.skipif(not shutil.which("dot"), reason="Graphviz is not installed")


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def fst(name, text, symbols=None, **options):
    made = compiled(text, **options)
    if symbols:
        table = pynini.SymbolTable()
        for symbol in symbols:
            table.add_symbol(symbol)
        made.set_input_symbols(table).set_output_symbols(table)
    made.write(name)
    return name


def result_paths(*arguments):
    return paths(pynini.Fst.read_from_string(invoke(*arguments).stdout_bytes))


@pytest.mark.parametrize(
    ("left", "right", "cause"),
    [
        (
            ("0 1 1 1\n1\n", ["<eps>", "a", "b"]),
            ("0 1 2 2\n1\n", ["<eps>", "b", "a"]),
            "symbol tables differ",
        ),
        (("0 1 2 2\n1\n",), ("0 1 3 3\n1\n",), "never meet"),
        (("0 1 2 2\n1\n",), ("0 1 1 0\n1 2 2 2\n2\n",), "phi-compose"),
        (("0 1 1 1\n1\n",), ("0 1 2 0\n1 2 1 1\n2\n", ["<eps>", "a", "<phi>"]), "phi-label '<phi>'"),
        (("0 1 2 2\n",), ("0\n",), "left operand has no final state"),
    ],
)
def test_an_empty_composition_warns_with_its_cause(left, right, cause, caplog):
    assert result_paths("compose", fst("left", *left), fst("right", *right)) == {}
    assert cause in caplog.text


def test_tables_that_differ_are_reported_even_where_labels_meet(caplog):
    invoke("compose", fst("a", "0 0 1 1\n0\n", ["<eps>", "a"]), fst("b", "0 0 1 1\n0\n", ["<eps>", "b"]))
    assert "matched by number" in caplog.text


@pytest.mark.parametrize("flags", [[], ["--phi-label", "3"], ["--phi_label=<phi>"]])
def test_the_phi_label_is_found_by_its_name_or_given(flags):
    right = fst("right", "0 1 3 0 2\n1 2 1 2\n2\n", ["<eps>", "a", "b", "<phi>"])
    assert result_paths("phi-compose", *flags, fst("left", "0 1 1 1\n1\n"), right) == {((1,), (2,)): 2}


def test_minimize_keeps_the_paths_of_a_non_deterministic_fst():
    rng = random.Random(1)
    for _ in range(15):
        text = random_text(rng, labels=(1, 2), states=6)
        assert result_paths("minimize", fst("a", text)) == pytest.approx(paths(compiled(text)), abs=1e-3)


def test_equivalent_compares_transducers_and_non_deterministic_acceptors():
    first = fst("a", "0 1 1 2 1\n0 1 1 2 3\n1 2 0 0\n2\n")
    invoke("equivalent", first, fst("b", "0 1 1 2\n1 1\n"))
    invoke("equivalent", first, fst("c", "0 1 1 3\n1 1\n"), status=2)
    shifted = fst("d", "0 1 1 0\n1 2 0 2\n2 1\n")
    invoke("equivalent", "--random", first, shifted)
    with pytest.raises(GraphkitError, match="no proof"):
        invoke("equivalent", first, shifted)


HOMOPHONES = "0 1 1 5\n0 2 1 6\n1 0 2 0\n2 0 2 0\n0\n"


@pytest.mark.parametrize(
    ("line", "text", "arc_type", "message"),
    [
        ("determinize a", HOMOPHONES, "standard", "not functional.*disambiguation symbols"),
        (
            "determinize --max-memory=20M a",
            "0 1 1 1\n0 2 1 1\n1 1 1 1 1\n2 2 1 1 2\n1 3 2 2\n2 3 3 3\n3\n",
            "standard",
            "no deterministic form.*disambiguation symbols",
        ),
        ("minimize a", HOMOPHONES, "log", "Determinize it first"),
        ("minimize --allow_nondet=false a", HOMOPHONES, "standard", "not deterministic"),
        ("shortestpath a", HOMOPHONES, "log", "no best path"),
        ("shortestpath --nshortest=2 --unique a", HOMOPHONES, "standard", "needs an acceptor"),
        ("shortestpath a", "0 1 1 1 -2\n1 0 1 1 1\n1\n", "standard", "negative cost"),
        ("push --push_weights a", "0 0 1 1 -0.1\n0\n", "standard", "negative cost"),
        ("rmepsilon a", "0 1 0 0 -2\n1 0 0 0 1\n1\n", "standard", "negative cost"),
        ("replace a 5", HOMOPHONES, "standard", "in a cycle"),
        ("phi-compose --phi-label=x a a", HOMOPHONES, "standard", "neither a number nor"),
        ("phi-compose a a", "0 1 1 0\n1 0 1 0\n", "standard", "cycle of phi arcs"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_reason_and_writes_nothing(line, text, arc_type, message):
    fst("a", text, arc_type=arc_type)
    with pytest.raises(GraphkitError, match=message):
        invoke(*line.split(), "out")
    assert os.listdir() == ["a"]


def test_negative_arcs_on_a_cycle_that_is_not_negative_are_fine():
    assert result_paths("shortestpath", fst("a", "0 1 1 1 -2\n1 0 1 1 2.5\n1\n")) == {((1,), (1,)): -2}


def test_operands_must_share_their_arc_type_and_symbols():
    with pytest.raises(GraphkitError, match="a has standard arcs, and b has log"):
        invoke("compose", fst("a", "0\n"), fst("b", "0\n", arc_type="log"))
    for command in ("union", "equivalent"):
        with pytest.raises(GraphkitError, match="different symbol tables"):
            invoke(command, fst("a", "0\n", ["<eps>", "a"]), fst("b", "0\n", ["<eps>", "b"]))


@pytest.mark.parametrize("flag", ["--allow_negative_labels", "--fst_field_separator=,", "--acceptor=perhaps"])
def test_a_flag_that_is_not_supported_is_refused_by_name(flag):
    assert flag.partition("=")[0] in invoke("compile", flag, input="0\n", status=2).stderr


def test_a_binary_fst_is_not_written_to_a_terminal():
    master, terminal = pty.openpty()
    command = [sys.executable, "-m", "graphkit", "compile"]
    done = subprocess.run(command, input=b"0\n", stdout=terminal, stderr=subprocess.PIPE, timeout=60)
    os.close(master), os.close(terminal)
    assert done.returncode == 1
    assert b"terminal" in done.stderr


def test_a_command_that_only_calls_pynini_does_not_import_numba():
    imported = run(
        "compose", fst("a", "0\n"), "a", "b", env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}
    ).stderr
    assert "pywrapfst" in imported
    assert "numba" not in imported


@needs_graphviz
def test_symbols_stay_text_in_a_picture():
    symbols = ["<eps>", '"];x["', "\\N\\", "<b>&lt;"]
    invoke("draw", "--acceptor", fst("a", "0 0 1 1\n0 0 2 2\n0 0 3 3\n", symbols), "a.svg")
    texts = [node.text for node in ElementTree.parse("a.svg").findall(".//{*}text")]
    assert sorted(texts) == sorted(["0", *symbols[1:]])
    invoke("draw", "a", "a.png")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_large_fst_is_drawn_only_near_a_state():
    fst("chain", "".join(f"{n} {n + 1} 1 1\n" for n in range(2000)))
    with pytest.raises(GraphkitError, match="--near"):
        invoke("draw", "chain")
    dot = invoke("draw", "--near=50", "--depth=3", "chain").stdout
    assert [line.split()[0] for line in dot.splitlines() if "->" in line] == ["50", "51", "52"]
    assert '53 [label = "53", shape = circle, style = dashed' in dot


def test_shims_replace_only_their_own_files():
    invoke("shims", "bin")
    invoke("shims", "bin")
    assert {"fstcompile", "fstequivalent", "phi_compose", "ngramread", "arpa2fst", "lmplz"} < set(
        os.listdir("bin")
    )
    Path("bin/fstinfo").write_text("the real one")
    with pytest.raises(GraphkitError, match="fstinfo"):
        invoke("shims", "bin")
    assert Path("bin/fstinfo").read_text() == "the real one"


def decode(tokens, symbols, graph):
    text = "".join(f"{n} {n + 1} {token}\n" for n, token in enumerate(tokens)) + f"{len(tokens)}\n"
    spoken = invoke("compile", "--acceptor", f"--isymbols={symbols}", input=text).stdout_bytes
    best = invoke("shortestpath", input=invoke("compose", "-", graph, input=spoken).stdout_bytes).stdout_bytes
    path = pynini.Fst.read_from_string(best)
    [((_, words), cost)] = paths(path).items()
    return [path.output_symbols().find(word) for word in words], cost


PEAR = ["<space>", "<space>", "p", "e", "a", "r", "<space>", "<space>", "<blk>", "<space>"]


@pytest.mark.shared
def test_the_tutorials_commands_run_unchanged():
    shutil.copytree(SHARED / "openfst/tutorial", ".", dirs_exist_ok=True, copy_function=shutil.copyfile)
    os.chmod(".", 0o700)
    invoke("shims", ".")
    page = (SHARED.parent / "background/tlg-tutorial.txt").read_text().splitlines()
    lines = [line for line in page if line.startswith(("fst", "./phi_compose", "lmplz", "ngramread"))]
    environment = os.environ | {"PATH": f"{os.getcwd()}:{os.environ['PATH']}"}
    subprocess.run(
        ["bash", "-eo", "pipefail", "-c", "\n".join(lines)], env=environment, check=True, timeout=240
    )
    invoke("compile", "--isymbols=tokens.syms", "--osymbols=tokens.syms", "T.expected.txt", "expected.fst")
    invoke("equivalent", "T.fst", "expected.fst")
    # The ARPA's "<s> pear" and "<s> pear </s>", times ln 10.
    assert decode(PEAR, "tokens.syms", "TLG.fst") == (
        ["pear"],
        pytest.approx((0.66540265 + 0.40964097) * 2.302585),
    )


@needs_graphviz
@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_recipe_builds_and_draws_every_graph(tmp_path):
    command = [
        "make",
        "-C",
        ROOT / "recipes/tutorial",
        f"OUT={tmp_path}",
        f"GRAPHKIT={sys.executable} -m graphkit",
    ]
    subprocess.run(
        [*command, f"PYTHON={sys.executable}", "-j2"], check=True, capture_output=True, timeout=240
    )
    assert {f"{name}.svg" for name in ("T-phi", "T", "L", "G", "LG", "TLG", "best")} <= set(os.listdir())
    assert decode(PEAR, "tokens.syms", "TLG.fst")[0] == ["pear"]
