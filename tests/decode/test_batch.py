"""`Decoder.decode_batch` on several threads."""

import threading
import time

import numpy as np
import pytest

from graphkit import Decoder, InputError, ModelError, build_tlg
from graphkit.decode.search import frame_loop
from graphkit.runtime.threads import run_in_order
from reference import LETTERS, unigram_arpa, written

TEXTS = ["a pear", "ape", "spear a ape", "", "pears", "a"] * 4
PATIENCE = 30  # seconds, after which a test fails in place of hanging


@pytest.fixture(scope="module")
def graph():
    return build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a", "pear", "pears", "ape", "spear"]))


def padded(texts):
    lengths = [2 * len(text) for text in texts]
    batch = np.full((len(texts), max(lengths), len(LETTERS)), np.nan, np.float32)
    for scores, text in zip(batch, texts, strict=True):
        if text:
            scores[: 2 * len(text)] = written(text)
    return batch, lengths


@pytest.mark.parametrize("jobs", [2, np.int64(3), 100])
def test_threads_give_each_utterances_own_result_in_order(graph, jobs):
    decoder, (batch, lengths) = Decoder(graph, confidence=True), padded(TEXTS)
    found = decoder.decode_batch(batch, lengths, jobs=jobs)
    assert [best.text for best in found] == TEXTS
    assert found == [decoder.decode(scores[:length]) for scores, length in zip(batch, lengths, strict=True)]
    assert decoder.decode_batch(batch[:0], jobs=jobs) == []


@pytest.mark.parametrize("jobs", [0, -1, 1.5, "2", None])
def test_jobs_must_be_a_number_of_threads(graph, jobs):
    with pytest.raises(InputError, match=r"jobs is .* whole number of threads"):
        Decoder(graph).decode_batch(*padded(TEXTS), jobs=jobs)


def test_the_first_bad_utterance_is_named(graph):
    batch, lengths = padded(TEXTS)
    batch[7, 1, 0] = batch[8, 0, 0] = np.nan
    with pytest.raises(InputError, match="utterance 7, frame 1"):
        Decoder(graph).decode_batch(batch, lengths, jobs=3)


def test_the_first_error_in_order_is_raised_though_another_comes_sooner():
    second_has_failed, started = threading.Event(), []

    def first():
        assert second_has_failed.wait(PATIENCE)
        raise KeyError

    def second():
        second_has_failed.set()
        raise ValueError

    with pytest.raises(KeyError):
        run_in_order(iter([first, second, lambda: started.append(3)]), 2, threading.Event())
    assert not started


def test_ctrl_c_stops_the_other_thread_in_mid_utterance(graph, monkeypatch):
    read_frames, other_is_searching, calls = frame_loop.read_frames, threading.Event(), []

    def interrupted_on_the_main_thread(*arguments):
        if threading.current_thread() is threading.main_thread():
            assert other_is_searching.wait(PATIENCE)
            raise KeyboardInterrupt
        other_is_searching.set()
        calls.append(read_frames(*arguments))
        time.sleep(0.05)

    monkeypatch.setattr(frame_loop, "read_frames", interrupted_on_the_main_thread)
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        Decoder(graph).decode_batch(np.zeros((2, 256 * 100, len(LETTERS)), np.float32), jobs=2)
    assert len(calls) < 100
    assert threading.active_count() == threads


class OneBuffer:
    """A model that two threads must not be in at once, and whose next call overwrites its scores."""

    def __init__(self):
        self.buffer, self.lengths, self.lock = np.empty((100, len(LETTERS)), np.float32), [], threading.Lock()

    def scores(self, features):
        assert self.lock.acquire(blocking=False)
        self.lengths.append(len(features))
        self.buffer[: len(features)] = features
        time.sleep(0.001)
        self.lock.release()
        return self.buffer[: len(features)]


def test_a_model_is_called_in_order_by_one_thread_at_a_time(graph):
    model, (batch, lengths) = OneBuffer(), padded(TEXTS)
    decoder = Decoder(graph, model=model)
    assert [best.text for best in decoder.decode_batch(batch, lengths, jobs=3)] == TEXTS
    assert model.lengths == lengths
    batch[4, 2] = np.nan
    with pytest.raises(ModelError, match="OneBuffer failed on utterance 4, frame 2"):
        decoder.decode_batch(batch, lengths, jobs=3)


class FrameByFrame:
    feature_size, lookahead = len(LETTERS), 0

    def reset(self, options=None):
        assert threading.current_thread() is threading.main_thread()

    def next_frame(self, features):
        self.row = features[0]

    def state_costs(self, states):
        return -self.row[states]


def test_a_frame_model_stays_on_the_callers_thread(graph):
    found = Decoder(graph, model=FrameByFrame()).decode_batch(*padded(TEXTS), jobs=2)
    assert [best.text for best in found] == TEXTS
