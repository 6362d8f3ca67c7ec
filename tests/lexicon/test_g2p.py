"""Learning and guessing pronunciations."""

import itertools
import math
import random
import unicodedata

import numpy as np
import pynini
import pytest

import graphkit
from graphkit.formats.openfst.binary import read_stored
from graphkit.fst.binary import const_bytes
from graphkit.fst.flat import from_arcs, make_arcs
from graphkit.fst.stored import StoredFst, Symbols
from support import invoke

SOUNDS = {"sh": "SH", "x": "K S", "a": "AA", "d": "D", "o": "OW", "s": "S", "é": "EY", "'": ""}


def by_rule(word):
    """An invented language: sh is one phone, x is two, and a last e is silent."""
    parts = word.removesuffix("e").replace("sh", "#")
    return tuple(" ".join(SOUNDS[part.replace("#", "sh")] for part in parts).split())


def invented_words(count, seed):
    rng = random.Random(seed)
    syllables = [a + b for a in ("sh", "x", "d", "s") for b in ("a", "o", "é")]
    endings = ["", "de", "sh", "'s", "x"]
    return ["".join(rng.choices(syllables, k=rng.randint(1, 4))) + rng.choice(endings) for _ in range(count)]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("g2p") / "g2p.fst"
    graphkit.make_g2p({word: by_rule(word) for word in invented_words(400, 0)}, out=path)
    return path


def best(model, word):
    return " ".join(graphkit.g2p(model, [word])[0].pronunciations[0])


def write_fst(path, arcs, finals, letters=("a", "b"), phones=("A", "B")):
    """An arc is its state, its two labels, its cost and its next state."""
    source, *columns = zip(*arcs, strict=True)
    tables = (names and Symbols.listing(enumerate(["<eps>", *names])) for names in (letters, phones))
    fst = StoredFst.of(from_arcs(0, finals, source, make_arcs(*columns)), *tables)
    path.write_bytes(const_bytes(fst, aligned=True))
    return path


@pytest.mark.parametrize("options", [{}, {"order": 2}, {"order": 16}, {"ngrams": 100}], ids=str)
def test_the_rules_of_a_language_are_learnt(options):
    lexicon = {word: by_rule(word) for word in invented_words(400, 0)}
    new = [word for word in invented_words(100, 1) if word not in lexicon]
    guesses = graphkit.g2p(graphkit.make_g2p(lexicon, **options), new)
    assert len(new) > 30 and {g.word: g.pronunciations for g in guesses} == {w: [by_rule(w)] for w in new}


def test_a_cost_is_that_of_the_pairs_and_of_the_end():
    """a and b are seen twice, and the end 3 times. Their discounts are shared by those and <unk>."""
    share = (1.5 + 1.5 + 2.1) / 4
    letter, end = (2 - 1.5 + share) / 7, (3 - 2.1 + share) / 7
    model = graphkit.make_g2p({"ab": "A B", "a": "A", "b": "B"}, order=1)
    assert graphkit.g2p(model, ["bab"])[0].costs == pytest.approx([-math.log(letter**3 * end)])


def test_pynini_composes_a_word_with_the_model_and_finds_the_same(model):
    fst = pynini.Fst.read(str(model))
    for guess in graphkit.g2p(model, invented_words(20, 2), nbest=3):
        word = pynini.accep(" ".join(guess.word), token_type=fst.input_symbols())
        lattice = (word @ fst).project("output").rmepsilon()
        paths = pynini.shortestpath(lattice, nshortest=3, unique=True).paths(
            output_token_type=fst.output_symbols()
        )
        expected = {tuple(phones.split()): float(cost) for _, phones, cost in paths.items()}
        assert dict(zip(guess.pronunciations, guess.costs, strict=True)) == pytest.approx(expected, abs=1e-3)


def test_a_model_that_openfst_wrote_in_another_order_gives_the_same(model, tmp_path):
    fst = pynini.Fst.read(str(model)).arcsort("olabel")
    fst.write(str(tmp_path / "vector.fst"))
    (tmp_path / "const.fst").write_bytes(const_bytes(read_stored(fst), aligned=True))
    words = invented_words(20, 3)
    for name in ("vector.fst", "const.fst"):
        assert graphkit.g2p(tmp_path / name, words) == graphkit.g2p(model, words)


