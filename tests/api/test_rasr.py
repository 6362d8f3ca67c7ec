import functools
import itertools
import math
import random
from pathlib import Path

import numpy as np
import pytest
from returnn.sprint.cache import FileArchive

import graphkit
from corpus_support import SILENCE_LEMMA, bliss_lexicon, rasr_archive, rasr_matrix
from graphkit.api.rasr import read_rasr_alignments
from graphkit.formats.sphinx.model import read_mdef
from support import invoke

BOUNDARIES = ("", "@i", "@f", "@i@f")
SPHINX_DATA = Path("/usr/share/pocketsphinx/test/data")


def unigrams(costs):
    lines = "".join(
        f"{-cost / math.log(10)} {word}\n" for word, cost in {"<s>": 9, "</s>": 0, **costs}.items()
    )
    return f"\\data\\\nngram 1={len(costs) + 2}\n\\1-grams:\n{lines}\\end\\\n"


def lemma(word, pronunciations, more=""):
    phons = "".join(f'<phon weight="{weight}">{" ".join(p)}</phon>' for p, weight in pronunciations.items())
    return f"<lemma><orth>{word}</orth>{phons}{more}</lemma>\n"


def allophone_states(phonemes, states, silence_states=1):
    """Those of a full tying table."""
    yield from (
        ("si", "#", "#", boundary, state) for boundary in BOUNDARIES for state in range(silence_states)
    )
    yield from itertools.product(phonemes, ["#", *phonemes], ["#", *phonemes], BOUNDARIES, range(states))


def table_of(columns):
    return "".join(
        f"{p}{{{a}+{b}}}{boundary}.{s} {column}\n" for (p, a, b, boundary, s), column in columns.items()
    )


def flat_words(spoken, states, repetitions, within_word):
    """For each word of a string of pronunciations, its chain of allophone states."""
    places = [(n, at, phoneme) for n, word in enumerate(spoken) for at, phoneme in enumerate(word)]
    chains = [[] for _ in spoken]
    for index, (n, at, phoneme) in enumerate(places):
        sides = [places[i] if 0 <= i < len(places) else (n, 0, "si") for i in (index - 1, index + 1)]
        sides = [
            "#" if "si" in (phoneme, other) or (within_word and m != n) else other for m, _, other in sides
        ]
        boundary = "@i" * (at == 0) + "@f" * (at == len(spoken[n]) - 1)
        numbers = [0] if phoneme == "si" else [s for s in range(states) for _ in range(repetitions)]
        chains[n] += [(phoneme, *sides, boundary, state) for state in numbers]
    return chains


def best_path(chains, frame_costs, speech, silence, entry):
    """The least cost through a flat automaton, trying every loop, forward, skip and exit."""

    def enter(n, frame):
        if n == len(chains):
            return 0 if frame == len(frame_costs) else math.inf
        return min(cost + visit(n, at, frame) for at, cost in enumerate(entry))

    @functools.cache
    def visit(n, at, frame):
        if at >= len(chains[n]) or frame == len(frame_costs):  # No move passes a word's last state.
            return math.inf
        *moves, exit = silence if chains[n][at][0] == "si" else speech
        onward = [cost + visit(n, at + step, frame + 1) for step, cost in enumerate(moves) if cost < math.inf]
        if at == len(chains[n]) - 1:
            onward.append(exit + enter(n + 1, frame + 1))
        return frame_costs[frame][chains[n][at]] + min(onward, default=math.inf)

    return enter(0, 0)


