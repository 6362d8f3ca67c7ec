"""Each command beside the real one from libfst-tools, on seeded random FSTs."""

import random
import subprocess

import pynini
import pytest

from fst_support import needs_openfst, openfst, paths, random_text
from support import invoke

pytestmark = needs_openfst
ROUNDS = 6
SYMBOLS = "<eps> 0\na 1\nb 2\nc 3\n"


@pytest.fixture(autouse=True)
def _in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "syms").write_text(SYMBOLS)
    (tmp_path / "other").write_text("<eps> 0\nc 5\nb 6\na 7\n")
    (tmp_path / "partial").write_text("<eps> 0\na 4\nunk 9\n")
    (tmp_path / "pairs").write_text("0 1\n1 0\n3 2\n")
    (tmp_path / "names").write_text("".join(f"q{n} {n}\n" for n in range(20)))


def made(rng, path, *, arc_type="standard", **shape):
    """A file of the real compiler, vector or const."""
    fst_type = rng.choice(["vector", "const"])
    text = random_text(rng, **shape).encode()
    openfst("compile", f"--arc_type={arc_type}", f"--fst_type={fst_type}", "-", path, input=text)
    return path


def both(command, *arguments, input=None):
    return invoke(command, *arguments, input=input).stdout_bytes, openfst(command, *arguments, input=input)


def assert_same_paths(ours, theirs):
    openfst("info", input=ours)
    first, second = (pynini.Fst.read_from_string(data) for data in (ours, theirs))
    assert first.arc_type() == second.arc_type()
    assert paths(first, 12) == pytest.approx(paths(second, 12), abs=2e-3)
    return first, second


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--acceptor",
        "--acceptor=true --arc_type=log",
        "--keep_state_numbering --fst_type=const",
        "--isymbols=syms --osymbols=syms --keep_isymbols --keep_osymbols=false",
        "--ssymbols=names",
    ],
)
def test_compile_gives_the_same_fst(flags):
    rng = random.Random(flags)
    for _ in range(ROUNDS):
        rows = [line.split() for line in random_text(rng, cyclic=True, states=7).splitlines()]
        rng.shuffle(rows)
        for row in rows:
            if "isymbols" in flags and len(row) == 5:
                row[2:4] = [SYMBOLS.split()[2 * int(label)] for label in row[2:4]]
            if "ssymbols" in flags:
                row[: 1 + (len(row) == 5)] = ["q" + state for state in row[: 1 + (len(row) == 5)]]
            if len(row) == 5:
                del row[4 : 4 + rng.randint(0, 1)], row[3 : 3 + ("acceptor" in flags)]
        ours, theirs = both("compile", *flags.split(), input="\n".join(map(" ".join, rows)).encode())
        assert openfst("print", input=ours) == openfst("print", input=theirs)
        assert openfst("info", input=ours) == openfst("info", input=theirs)


@pytest.mark.parametrize(
    "line",
    [
        "print",
        "print --acceptor --show_weight_one",
        "print --isymbols=syms --osymbols=partial --missing_symbol=? --ssymbols=names",
        "print --isymbols=syms --numeric",
        "info",
        "info --info_type=short",
        "info --arc_filter=iepsilon",
        "info --arc_filter=epsilon",
        "draw",
        "draw --acceptor --isymbols=syms --osymbols=syms --portrait --title=T --precision=2",
        "draw --vertical --show_weight_one --width=3 --fontsize=9 --nodesep=1 --ssymbols=names",
    ],
)
def test_the_text_is_the_same(line):
    rng = random.Random(line)
    for number in range(ROUNDS):
        rows = random_text(rng, cyclic=number > 1, acceptor=number % 2, states=9).splitlines()
        text = "\n".join(rng.sample(rows, len(rows) - number))  # Some states are then cut off.
        flags = (
            f"--arc_type={rng.choice(['standard', 'log'])}",
            f"--fst_type={rng.choice(['vector', 'const'])}",
        )
        fst = openfst("compile", "--keep_state_numbering", *flags, input=text.encode())
        ours, theirs = both(*line.split(), input=fst)
        assert ours.decode() == theirs.decode()


def test_print_has_nine_digits_and_names_a_state_that_has_no_line():
    fst = openfst("compile", input=b"0 1 1 1 0.1\n0 2 1 1 Infinity\n0 3 1 1 -123456789012\n1 1e-7\n")
    ours, theirs = both("print", input=fst)
    assert ours == theirs
    assert b"0.100000001" in ours


@pytest.mark.parametrize("arc_type", ["standard", "log"])
@pytest.mark.parametrize(
    "line",
    [
        "arcsort a",
        "arcsort --sort_type=olabel a",
        "project a",
        "project --project_type=output a",
        "invert a",
        "connect a",
        "union a b",
        "concat a b",
        "closure a",
        "closure --closure_plus a",
        "topsort a",
        "convert --fst_type=const a",
        "convert a",
        "relabel --relabel_ipairs=pairs --relabel_opairs=pairs a",
        "relabel --isymbols=syms --relabel_isymbols=other a",
        "relabel --osymbols=syms --relabel_osymbols=partial --unknown_osymbol=unk a",
        "symbols --isymbols=syms a",
    ],
)
def test_a_rearranging_command_gives_the_same_states_and_arcs(line, arc_type):
    rng = random.Random(line)
    for _ in range(3):
        made(rng, "a", arc_type=arc_type, cyclic="topsort" not in line), made(rng, "b", arc_type=arc_type)
        ours, theirs = both(*line.split())
        assert openfst("print", input=ours) == openfst("print", input=theirs)
        assert ours[:20] == theirs[:20]  # The types.