def all_pronunciations(arcs, finals, word):
    """Brute force, in a model that has no cycle of epsilon arcs."""
    costs, paths = {}, [(0, word, (), 0.0)]
    while paths:
        state, rest, phones, cost = paths.pop()
        if phones and not rest and finals[state] < math.inf:
            costs[phones] = min(costs.get(phones, math.inf), cost + finals[state])
        for source, letter, phone, weight, target in arcs:
            if source == state and (not letter or rest[:1] == " ab"[letter]):
                paths.append((target, rest[bool(letter) :], (*phones, *" AB"[phone].strip()), cost + weight))
    return costs


@pytest.mark.parametrize("seed", range(20))
def test_the_best_different_pronunciations_are_those_of_brute_force(seed, tmp_path):
    rng = random.Random(seed)
    arcs = [(*(rng.randrange(n) for n in (4, 3, 3)), rng.random(), rng.randrange(4)) for _ in range(20)]
    arcs = [(*arc[:3], arc[3] - 0.2 * (not arc[1]), arc[4]) for arc in arcs if arc[1] or arc[0] < arc[4]]
    finals = [rng.choice([math.inf, rng.random()]) for _ in range(4)]
    words = ["".join(letters) for n in (1, 2, 3) for letters in itertools.product("ab", repeat=n)]
    path = write_fst(tmp_path / "model.fst", arcs, finals)
    for nbest in (1, 3, 100):
        for guess in graphkit.g2p(path, words, nbest=nbest):
            expected = all_pronunciations(arcs, finals, guess.word)
            assert guess.costs == pytest.approx(sorted(expected.values())[:nbest], abs=1e-5)
            assert guess.costs == pytest.approx([expected[one] for one in guess.pronunciations], abs=1e-5)
            assert len(set(guess.pronunciations)) == len(guess.costs) and bool(guess.problem) != bool(
                expected
            )


def test_a_path_far_behind_is_found_if_the_best_comes_to_nothing(tmp_path):
    arcs = [(0, 1, 1, 0, 1), (0, 1, 2, 500, 2), (2, 2, 1, 0, 2)]
    assert best(write_fst(tmp_path / "model.fst", arcs, [math.inf, 0, 0]), "ab") == "B A"


def test_phonetisauruss_runs_of_letters_and_phones_are_read(tmp_path):
    letters, phones = ["|", "_", "s", "h", "s|h", "x", "e"], ["|", "_", "S", "HH", "SH", "K|S"]
    arcs = [(0, 3, 3, 1, 0), (0, 4, 4, 1, 0), (0, 5, 5, 1.5, 0), (0, 6, 6, 1, 0), (0, 7, 2, 1, 0)]
    path = write_fst(tmp_path / "model.fst", arcs, [0.25], letters, phones)
    [guess] = graphkit.g2p(path, ["shex"], nbest=5)
    assert guess.pronunciations == [("SH", "K", "S"), ("S", "HH", "K", "S")] and guess.costs == [3.75, 4.25]
    assert graphkit.load_g2p(path).phones == {"S", "HH", "SH", "K"}


@pytest.mark.parametrize("word", ["Dashé's", "DASHÉ'S", "dashe\u0301's", "dashé’s", "ｄashé's"])
def test_case_and_unicode_forms_change_nothing(model, word):
    [guess] = graphkit.g2p(model, [word])
    assert (guess.word, guess.pronunciations, guess.read_as) == (word, [by_rule("dashé's")], "")


@pytest.mark.parametrize(
    ("lexicon", "word", "phones"),
    [
        ({"AB": "a b", "BA": "b a"}, "Bab", "b a b"),
        ({"kır": "k ɯ r", "kir": "k i r", "ık": "ɯ k", "ik": "i k"}, "KIRİK", "k ɯ r i k"),
        ({"taT": "t a ʈ", "Tat": "ʈ a t", "aTa": "a ʈ a"}, "TaTat", "ʈ a ʈ a t"),
        ({"가": "k a", "노": "n o", "간": "k a n", "나": "n a"}, "곤", "k o n"),
        ({"中": "ʈʂ ʊ ŋ", "文": "w ə n", "中文": "ʈʂ ʊ ŋ w ə n"}, "文中", "w ə n ʈʂ ʊ ŋ"),
        ({unicodedata.normalize("NFD", "йод"): "j o d", "иди": "i d i"}, "Дой", "d o j"),
        ({"a_": "_ |", "_a": "| _", "|": "x"}, "_|a", "| x _"),
    ],
)
def test_other_scripts_and_conventions(lexicon, word, phones, tmp_path):
    graphkit.make_g2p(lexicon, out=tmp_path / "g2p.fst")
    assert best(tmp_path / "g2p.fst", word) == phones


