"""Several jobs give what one gives: on threads, or in new processes."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time

import numpy as np
import psutil
import pytest
from numba.core.compiler_lock import global_compiler_lock

import graphkit
from corpus_support import DEMO, demo_graph, spelled
from support import invoke, is_running, wait_until

PLUGIN = """
import os
import time


class Probe:
    def __init__(self, folder):
        self.folder = folder

    def scores(self, features):
        open(os.path.join(self.folder, f"{os.getpid()}.worker"), "w").close()
        if len(features) == 1:
            time.sleep(600)
        if len(features) == 3:
            os._exit(1)
        return -features


def load(source, options):
    return Probe(source)
"""
SLEEPS, DIES = np.zeros((1, 29)), np.zeros((3, 29))
TEXTS = {f"u{number}": text for number, text in enumerate(["a pear", "the old boat", "the harbour"] * 4)}


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """A model that takes negated scores, and leaves a file for each process that runs it."""
    (site := tmp_path / "site" / "probe-1.dist-info").mkdir(parents=True)
    (site / "METADATA").write_text("Name: probe\nVersion: 1\n")
    (site / "entry_points.txt").write_text("[graphkit.models]\nprobe = probe_model:load\n")
    (site.parent / "probe_model.py").write_text(PLUGIN)
    monkeypatch.syspath_prepend(site.parent)
    monkeypatch.setenv("PYTHONPATH", str(site.parent), prepend=os.pathsep)
    return f"probe:{tmp_path}"


def workers_in(folder):
    return [int(path.stem) for path in folder.glob("*.worker")]


def negated():
    return {id: -spelled(text) for id, text in TEXTS.items()}


def texts_of(results):
    return {result.id: result.best.text for result in results}


@pytest.mark.parametrize("jobs", [1, 3])
def test_bad_utterances_are_skipped_and_the_rest_keep_their_order(tlg, many, tmp_path, jobs):
    np.savez(bad := tmp_path / "bad.npz", narrow=np.ones((3, 5)), good=spelled("a pear"), u7=spelled("a"))
    result = invoke(
        "decode",
        tlg,
        tmp_path / "absent.npy",
        many[0],
        bad,
        tmp_path / "absent.ark",
        "--jobs",
        jobs,
        status=1,
    )
    assert result.stdout == "".join(many[1]) + "good a pear\n"
    for message in (
        "absent.npy: No such",
        "narrow",
        "u7: a second",
        "absent.ark: No such",
        "4 of 155 utterances",
    ):
        assert message in result.messages


@pytest.mark.parametrize(
    "arguments",
    [
        ["decode", "{tlg}", "--greedy"],
        ["decode", "{tlg}/TLG.fst", "--words", "{tlg}/words.txt", "--columns", 29, "--nbest", 1],
        ["align", "--tokens", DEMO / "tokens.txt", "--text", DEMO / "text"],
    ],
    ids=["a folder", "a bare FST", "no graph"],
)
def test_processes_print_what_one_job_prints(tlg, arguments):
    arguments = [*(str(argument).format(tlg=tlg) for argument in arguments), DEMO / "scores.npz"]
    one, two = (invoke(*arguments, "--jobs", jobs).stdout for jobs in (1, 2))
    assert one == two and one.count("\n") == 12


class Unsafe:
    """It cannot be pickled, fails if two threads are in it, and writes all its scores into one array."""

    def __init__(self):
        self.lock, self.buffer = threading.Lock(), np.empty((99, 29), np.float32)

    def scores(self, features):
        assert self.lock.acquire(blocking=False)
        time.sleep(0.002)
        scores = np.negative(features, out=self.buffer[: len(features)])
        self.lock.release()
        return scores


def test_a_model_object_is_called_by_one_thread_at_a_time():
    assert texts_of(graphkit.decode_corpus(demo_graph(), negated(), model=Unsafe(), jobs=3)) == TEXTS


def test_alignments_on_threads_are_those_of_one_job():
    one, three = (
        list(graphkit.align(demo_graph(), negated(), text=TEXTS, model=Unsafe(), jobs=jobs))
        for jobs in (1, 3)
    )
    assert one == three and texts_of(three) == TEXTS


def test_a_frame_model_is_in_one_utterance_at_a_time():
    class ByFrame:
        feature_size, lookahead = 29, 0

        def reset(self, options=None):
            pass

        def next_frame(self, features):
            self.costs = features[0]
            time.sleep(0)

        def state_costs(self, states):
            return self.costs[states]

    assert texts_of(graphkit.decode_corpus(demo_graph(), negated(), model=ByFrame(), jobs=3)) == TEXTS


def test_workers_do_not_inherit_the_lock_of_a_thread_that_compiles(plugin, tlg):
    is_held, is_done = threading.Event(), threading.Event()

    def compile_for_long():
        with global_compiler_lock:
            is_held.set()
            is_done.wait(120)

    compiler = threading.Thread(target=compile_for_long)
    compiler.start()
    try:
        is_held.wait()
        assert texts_of(graphkit.decode_corpus(tlg, negated(), model=plugin, jobs=2)) == TEXTS
        assert compiler.is_alive()
    finally:
        is_done.set()
        compiler.join()


def test_a_script_with_no_main_guard_runs_once_on_a_graph_in_memory(plugin, tmp_path, monkeypatch):
    np.savez(tmp_path / "in.npz", **negated())
    (tmp_path / "script.py").write_text(f"""
import graphkit
print("started")
graph = graphkit.build_tlg(tokens=["<blk>", "|", *"'abcdefghijklmnopqrstuvwxyz"], text={list(TEXTS.values())})
for result in graphkit.decode_corpus(graph, "in.npz", model={plugin!r}, jobs=2):
    print(result.best.text)
""")
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines() == ["started", *TEXTS.values()], done.stderr
    assert list(temporary.iterdir()) == []


def test_a_worker_process_that_dies_is_an_error_and_not_a_hang(plugin, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(graphkit.GraphkitError, match="worker process died"):
        list(graphkit.decode_corpus(demo_graph(), {**negated(), "last": DIES}, model=plugin, jobs=2))
    assert not list(tmp_path.glob("graphkit-*"))


@pytest.mark.parametrize("signal_name", ["SIGTERM"] if os.name == "nt" else ["SIGTERM", "SIGINT"])
def test_busy_workers_end_with_the_command(plugin, tlg, tmp_path, signal_name):
    np.savez(tmp_path / "in.npz", **dict.fromkeys(TEXTS, SLEEPS))
    command = ["graphkit", "decode", tlg, tmp_path / "in.npz", "--model", plugin, "--jobs", "2"]
    with psutil.Popen([sys.executable, "-m", *command], stderr=subprocess.PIPE) as process:
        try:
            wait_until(lambda: len(workers_in(tmp_path)) == 2)
        finally:
            process.send_signal(getattr(signal, signal_name))
        messages = process.communicate(timeout=60)[1]
    wait_until(lambda: not any(map(is_running, workers_in(tmp_path))))
    assert process.returncode and b"Traceback" not in messages
