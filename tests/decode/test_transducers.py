"""A transducer's beam search against brute force, and the rest of the decoder on top of it."""

import collections
import copy
import math
import pickle

import numpy as np
import pytest
import soundfile

import graphkit
from graphkit import Decoder, InputError, ModelError
from reference import LN10, unigram_arpa
from support import SHARED, invoke

TOKENS = ["<blk>", "▁a", "▁b", "c"]
WORDS = {"a": -0.5, "b": -1.0, "ac": -0.7, "bc": -1.5}


class Bigram:
    """The logits are a frame's own, plus a row for the last token."""

    context_size, tokens_a_frame = 1, 1

    def __init__(self, rows=None, **members):
        self.rows = np.zeros((4, 4)) if rows is None else rows
        vars(self).update(members)

    def encode(self, features):
        return features

    def predict(self, tokens, states):
        return self.rows[tokens], states

    def join(self, frames, predictions):
        return frames + predictions


def log_softmax(logits):
    return logits - np.logaddexp.reduce(logits)


def brute_force(model, frames):
    """The probability of each token sequence, over all its alignments."""
    found = collections.Counter()

    def go(frame, in_frame, tokens, logprob):
        if frame >= len(frames):
            found[tokens] += math.exp(logprob)
            return
        logits = frames[frame] + model.rows[tokens[-1] if tokens else 0]
        timed = (
            list(zip(model.durations, log_softmax(logits[4:]), strict=True)) if logits[4:].size else [(0, 0)]
        )
        for token, own in enumerate(log_softmax(logits[:4])):
            for duration, more in timed:
                stays = token and not duration and in_frame + 1 < model.tokens_a_frame
                step = (frame, in_frame + 1) if stays else (frame + max(duration, 1), 0)
                go(*step, tokens + (token,) * bool(token), logprob + own + more)

    go(0, 0, (), 0.0)
    return found


def said(text):
    """Frames that are sure of these columns."""
    return 8 * np.eye(4, dtype=np.float32)[[int(column) for column in text]]


@pytest.fixture(scope="module")
def graph():
    return graphkit.build_tlg(tokens=TOKENS, arpa=unigram_arpa(WORDS), method="dynamic")


@pytest.mark.parametrize("members", [{}, {"tokens_a_frame": 2}, {"tokens_a_frame": 2, "durations": [0, 2]}])
@pytest.mark.parametrize("seed", range(3))
def test_a_wide_search_adds_up_alignments_and_takes_away_the_models_own_lm(graph, members, seed):
    random, width = np.random.default_rng(seed), 4 + len(members.get("durations", ()))
    model = Bigram(random.normal(size=(4, width)), context_size=9, **members)
    frames = random.normal(size=(2 if members else 4, width)).astype(np.float32)
    expected = {}
    for tokens, probability in brute_force(model, frames).items():
        text = "".join(TOKENS[token] for token in tokens).replace("▁", " ")
        if text[:1] != "c" and all(word in WORDS for word in text.split()):
            internal = sum(
                log_softmax(model.rows[a, 1:4])[b - 1] for a, b in zip((0, *tokens), tokens, strict=False)
            )
            lm_cost = -LN10 * (sum(map(WORDS.get, text.split())) - 1)
            expected[text.strip()] = -math.log(probability) + 0.4 * lm_cost + 0.4 * 0.5 * internal
    decoder = Decoder(
        graph, model=model, hypotheses=1024, beam=math.inf, lm_weight=0.4, internal_lm_share=0.5
    )
    found = {one.text: one.cost for one in decoder.nbest(frames, 5)}
    assert found == pytest.approx(dict(sorted(expected.items(), key=lambda item: item[1])[:5]), abs=1e-3)