@pytest.mark.parametrize("seed", range(35))
def test_costs_and_words_equal_those_of_a_brute_force_search(seed):
    rng = random.Random(seed)
    states, repetitions = [(2, 1), (3, 1), (1, 2), (2, 2), (1, 1), (1, 1), (1, 1)][seed % 7]
    within_word, frames = seed % 3 == 0, 5
    speech, silence = ([rng.uniform(0, 2) for _ in range(4)] for _ in range(2))
    entry = [rng.uniform(0, 1), rng.choice([0.2, 1.0, math.inf])]
    speech[2] = math.inf if seed % 5 == 4 else speech[2] / 2
    lm, transition, acoustic, pronunciation = (rng.uniform(0.5, 2) for _ in range(4))
    lexicon = {
        "x": {("a",): 0.3, ("a", "b"): 0.7},
        "y": {("b", "a", "b") if seed % 7 > 4 else ("b", "a"): 1.0},
    }
    word_costs = {"x": 0.7, "y": 0.2}
    columns = {state: rng.randrange(12) for state in allophone_states("ab", states)}
    columns["b", "b", "b", "", 0] = 11
    build = functools.partial(
        graphkit.build_hclg,
        state_tying=table_of(columns),
        lexicon=bliss_lexicon(
            ["si", "a", "b"], SILENCE_LEMMA + "".join(itertools.starmap(lemma, lexicon.items()))
        ),
        arpa=unigrams(word_costs),
        states_per_phone=states,
        state_repetitions=repetitions,
        tdp=speech,
        silence_tdp=silence,
        entry_tdp=entry,
        within_word=within_word,
        lm_scale=lm,
        transition_scale=transition,
        acoustic_scale=acoustic,
        pronunciation_scale=pronunciation,
    )
    costs = np.random.default_rng(seed).uniform(0, 12, (frames, 12))
    frame_costs = [{state: acoustic * row[column] for state, column in columns.items()} for row in costs]
    penalties = [[transition * cost for cost in some] for some in (speech, silence, entry)]
    choices = [("", ("si",), 0.0)] + [
        (word, phonemes, lm * word_costs[word] - pronunciation * math.log(weight))
        for word, some in lexicon.items()
        for phonemes, weight in some.items()
    ]
    expected = {}
    for count in range(1, frames + 1):
        for words, spoken, paid in (zip(*c, strict=True) for c in itertools.product(choices, repeat=count)):
            if sum((len(phonemes) + 1) // 2 for phonemes in spoken) <= frames:
                chains = flat_words(spoken, states, repetitions, within_word)
                cost, text = (
                    sum(paid) + best_path(chains, frame_costs, *penalties),
                    " ".join(filter(None, words)),
                )
                expected[text] = min(cost, expected.get(text, math.inf))
    best = sorted((cost, text) for text, cost in expected.items() if cost < math.inf)[:6]
    for method in ("direct", "dynamic"):
        found = graphkit.Decoder(build(method=method), beam=1e4).nbest(-costs, 6)
        assert [one.text for one in found] == [text for _, text in best]
        assert [one.cost for one in found] == pytest.approx([cost for cost, _ in best], abs=1e-3)

    # A word that is given at decode time is as one that was built in, at its edges too.
    inputs = {"arpa": None, "grammar": ["x $NEW", "$NEW y"]}
    slots = {"$NEW": ["n /b b a/", "m /b/ x"]}
    ours = graphkit.Decoder(build(**inputs, method="dynamic"), beam=1e4, slots=slots).decode(
        -np.tile(costs, (3, 1))
    )
    theirs = graphkit.Decoder(build(**inputs, slots=slots), beam=1e4).decode(-np.tile(costs, (3, 1)))
    assert (ours.text, ours.cost) == (theirs.text, pytest.approx(theirs.cost, abs=1e-3))


def test_arcs_grow_in_step_with_the_flat_automaton():
    def arcs(words, **options):
        rng = random.Random(0)
        lemmata = "".join(lemma(f"w{n}", {tuple(rng.choices("abcdefgh", k=6)): 1}) for n in range(words))
        lexicon = bliss_lexicon(["si", *"abcdefgh"], SILENCE_LEMMA + lemmata)
        arpa = unigrams({f"w{n}": 1 for n in range(words)})
        return len(
            graphkit.build_hclg(state_tying="monophone", lexicon=lexicon, arpa=arpa, **options).fst.arcs
        )

    # Each word may follow each other, so joining them all would make the ratio grow with their number.
    small, large = (arcs(words) / arcs(words, tdp="inf,0,inf,0") for words in (20, 2000))
    assert large < 1.2 * small


LEXICON = bliss_lexicon(
    ["si", "a", "b", "n"],
    SILENCE_LEMMA
    + lemma("[noise]", {("n",): 1}, "<synt/><eval/>")
    + lemma("uh", {("n", "n", "a"): 1}, "<synt/>")
    + lemma("Ab", {("a", "b"): 1}, "<orth>Abb</orth><synt><tok>x</tok></synt>")
    + lemma("Ba", {("b", "a"): 1}, "<synt><tok>x</tok></synt>")
    + lemma("long one", {("b", "b", "b"): 1}, "<synt><tok>x</tok><tok>y</tok></synt>")
    + lemma("lost", {("a",): 1}),
    independent=("si", "n"),
)


def spoken_scores(phonemes):
    """For the monophones of LEXICON: a frame a state, and two for silence."""
    columns = [c for p in phonemes for c in {"_": [0, 0], "a": [1, 2, 3], "b": [4, 5, 6], "n": [7, 8, 9]}[p]]
    return 50 * (np.eye(10, dtype=np.float32)[columns] - 1)


@pytest.fixture(scope="module")
def graph():
    return graphkit.build_hclg(
        state_tying="monophone",
        lexicon=LEXICON,
        arpa=unigrams({"x": 1, "y": 2}),
        tdp="0,0,9,0",
        entry_tdp="0,9",
    )


def test_a_lemma_pays_for_its_lm_tokens_and_prints_its_first_spelling(graph):
    best = graphkit.Decoder(graph).decode(spoken_scores("_abn_babbbnna_"))
    assert [(w.word, w.start, w.end) for w in best.words] == [
        ("Ab", 2, 8),
        ("Ba", 13, 19),
        ("long_one", 19, 28),
        ("uh", 28, 37),
    ]
    assert best.graph_cost == pytest.approx(1 + 1 + (1 + 2) + 0, abs=1e-4)
    assert "1 left out, such as 'lost'" in graph.describe()


def test_a_skipped_phoneme_leaves_its_word_the_right_frames():
    lexicon = bliss_lexicon(["si", "a", "b", "n"], SILENCE_LEMMA + lemma("x", {("a", "n", "b"): 1}))
    graph = graphkit.build_hclg(
        state_tying="monophone", lexicon=lexicon, arpa=unigrams({"x": 1}), states_per_phone=1
    )
    best = graphkit.Decoder(graph).decode(50 * np.eye(4)[[0, 1, 2, 2, 0, 3, 2]])  # _ a b b _ n b
    assert [(word.word, word.start, word.end) for word in best.words] == [("x", 1, 4), ("x", 5, 7)]


def test_a_phone_entered_by_a_skip_keeps_its_own_frames(graph):
    scores = spoken_scores("_ab_ba")[[0, 2, 3, 4, 6, 7, 8, 10, 11, 12, 14, 15]]
    best = graphkit.Decoder(graph, level="phones").decode(scores)
    phones = [("si@i@f", 0), ("a@i", 1), ("b@f", 4), ("si@i@f", 6), ("b@i", 7), ("a@f", 10)]
    assert [(unit.symbol, unit.start) for unit in best.units] == phones
    assert [(word.word, word.start, word.end) for word in best.words] == [("Ab", 1, 6), ("Ba", 7, 12)]


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_corpus_is_aligned_into_an_archive_that_returnn_reads(graph, tmp_path, jobs):
    graph.save(tmp_path / "hclg")
    (corpus := tmp_path / "c.xml").write_text(
        '<corpus name="c"><recording name="r" audio="r.wav">'
        '<segment name="one" start="0" end="1"><orth>Abb Ba [noise]</orth></segment>'
        '<segment name="two" start="5" end="6"><orth>Ab</orth></segment></recording></corpus>'
    )
    costs = {"c/r/two": -spoken_scores("ab")[[1, 1, 3, 5]], "c/r/one": -spoken_scores("_abban")}
    (tmp_path / "s.cache").write_bytes(rasr_archive({id: rasr_matrix(m) for id, m in costs.items()}))
    given, out = (
        [tmp_path / "hclg", tmp_path / "s.cache", "--corpus", corpus, "--jobs", jobs],
        tmp_path / "ali",
    )
    invoke("align", *given, "--format", "rasr", "--out", out)
    names = ["a{#+b}@i", "b{a+b}@f", "b{b+a}@i", "a{b+#}@f", "n{#+#}@i@f"]
    expected = {
        "c/r/one": [("si{#+#}@i@f", 0)] * 2 + [(name, state) for name in names for state in range(3)],
        "c/r/two": [("a{#+b}@i", 1), ("a{#+b}@i", 1), ("b{a+#}@f", 0), ("b{a+#}@f", 2)],
    }
    theirs = FileArchive(str(out))
    theirs.set_allophones(f"{out}.allophones")
    assert {
        id: [(theirs.allophones[a], s) for _, a, s, _ in theirs.read(id, "align")] for id in expected
    } == expected
    assert [(id, [item[1:3] for item in items]) for id, items in read_rasr_alignments(out)] == list(
        expected.items()
    )
    assert invoke("align", *given, "--format", "ctm").stdout.endswith("r 1 5.00 0.04 Ab 0.990\n")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tdp": "3,0,3"}, "LOOP,FORWARD,SKIP,EXIT"),
        ({"silence_tdp": "0,0,0,inf"}, "no word can end"),
        ({"states_per_phone": 0}, "--states-per-phone"),
        ({"arpa": unigrams({"z": 1})}, "no token in common.*'Ab'.*'z'"),
        ({"state_tying": "si{#+#}@i@f.0 0\n"}, "no HMM for"),
    ],
)
def test_a_system_whose_parts_do_not_fit_is_refused(options, cause):
    with pytest.raises(graphkit.GraphkitError, match=cause):
        graphkit.build_hclg(
            **{"state_tying": "monophone", "lexicon": LEXICON, "arpa": unigrams({"x": 1}), **options}
        )


