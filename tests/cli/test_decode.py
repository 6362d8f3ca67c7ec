"""`decode` and `tune` over corpora: formats, shards and Dask."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import graphkit
from corpus_support import DEMO, DEMO_TEXT, demo_folder, demo_graph, demo_scores, many_utterances, spelled
from graphkit.errors import InputError
from support import invoke, is_running

SCORES = DEMO / "scores.npz"


@pytest.fixture(scope="module")
def tlg(tmp_path_factory):
    return demo_folder(tmp_path_factory.mktemp("decode"))


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    return many_utterances(tmp_path_factory.mktemp("many"))


def test_each_format_gives_the_words_with_their_times(tlg, tmp_path):
    np.save(path := tmp_path / "u 1.npy", spelled("a pear"))
    assert invoke("decode", tlg, path).stdout == "u_1 a pear\n"
    record = json.loads(
        invoke(
            "decode", tlg, path, "--format", "json", "--level", "tokens", "--nbest", 2, "--beam", 99
        ).stdout
    )
    assert [(w["word"], w["start"], w["end"]) for w in record["words"]] == [("a", 0, 1), ("pear", 4, 11)]
    assert 0.9 < record["words"][1]["confidence"] <= 1
    assert record["cost"] == pytest.approx(0.5 * record["graph_cost"] + record["acoustic_cost"], abs=1e-3)
    assert [token["symbol"] for token in record["tokens"]][::2] == list("a|pear")
    assert record["nbest"][0]["text"] == "a pear" != record["nbest"][1]["text"]
    timed = ["decode", tlg, path, "--frame-shift", 0.02, "--format"]
    assert [line.split()[:5] for line in invoke(*timed, "ctm").stdout.splitlines()][1] == [
        "u_1",
        "1",
        "0.08",
        "0.14",
        "pear",
    ]
    assert invoke(*timed, "mlf").stdout.startswith('#!MLF!#\n"*/u_1.rec"\n0 200000 a ')
    np.save(path, spelled("a peer"))
    assert invoke("decode", tlg, path, "--greedy").stdout == "u_1 a peer\n"


def test_a_boost_for_one_utterance_leaves_the_others_alone(tlg, tmp_path):
    unsure = np.logaddexp(spelled("the boat"), spelled("the coat"))
    np.savez(tmp_path / "s.npz", a=unsure, b=unsure)
    (tmp_path / "boost").write_text("b ferry\nb coat :5\n")
    result = invoke("decode", tlg, tmp_path / "s.npz", "--boost-per-utterance", tmp_path / "boost")
    assert result.stdout == "a the boat\nb the coat\n"


def test_decoding_imports_nothing_that_slows_its_start(tlg):
    command = [sys.executable, "-X", "importtime", "-m", "graphkit", "decode", tlg, SCORES]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported and not imported & {"pynini", "pywrapfst", "tqdm", "distributed"}
    assert "real-time factor" in done.stderr


def test_shards_and_segment_lists_split_the_work(tlg, many, tmp_path):
    path, lines = many
    for part in (1, 4):
        assert invoke("decode", tlg, path, "--shard", f"{part}/4").stdout == "".join(lines[part - 1 :: 4])
    (tmp_path / "list").write_text("".join(line.split()[0] + "\n" for line in lines[9:4:-1]))
    assert invoke("decode", tlg, path, "--segments", tmp_path / "list").stdout == "".join(lines[5:10])
    with pytest.raises(InputError, match="K from 1 to N"):
        invoke("decode", tlg, path, "--shard", "0/4")


def test_dask_gives_the_same_output_though_a_worker_is_killed(tlg, many):
    distributed = pytest.importorskip("distributed")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster) as client,
    ):
        results = graphkit.decode_corpus(tlg, many[0], scheduler=client)
        found = [next(results) for _ in range(10)]
        os.kill(victim := min(client.run(os.getpid).values()), signal.SIGKILL)
        found += results
        assert not is_running(victim)
        assert found == list(graphkit.decode_corpus(tlg, many[0]))
        assert invoke("decode", tlg, many[0], "--scheduler", cluster.scheduler_address).stdout == "".join(
            many[1]
        )


def test_tuning_mends_bad_defaults_and_can_save_the_result(tmp_path):
    tlg = demo_folder(tmp_path)
    manifest = json.loads((tlg / "graph.json").read_text())
    manifest["defaults"]["lm_weight"] = 6.0
    (tlg / "graph.json").write_text(json.dumps(manifest))

    def wer(ids):
        (tmp_path / "ids").write_text("\n".join(ids))
        heard = invoke("decode", tlg, SCORES).stdout
        arguments = ["--segments", tmp_path / "ids", "--format", "json"]
        return json.loads(invoke("score", DEMO / "text", "-", *arguments, input=heard).stdout)["wer"]["rate"]

    held_out = list(demo_scores())[3::4]
    before = wer(held_out)
    setting, _, reported = invoke("tune", tlg, SCORES, "--text", DEMO / "text", "--save").stdout.splitlines()
    defaults = graphkit.load(tlg).defaults
    assert setting == f"--lm-weight {defaults.lm_weight:g} --word-penalty {defaults.word_penalty:g}"
    assert reported == f"Held out: WER {before:.2f}% before, {wer(held_out):.2f}% after"
    assert wer(held_out) < before


def test_tuning_keeps_defaults_that_nothing_beats():
    texts = dict(line.split(" ", 1) for line in DEMO_TEXT.splitlines()[:2])
    result = graphkit.tune(demo_graph(), {id: spelled(text, 30) for id, text in texts.items()}, text=texts)
    assert result[:4] == (0.5, 0, (0, 0), None)