def test_words_have_the_times_of_their_tokens_and_costs_that_add_up(graph):
    best = Decoder(graph, model=Bigram(), level="tokens", confidence=True).decode(said("0010302011"))
    times = [("ac", 2, 5), ("b", 6, 7), ("a", 8, 9), ("a", 9, 10)]
    assert [(word.word, word.start, word.end) for word in best.words] == times
    assert [unit.start for unit in best.units] == [0, *range(2, 10)]
    assert all(0.5 < word.confidence < 1 for word in best.words)
    assert best.graph_cost == pytest.approx(LN10 * (0.7 + 1 + 0.5 + 0.5 + 1), abs=1e-4)


def test_a_list_brings_a_new_word(graph):
    decoder = Decoder(graph, model=Bigram(), boost_strength=10)
    assert decoder.decode(said("1330"), boost=["acc"]).text == "acc" != decoder.decode(said("1330")).text


def test_a_long_stream_in_any_chunks_gives_the_whole_result_and_keeps_its_stable_words(graph):
    random = np.random.default_rng(0)
    frames = said("1302" * 250) / 2 + random.normal(size=(1000, 4)).astype(np.float32)
    decoder = Decoder(graph, model=Bigram())
    whole, stream = decoder.nbest(frames, 3), decoder.stream(3)
    for chunk in np.split(frames, np.sort(random.integers(0, 1000, 20))):
        stream.feed(chunk)
        words, stable = stream.partial().words, stream.partial().stable
        assert words[:stable] == whole[0].text.split()[:stable]
    assert stable > 400
    for other in (copy.copy(stream), pickle.loads(pickle.dumps(stream)), stream):
        assert other.finish_nbest() == whole
    stream.feed(said("0100"))
    assert (stream.ended(2), stream.ended(3), stream.finish().words[0].start) == (True, False, 1001)


def test_tune_runs_the_encoder_once_for_each_round(graph):
    model, calls = Bigram(), []
    model.encode = lambda frames: calls.append(1) or frames
    tuning = graphkit.tune(graph, {"u": said("2330") / 4}, text={"u": "bc"}, model=model, hold_out=0)
    assert tuning.wer[1] == 0
    assert 5 * len(calls) < len(tuning.trials)


def test_what_a_transducer_cannot_do_is_said(graph):
    with pytest.raises(InputError, match="align needs each frame's scores"):
        list(graphkit.align(graph, {"u": said("1")}, text={"u": "a"}, model=Bigram()))
    with pytest.raises(InputError, match="spot needs each frame's scores"):
        graphkit.Spotter(graph, keywords=["a"], model=Bigram())
    with pytest.raises(InputError, match="--right-to-left is not for a transducer"):
        Decoder(graph, model=Bigram(), right_to_left=True)
    with pytest.raises(InputError, match="--hypotheses is not for a CTC"):
        Decoder(graph, hypotheses=2)
    with pytest.raises(ModelError, match="there are 4 tokens"):
        Decoder(graph, model=Bigram(np.zeros((4, 5)))).decode(np.zeros((1, 5)))
    with pytest.raises(ModelError, match="NaN"):
        Decoder(graph, model=Bigram(np.full((4, 4), np.nan))).decode(said("1"))


@pytest.mark.shared
def test_a_real_transducer_takes_a_list_a_grammar_and_live_audio(tmp_path, graph_cache):
    (audio,) = (SHARED / "speech" / "audio").glob("1688-142285-0005.*")
    command = ["transcribe", "--model", f"onnx:{SHARED / 'transducer'}"]
    (tmp_path / "names").write_text("Helstone\n")
    assert "Helstone\n" in invoke(*command, audio, "--boost", tmp_path / "names", "--format", "srt").stdout
    sentence = "you who were always accusing people of being shoppy at helstone"
    (tmp_path / "grammar").write_text(f"{sentence}\nyou were never accusing people\n")
    assert invoke(*command, audio, "--grammar", tmp_path / "grammar").stdout == f"{audio.stem} {sentence}\n"
    live = invoke(*command, "-", input=soundfile.read(audio, dtype="int16")[0].tobytes()).stdout
    assert live.split() == invoke(*command, audio).stdout.split()[1:]