@pytest.mark.skipif(not SPHINX_DATA.is_dir(), reason="pocketsphinx-testdata is not installed")
def test_part_of_the_sphinx_system_recognises_a_recording_as_a_rasr_system(tmp_path):
    folder = pytest.importorskip("pocketsphinx").get_model_path("en-us/en-us")
    entries = {}
    for word, *phonemes in map(str.split, (SPHINX_DATA / "turtle.dic").read_text().splitlines()):
        entries.setdefault(word.split("(")[0], {})[tuple(phonemes)] = 1
    phonemes = sorted({p for some in entries.values() for pronunciation in some for p in pronunciation})
    inner = {p[at : at + 3] for some in entries.values() for p in some for at in range(len(p))}
    mdef = read_mdef(Path(folder, "mdef"))
    number = {"si": mdef.phones.index("SIL"), "#": mdef.phones.index("SIL")} | {
        p: mdef.phones.index(p) for p in phonemes
    }
    rows = {tuple(triphone): row for row, triphone in enumerate(mdef.triphones.tolist(), len(mdef.phones))}
    # Sphinx orders its word positions as RASR does its boundaries. A missing triphone is its base phone.
    columns = {
        (p, left, right, boundary, state): mdef.senones[
            rows.get((BOUNDARIES.index(boundary), number[p], number[left], number[right]), number[p]), state
        ]
        for p, left, right, boundary, state in allophone_states(phonemes, 3, 3)
        if boundary or (left, p, right) in inner
    }
    (tmp_path / "tying").write_text(table_of(columns) + f"UNUSED{{#+#}}.0 {mdef.num_senones - 1}\n")
    lemmata = SILENCE_LEMMA + "".join(itertools.starmap(lemma, entries.items()))
    (tmp_path / "lexicon.xml").write_text(bliss_lexicon(["si", *phonemes], lemmata))
    samples = np.fromfile(SPHINX_DATA / "goforward.raw", "<i2").astype(np.float32) / 32768
    scores = graphkit.load_model(f"sphinx:{folder}").scores(samples)
    (tmp_path / "scores").write_bytes(rasr_archive({"go": rasr_matrix(-scores)}))
    files = ["--state-tying", tmp_path / "tying", "--lexicon", tmp_path / "lexicon.xml"]
    options = ["--silence-states", "3", "--tdp", "0.5,1,inf,0", "--lm-scale", "6.5"]
    invoke("hclg", *files, *options, "--arpa", SPHINX_DATA / "turtle.lm.bin", "--out", tmp_path / "hclg")
    assert invoke("decode", tmp_path / "hclg", tmp_path / "scores").stdout == "go go forward ten meters\n"


