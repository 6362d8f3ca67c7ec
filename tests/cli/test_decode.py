"""`decode` and `tune` over corpora: formats, order, failures, resuming, shards and Dask."""

import json
import os
import signal
import subprocess
import sys
import time

import kaldiio
import numpy as np
import pytest

import graphkit
from corpus_support import DEMO, DEMO_TEXT, demo_folder, demo_graph, demo_scores, spelled
from graphkit.errors import InputError
from support import invoke

SCORES = DEMO / "scores.npz"


@pytest.fixture(scope="module")
def tlg(tmp_path_factory):
    return demo_folder(tmp_path_factory.mktemp("decode"))


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    """A file of utterances of unequal lengths, not sorted by id, and the lines that they spell."""
    rng, words = np.random.default_rng(0), ["the", "old", "boat", "is", "in", "harbour"]
    texts = {f"u{n}": " ".join(rng.choice(words, rng.integers(1, 30))) for n in rng.permutation(150)}
    np.savez(
        path := tmp_path_factory.mktemp("many") / "many.npz",
        **{id: spelled(t, 30) for id, t in texts.items()},
    )
    return path, [f"{id} {text}\n" for id, text in texts.items()]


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


def test_shards_and_segment_lists_split_the_work(tlg, many, tmp_path):
    path, lines = many
    for part in (1, 4):
        assert invoke("decode", tlg, path, "--shard", f"{part}/4").stdout == "".join(lines[part - 1 :: 4])
    (tmp_path / "list").write_text("".join(line.split()[0] + "\n" for line in lines[9:4:-1]))
    assert invoke("decode", tlg, path, "--segments", tmp_path / "list").stdout == "".join(lines[5:10])
    with pytest.raises(InputError, match="K from 1 to N"):
        invoke("decode", tlg, path, "--shard", "0/4")


def children_of(process):
    with open(f"/proc/{process.pid}/task/{process.pid}/children") as file:
        return file.read().split()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        with open(f"/proc/{pid}/stat") as file:
            return file.read().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def test_a_killed_run_resumes_with_nothing_lost_torn_or_doubled(tlg, many, tmp_path):
    kaldiio.save_ark(str(tmp_path / "all.ark"), {"bad": np.ones((2, 2)), **np.load(many[0])})
    data, out = (tmp_path / "all.ark").read_bytes(), tmp_path / "hyp.mlf"
    arguments = ["decode", str(tlg), "-", "--format", "mlf", "--frame-shift", "0.02"]
    expected = invoke(*arguments, input=data, status=1).stdout
    arguments += ["--out", str(out)]
    with subprocess.Popen(
        [sys.executable, "-m", "graphkit", *arguments, "--jobs", "2"], stdin=subprocess.PIPE
    ) as process:
        try:
            process.stdin.write(data[:-9])  # It cannot finish.
            process.stdin.flush()
            wait_until(lambda: out.exists() and out.read_text().count(".rec") > 3)
            workers = children_of(process)
            with pytest.raises(InputError, match="another run is writing"):
                invoke(*arguments, input=data)
        finally:
            process.kill()
    assert len(workers) == 2
    wait_until(lambda: not any(map(is_running, workers)))
    out.write_bytes(torn := out.read_bytes()[:-7] + b"torn")

    other = tmp_path / "other"
    graphkit.build_tlg(tokens=DEMO / "tokens.txt", text=["a pear"]).save(other)
    for changed, cause in (
        ([*arguments, "--beam", "9"], "another --beam"),
        (["decode", other, *arguments[2:]], "another graph"),
    ):
        with pytest.raises(InputError, match=cause):
            invoke(*changed, input=data)
    with pytest.raises(InputError, match="other inputs"):
        invoke(*arguments, input=data.replace(b"bad ", b"sad ", 1))
    assert out.read_bytes() == torn

    assert "Resuming" in invoke(*arguments, input=data, status=1).messages
    assert out.read_text() == expected
    assert not list(tmp_path.glob("*.progress"))


def test_a_run_that_gives_nothing_leaves_the_old_output(tlg, tmp_path):
    (out := tmp_path / "hyp").write_text("old\n" * 999)
    invoke("decode", tlg, tmp_path / "absent.npz", "--out", out, status=1)
    with pytest.raises(InputError, match="also an input"):
        invoke("decode", tlg, out, "--out", out)
    assert (out.read_text(), list(tmp_path.iterdir())) == ("old\n" * 999, [out])
    invoke("decode", tlg, SCORES, "--out", out)
    assert out.read_text() == invoke("decode", tlg, SCORES).stdout


class Dying:
    def scores(self, features):
        if len(features) == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return features


def test_a_worker_process_that_dies_is_an_error_and_not_a_hang():
    inputs = {"first": spelled("the"), "second": spelled("a")}
    with pytest.raises(graphkit.GraphkitError, match="worker process died"):
        list(graphkit.decode_corpus(demo_graph(), inputs, model=Dying(), jobs=2))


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
