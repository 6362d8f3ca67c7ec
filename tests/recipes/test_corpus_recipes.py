"""The recipes for CTC models, RASR and streaming."""

import re
import shutil
import subprocess
import sys

import pytest

from corpus_support import DEMO, DEMO_TEXT
from support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")


def make(recipe, folder, *variables):
    tools = [f"GRAPHKIT={sys.executable} -m graphkit", f"PYTHON={sys.executable}"]
    command = ["make", "-f", ROOT / "recipes" / recipe / "Makefile", *tools, *variables]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_demo_sentences_are_not_in_the_text_of_its_lm():
    known = (DEMO / "lm.txt").read_text()
    assert not [line for line in DEMO_TEXT.splitlines() if line.split(" ", 1)[1] in known]


def test_the_ctc_recipe_beats_the_greedy_reading_and_rebuilds_only_what_changed(tmp_path):
    def commands(*variables):
        return re.findall(r"-m graphkit (\w+)", make("ctc", tmp_path, *variables))

    greedy, graph = map(float, re.findall(r"WER ([\d.]+)%", make("ctc", tmp_path)))
    assert graph < greedy / 2
    assert commands() == []
    assert commands("DECODE_OPTIONS=--beam '9'") == ["decode", "score"]
    assert commands("-n", "LEXICON=")[0] == "tlg"


def test_the_rasr_recipe_recognises_and_aligns_its_corpus(tmp_path):
    assert "WER 0.00% [ 0 / 14" in make("rasr", tmp_path)
    assert (tmp_path / "exp/rasr/alignment.cache").read_bytes().count(b"AALPHRLE") == 3


@pytest.mark.skipif(
    not (shutil.which("espeak-ng") and shutil.which("sox")), reason="it needs espeak-ng and sox"
)
def test_the_streaming_recipe_prints_words_before_the_audio_ends(tmp_path):
    pytest.importorskip("hama")
    lines = ["please close the window", "the children walked to school", "we had fish for dinner"]
    (tmp_path / "lm.txt").write_text("\n".join(lines))
    output = make("streaming", tmp_path, "LM_TEXT=lm.txt", f"SAY={lines[1]}. {lines[0]}.")
    times, words = zip(*re.findall(r"^ *([\d.]+) s  (.*)", output, re.MULTILINE), strict=True)
    assert {"children", "window"} <= set(" ".join(words).split())
    assert float(times[0]) < float(times[-1]) - 1
