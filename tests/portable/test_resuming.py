"""A run that is killed, or that fails, loses nothing."""

import subprocess
import sys

import kaldiio
import numpy as np
import pytest

import graphkit
from corpus_support import DEMO
from graphkit.errors import InputError
from support import invoke, wait_until

SCORES = DEMO / "scores.npz"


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
            with pytest.raises(InputError, match="another run is writing"):
                invoke(*arguments, input=data)
        finally:
            process.kill()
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
    assert sorted(path.name for path in tmp_path.iterdir()) == ["all.ark", "hyp.mlf", "other"]


def test_a_run_that_gives_nothing_leaves_the_old_output(tlg, tmp_path):
    (out := tmp_path / "hyp").write_text("old\n" * 999)
    invoke("decode", tlg, tmp_path / "absent.npz", "--out", out, status=1)
    with pytest.raises(InputError, match="also an input"):
        invoke("decode", tlg, out, "--out", out)
    assert (out.read_text(), list(tmp_path.iterdir())) == ("old\n" * 999, [out])
    invoke("decode", tlg, SCORES, "--out", out)
    assert out.read_text() == invoke("decode", tlg, SCORES).stdout
