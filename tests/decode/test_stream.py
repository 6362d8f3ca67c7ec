import copy
import dataclasses
import pickle
import random
import tracemalloc

import numpy as np
import pytest

from graphkit import Decoder, build_tlg
from graphkit.decode.search import workspace
from graphkit.decode.traceback import transcript
from graphkit.runtime import kernel_cache
from reference import LETTERS, LN10, arpa_text, random_ngrams, spoken, unigram_arpa, written

WORDS = ["a", "pear", "pears", "ape", "spear"]


@pytest.fixture(scope="module")
def graph():
    return build_tlg(tokens=LETTERS, arpa=unigram_arpa(WORDS))


def test_a_word_runs_from_its_first_token_to_the_end_of_its_last(graph):
    best = Decoder(graph, level="tokens").decode(spoken(LETTERS, "__aa_||_pp_earr__|_"))
    assert [(w.word, w.start, w.end) for w in best.words] == [("a", 2, 4), ("pear", 8, 15)]
    tokens = [(u.symbol, u.start, u.end) for u in best.units if u.symbol != "<blk>"]
    assert tokens == [
        ("a", 2, 4),
        ("|", 5, 7),
        ("p", 8, 10),
        ("e", 11, 12),
        ("a", 12, 13),
        ("r", 13, 15),
        ("|", 17, 18),
    ]
    assert [w.acoustic_cost for w in best.words] == pytest.approx(
        [-2 * np.log(0.999), -7 * np.log(0.999)], rel=1e-3
    )
    assert best.words[0].graph_cost == pytest.approx(LN10)


def test_a_result_keeps_its_words_while_the_decoder_goes_on_and_through_pickling(graph):
    decoder = Decoder(graph)
    first, second = decoder.decode(written("a pear")), decoder.decode(written("spear ape"))
    assert [(w.word, w.start) for w in pickle.loads(pickle.dumps(first)).words] == [("a", 0), ("pear", 4)]
    assert [w["word"] for w in dataclasses.asdict(second)["words"]] == ["spear", "ape"]


def repickled(value, protocol=pickle.DEFAULT_PROTOCOL):
    return pickle.loads(pickle.dumps(value, protocol))


@pytest.mark.parametrize("protocol", [4, 5])
@pytest.mark.parametrize("options", [{}, {"method": "dynamic"}, {"open_vocabulary": True}])
def test_an_unpickled_decoder_works_and_compiles_nothing(options, protocol, monkeypatch):
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=unigram_arpa(WORDS), **options))
    best = decoder.decode(written("spear ape"))
    monkeypatch.setattr(kernel_cache._KernelFiles, "load_overload", None)  # A new signature would call it.
    assert repickled(decoder, protocol).decode(written("spear ape")) == best


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, repickled])
@pytest.mark.parametrize("nbest", [1, 3])
def test_a_copy_of_a_stream_goes_on_apart_from_it(graph, duplicate, nbest, monkeypatch):
    monkeypatch.setattr(workspace, "_FIRST_PATHS", 4)
    monkeypatch.setattr(workspace, "_FIRST_BACK_POINTERS", 16)
    decoder, start = Decoder(graph), written("a spear pe", sure=0.9)
    stream = decoder.stream(nbest)
    stream.feed(start)
    stream.partial()
    others = duplicate(stream), duplicate(stream)
    for one, rest in zip([others[0], stream, others[1]], ["ars a", "ar ape", "ar"], strict=True):
        one.feed(written(rest + " "))
        assert one.partial().text == "a spear pe" + rest
        assert one.finish_nbest() == decoder.nbest(np.concatenate([start, written(rest + " ")]), nbest)


def test_only_what_was_asked_for_is_stored(graph):
    def back_pointers(level):
        stream = Decoder(graph, level=level, beam=2).stream()
        stream.feed(written("a pear spear"))
        return stream._search._workspace.progress["num_back_pointers"] - 1

    assert back_pointers("text") == 2  # the words but the last
    assert back_pointers("words") == 24  # every token and blank


def test_skipping_sure_blanks_changes_nothing_sure(graph):
    scores = spoken(LETTERS, "____a____|___p___e_a____r____", sure=0.99999)
    skipping, plain = (Decoder(graph, beam=beam, level="states").decode(scores) for beam in (12, np.inf))
    assert (skipping.labels, skipping.cost) == (plain.labels, pytest.approx(plain.cost))


def test_a_sure_blank_after_another_is_not_searched(graph):
    scores = spoken(
        LETTERS, "__", sure=0.999
    )  # Each letter is 10.2 behind: within the beam, and past half of it.
    stream, counts = Decoder(graph, lm_weight=0).stream(), []
    for frame in scores:
        stream.feed(frame[None])
        counts.append(stream._search._workspace.progress["num_old"])
    assert counts[0] > counts[1] == 1