@pytest.mark.parametrize("method", ["direct", "dynamic"])
def test_a_phrase_that_cannot_be_built_gets_a_warning(method, caplog):
    lexicon = bliss_lexicon(["si", "a"], SILENCE_LEMMA + lemma("x", {("a",): 1}))
    grammar = ["x", "x zebra", "x [unk]"]
    graphkit.build_hclg(state_tying="monophone", lexicon=lexicon, grammar=grammar, method=method)
    assert "'zebra', '[unk]'" in caplog.text or "'[unk]', 'zebra'" in caplog.text


def test_a_dynamic_graph_aligns_as_a_static_one_and_skips_no_more_phonemes():
    inputs = {"state_tying": "monophone", "lexicon": LEXICON, "grammar": ["Ab Ba"], "tdp": "0,0,9,0"}
    graph = graphkit.build_hclg(**inputs, method="dynamic")
    [aligned] = graphkit.align(graph, {"u": spoken_scores("_abn_ba_")}, text={"u": "Ab Ba"})
    assert [(word.start, word.end) for word in aligned.best.words] == [(2, 8), (13, 19)]
    assert not graph.facts.skippable


def test_a_dynamic_graph_refuses_a_lemma_that_is_not_one_lm_token():
    with pytest.raises(graphkit.BuildError, match="'uh', 'long_one' have none or several"):
        graphkit.build_hclg(
            state_tying="monophone", lexicon=LEXICON, arpa=unigrams({"x": 1, "y": 2}), method="dynamic"
        )