@pytest.mark.parametrize(
    ("line", "shape"),
    [
        ("determinize a", {"acceptor": True}),
        ("determinize a", {"acceptor": True, "arc_type": "log"}),
        ("determinize --weight=1 a", {"acceptor": True}),
        ("determinize --det_type=disambiguate a", {"labels": (1, 2, 3)}),
        ("minimize --allow_nondet a", {}),
        ("rmepsilon a", {"labels": (0, 0, 1)}),
        ("rmepsilon --connect=false a", {"labels": (0, 0, 1), "arc_type": "log"}),
        ("push --push_weights --remove_total_weight a", {"arc_type": "log"}),
        ("push --push_labels --push_weights --to_final a", {}),
        ("shortestpath a", {"cyclic": True}),
        ("shortestpath --nshortest=3 --unique a", {"acceptor": True, "labels": (1, 2)}),
    ],
)
def test_an_algorithm_gives_the_same_paths_in_as_many_states(line, shape):
    rng = random.Random(line)
    for _ in range(ROUNDS):
        made(rng, "a", **shape)
        ours, theirs = assert_same_paths(*both(*line.split()))
        assert ours.num_states() == theirs.num_states()


@pytest.mark.parametrize("arc_type", ["standard", "log"])
@pytest.mark.parametrize("flags", [[], ["--compose_filter=alt_sequence", "--connect=false"]])
def test_compose_of_unsorted_operands_is_the_real_one_of_sorted_ones(arc_type, flags):
    rng = random.Random(2)
    for _ in range(ROUNDS):
        left, right = (made(rng, name, arc_type=arc_type, labels=(0, 1, 2)) for name in "ab")
        theirs = openfst("compose", *flags, left, "-", input=openfst("arcsort", right))
        assert_same_paths(invoke("compose", *flags, left, right).stdout_bytes, theirs)


@pytest.mark.parametrize(
    "flags", [[], ["--epsilon_on_replace"], ["--return_arc_labeling=both", "--return_label=8"]]
)
def test_replace_gives_the_same_paths(flags):
    rng = random.Random(3)
    for _ in range(ROUNDS):
        arguments = *flags, made(rng, "root", states=3), 9, made(rng, "rule", labels=(4, 5), states=3), 2
        openfst("replace", *arguments, "theirs")
        assert_same_paths(invoke("replace", *arguments).stdout_bytes, openfst("convert", "theirs"))


def test_randgen_draws_paths_that_the_real_compose_finds_and_a_seed_repeats_them():
    made(random.Random(4), "a", acceptor=True, labels=(1, 2, 3))
    drawn = invoke("randgen", "--npath=5", "--seed=7", "a").stdout_bytes
    assert drawn == invoke("randgen", "--npath", 5, "--seed", 7, "a").stdout_bytes
    found = openfst("compose", "-", "a", input=openfst("arcsort", "--sort_type=olabel", input=drawn))
    assert (
        paths(pynini.Fst.read_from_string(found)).keys()
        == paths(pynini.Fst.read_from_string(drawn)).keys()
        != set()
    )


def test_an_aligned_file_has_the_real_ones_size_and_arcs(tmp_path):
    flags = "--fst_type=const", "--fst_align", made(random.Random(7), "a")
    invoke("convert", *flags, "ours"), openfst("convert", *flags, "theirs")
    assert (tmp_path / "ours").stat().st_size == (tmp_path / "theirs").stat().st_size
    assert openfst("print", "ours") == openfst("print", "a")


def test_equivalent_has_the_real_exit_status():
    rng, statuses = random.Random(5), set()
    for number in range(ROUNDS):
        for name in "ab":
            openfst("determinize", made(rng, "raw", acceptor=True, labels=(1, 2)), name)
        if number % 2:
            openfst("minimize", "a", "b")
        try:
            status = len(openfst("equivalent", "a", "b"))
        except subprocess.CalledProcessError as error:
            status = error.returncode
        statuses.add(invoke("equivalent", "a", "b", status=status).exit_code)
    assert statuses == {0, 2}


def test_symbols_saves_renumbers_and_clears_tables_as_the_real_one(tmp_path):
    openfst(
        "symbols", "--isymbols=syms", "--osymbols=syms", made(random.Random(6), "a", labels=(0, 1)), "named"
    )
    ours, theirs = both("symbols", "--relabel_ipairs=pairs", "--clear_osymbols", "named")
    assert openfst("info", input=ours) == openfst("info", input=theirs)
    assert openfst("print", input=ours) == openfst("print", input=theirs)
    invoke("symbols", "--save_isymbols=ours", "named")
    openfst("symbols", "--save_isymbols=theirs", "named")
    assert (tmp_path / "ours").read_text() == (tmp_path / "theirs").read_text()