@pytest.mark.parametrize("size", [1, 7])
def test_chunks_of_logits_give_exactly_the_result_of_the_whole(graph, size):
    logits = 3 * written("a spear  pears ape") + np.random.default_rng(0).normal(0, 6, (36, len(LETTERS)))
    logits = np.repeat(logits, 3, axis=0)
    decoder = Decoder(graph, level="states", confidence=True)
    stream = decoder.stream(nbest=3)
    for at in range(0, len(logits), size):
        stream.feed(logits[at : at + size])
    assert stream.finish_nbest() == decoder.nbest(logits, 3)


def test_partial_tells_which_words_are_stable(graph):
    stream = Decoder(graph).stream()
    stream.feed(written("a spear pear", sure=1 - 1e-9))
    partial = stream.partial()
    assert (partial.words[:2], partial.stable) == (["a", "spear"], 2)
    stream.feed(written("s"))
    assert stream.finish().text == "a spear pears"


def test_a_stream_ends_an_utterance_after_a_pause_and_starts_the_next(graph):
    stream, said = Decoder(graph).stream(), []
    for frame in spoken(LETTERS, "_" * 12 + "a|ape" + "_" * 12 + "pear|" + "_" * 12):
        stream.feed(frame[None])
        if stream.ended(10):
            said.append([(w.word, w.start) for w in stream.finish().words])
    assert said == [[("a", 12), ("ape", 14)], [("pear", 29)]]


def test_a_doubtful_word_gets_less_confidence(graph):
    scores = np.concatenate([written("spear "), written("apu ", sure=0.9), written("pears")])
    assert Decoder(graph).decode(scores).words[0].confidence is None
    first, doubtful, last = (word.confidence for word in Decoder(graph, confidence=True).decode(scores).words)
    assert 0 < doubtful < 0.8 < min(first, last) <= 1


@pytest.mark.parametrize("separator", ["|", "none"])
@pytest.mark.parametrize("level", ["text", "words"])
def test_dropping_shared_back_pointers_changes_no_word_or_time(separator, level, monkeypatch):
    rng = random.Random(0)
    graph = build_tlg(tokens=LETTERS, arpa=arpa_text(random_ngrams(rng, WORDS, 3)), separator=separator)
    scores = written((" " if separator == "|" else "").join(rng.choices(WORDS, k=300)), sure=0.9)
    whole = Decoder(graph, level=level).decode(scores)
    monkeypatch.setattr(workspace, "_FIRST_BACK_POINTERS", 256)
    monkeypatch.setattr(transcript, "_MOST_SEGMENTS_KEPT", 50)
    stream = Decoder(graph, level=level).stream()
    for chunk in np.array_split(scores, 100):
        stream.feed(chunk)
        stream.partial()
    assert len(stream._transcript.frames.segments) < 500
    best = stream.finish()
    assert (best.text, best.cost) == (whole.text, whole.cost)
    assert [(w.start, w.end) for w in best.words] == [(w.start, w.end) for w in whole.words]
    assert [w.graph_cost for w in best.words] == pytest.approx([w.graph_cost for w in whole.words])


@pytest.mark.parametrize("nbest", [1, 2])
@pytest.mark.parametrize(
    "kind", ["words", "open", "open, no separator", "as written", "tokens", "open tokens"]
)
def test_partial_gives_the_words_so_far_from_only_the_last_few(kind, nbest, monkeypatch):
    monkeypatch.setattr(workspace, "_FIRST_BACK_POINTERS", 1024)
    rng, space = random.Random(0), "" if "no separator" in kind else " "
    graph = build_tlg(
        tokens=LETTERS,
        arpa=unigram_arpa(LETTERS[1:-1] if "tokens" in kind else ["ape", "spear"]),
        open_vocabulary="open" in kind,
        as_written=kind == "as written",
        separator="|" if space else "none",
    )
    pairs = [["ape", rng.choice(["spear", "quiz" if "open" in kind else "ape"])] for _ in range(60)]
    stream, said = Decoder(graph).stream(nbest), []
    for number, pair in enumerate(pairs):
        stream.feed(100 * written(space.join(pair) + space))
        said += pair
        if number >= 20:  # The first call comes late.
            partial = stream.partial()
            assert partial.words == said
            assert len(said) - 3 <= partial.stable <= len(said)
            assert len(stream._preview.latest.frames.segments) + len(stream._search.best_so_far()) < 250
    assert stream.finish().text.split() == said


def test_ten_hours_take_no_more_memory_than_ten_minutes_and_keep_their_precision(graph):
    """At 50 frames a second, with 30 words a minute."""
    minute = np.tile(spoken(LETTERS, "s_p_e_a_r_|".ljust(100, "_")), (30, 1))
    one = Decoder(graph).decode(minute)
    stream, held = Decoder(graph).stream(), {}
    tracemalloc.start()
    for minutes in range(1, 601):
        stream.feed(minute)
        held[minutes] = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    best = stream.finish()
    assert held[600] - held[10] < 300 * len(best.words)
    assert (len(best.words), best.words[-1].start) == (18_000, 600 * 3000 - 100)
    assert best.acoustic_cost == pytest.approx(600 * one.acoustic_cost, abs=1e-6)
    assert best.cost == pytest.approx(
        600 * one.acoustic_cost + 0.5 * 18_001 * np.float32(LN10).item(), abs=1e-4
    )