def test_rare_variants_and_noises_are_not_learnt():
    model = graphkit.make_g2p("a 0.9 A\na 0.5 E\na 0.01 O\nb 0.01 B\n<unk> 1.0 SPN\n")
    assert model.phones == {"A", "E", "B"}


def test_cmudicts_comments_are_not_phones():
    assert graphkit.make_g2p("ab A1 B # place, danish\nba B A0\n").phones == {"A0", "A1", "B"}
    assert graphkit.make_g2p("a-b A # B\nba B A\n").phones == {"A", "#", "B"}


def test_the_commands_print_a_lexicon_and_name_what_they_change_or_cannot_do(tmp_path):
    (tmp_path / "lexicon").write_text("ab A B\nba B A\nab(2) EY B\n")
    invoke("make-g2p", tmp_path / "lexicon", "--out", tmp_path / "g2p.fst")
    done = invoke("g2p", tmp_path / "g2p.fst", "--nbest", 2, input="Bá-b\n\nbb bb\n")
    assert sorted(done.stdout.splitlines()) == ["Bá-b B A B", "Bá-b B EY B", "bb B B"]
    assert "'Bá-b as bab'" in done.messages
    with pytest.raises(graphkit.InputError, match="no pronunciation for 1 of 2 words"):
        invoke("g2p", tmp_path / "g2p.fst", input="ab\nb2b\n")
    with pytest.raises(graphkit.InputError, match="also an input"):
        invoke("make-g2p", tmp_path / "lexicon", "--out", tmp_path / "lexicon")


@pytest.mark.parametrize(
    ("word", "problem"),
    [("so2ø", "lacks '2', 'ø'"), ("-", "lacks '-'"), ("'", "no phones"), ("so" * 51, "100 letters")],
)
def test_a_word_that_cannot_be_pronounced_has_a_reason(model, word, problem):
    [guess] = graphkit.g2p(model, [word])
    assert guess.pronunciations == [] and problem in guess.problem


@pytest.mark.parametrize(
    ("arcs", "tables", "message"),
    [
        ([(0, 1, 1, 0, 0), (0, 0, 0, -1, 0)], {}, "cycle of epsilon arcs"),
        ([(0, 1, 1, 0, 0), (0, 0, 2, -1, 0)], {}, "cycle of epsilon arcs"),
        ([(0, 1, 2**31 - 1, 0, 0)], {}, "output label 2147483647 has no symbol"),
        ([(0, 1, 1, 0, 7)], {}, "leads to no state"),
        ([(0, 1, 1, np.nan, 0)], {}, "NaN"),
        ([(0, 1, 1, 0, 0)], {"letters": None}, "lacks a table"),
        ([(0, 1, 1, 0, 0)], {"letters": ["hello"]}, "'hello', which is not one letter"),
    ],
)
def test_a_bad_model_is_refused(arcs, tables, message, tmp_path):
    with pytest.raises(graphkit.InputError, match=f"model.fst: .*{message}"):
        graphkit.g2p(write_fst(tmp_path / "model.fst", arcs, [0], **tables), ["a"])


def test_a_cycle_of_epsilon_arcs_that_costs_nothing_ends(tmp_path):
    path = write_fst(tmp_path / "model.fst", [(0, 1, 1, 1, 0), (0, 0, 0, 0, 0), (0, 0, 2, 0, 0)], [0])
    assert graphkit.g2p(path, ["a"], nbest=4)[0].costs == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("lexicon", "message"),
    [("a A\nb <eps>\n", "line 2: <eps>"), ("<unk> SPN\n", "no word"), ("a" * 51 + " A\n", "no word")],
)
def test_a_bad_lexicon_is_refused(lexicon, message, tmp_path):
    with pytest.raises(graphkit.InputError, match=message):
        graphkit.make_g2p(lexicon, out=tmp_path / "g2p.fst")
    assert not list(tmp_path.iterdir())
