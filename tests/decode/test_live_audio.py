"""A model that needs context takes audio in chunks of any length."""

import copy
import math

import numpy as np
import pytest

import graphkit
from audio_support import BANK, RATE, STRIDE, pause, tones
from corpus_support import demo_graph

TEXT = "the old boat is in the harbour"


class Edgy:
    """Like a real network, it mistakes the frames at its input's edges, and refuses a short input."""

    sample_rate = RATE

    def __init__(self):
        self.longest = 0

    def scores(self, samples):
        assert len(samples) >= 4 * STRIDE
        self.longest = max(self.longest, len(samples))
        frames = samples[: len(samples) // STRIDE * STRIDE].reshape(-1, STRIDE)
        scores = (frames.astype(float) @ BANK).astype(np.float32)  # In 32 bits, sums depend on the shape.
        scores[:2] = scores[-2:] = 0
        return scores


def speech(repeats=1):
    return np.concatenate([pause(0.1), tones(f"{TEXT} " * repeats), pause(0.1)])


@pytest.mark.parametrize(
    ("size", "delay"), [(1, 2), (160, 2), (777, 0.2), (4000, 2), (10**6, 2), (999, math.inf)]
)
def test_chunks_of_any_length_give_the_words_and_times_of_the_whole(size, delay):
    decoder, samples = graphkit.Decoder(demo_graph(), model=Edgy()), speech(2 if size == 1 else 9)
    stream, buffer = decoder.stream(delay=delay), np.empty(size, np.float32)
    stream.feed([])
    for start in range(0, len(samples), size):
        chunk = samples[start : start + size]
        buffer[: len(chunk)] = chunk
        stream.feed(buffer[: len(chunk)])
    whole, copied, live = decoder.decode(samples), copy.copy(stream).finish(), stream.finish()
    assert copied == live
    assert live.text == whole.text
    assert [(w.start, w.end) for w in live.words] == [(w.start, w.end) for w in whole.words]
    assert live.cost == pytest.approx(whole.cost)  # BLAS rounds a product according to its size
    assert whole.text.startswith(f"{TEXT} {TEXT}")


@pytest.mark.parametrize("delay", [0.5, 2.0])
def test_no_more_than_the_delay_is_held_back_and_the_window_stays_short(delay):
    model, samples = Edgy(), speech(20)
    stream = graphkit.Decoder(demo_graph(), model=model).stream(delay=delay)
    starts = [word.start / 50 for word in graphkit.Decoder(demo_graph(), model=Edgy()).decode(samples).words]
    for end in range(800, len(samples), 800):
        stream.feed(samples[end - 800 : end])
        assert len(stream.partial().words) >= np.searchsorted(starts, end / RATE - delay - 0.1) - 1
    assert model.longest < (4.2 + delay) * RATE


def test_a_pause_ends_an_utterance_only_if_no_word_has_begun_after_it():
    samples = np.concatenate([speech(), pause(0.7), speech(), pause(2.5), speech()])
    decoder = graphkit.Decoder(demo_graph(), model=Edgy())
    whole = [(word.word, word.start) for word in decoder.decode(samples).words]
    stream, utterances = decoder.stream(), []
    for chunk in np.split(samples, len(samples) // STRIDE):
        stream.feed(chunk)
        utterances += [stream.finish()] if stream.ended(25) else []
    utterances.append(stream.finish())
    assert len(utterances) > 1
    assert [(word.word, word.start) for one in utterances for word in one.words] == whole


def test_a_model_may_keep_its_own_state_or_need_the_whole():
    class Recording(Edgy):
        def scores(self, samples):
            lengths.append(len(samples))
            return super().scores(samples)

    for delay, expected in ((0, [RATE] * 5), (math.inf, [5 * RATE])):
        lengths, Recording.stream_delay = [], delay
        stream = graphkit.Decoder(demo_graph(), model=Recording()).stream()
        for _ in range(5):
            stream.feed(pause(1))
        stream.finish()
        assert lengths == expected
    with pytest.raises(graphkit.InputError, match="--delay is 0"):
        graphkit.Decoder(demo_graph()).stream(delay=0)


def test_a_spotter_takes_live_audio_too():
    spotter, samples = graphkit.Spotter(demo_graph(), keywords=["harbour"], model=Edgy()), speech(4)
    stream = spotter.stream()
    for chunk in np.array_split(samples, 333):
        stream.feed(chunk)
    assert stream.finish() == (hits := spotter.spot(samples))
    assert len(hits) == 4
