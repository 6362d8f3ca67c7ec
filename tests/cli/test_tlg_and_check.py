import gzip
import json
import lzma
import os
import resource
import select
import signal
import subprocess
import sys

import numpy as np
import pytest
from kaldialign import edit_distance

from graphkit import GraphkitError, build_tlg
from reference import LETTERS, arpa_text, spoken, unigram_arpa, written
from support import SHARED, invoke, run

GRAPHKIT = [sys.executable, "-m", "graphkit"]


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tokens.txt").write_text("\n".join(LETTERS))
    (tmp_path / "lm.arpa").write_text(
        unigram_arpa({"a": -1, "pear": -1, "plum": -0.5, "café": -2, "fig": -2}), "utf-8"
    )
    (tmp_path / "lexicon.txt").write_text(
        "a a\npear p e a r\ncafé c a f é\nkiwi k i w i\nfig f i g\n", "utf-8"
    )
    build_tlg(tokens="tokens.txt", lexicon="lexicon.txt", arpa="lm.arpa").save("g")
    return tmp_path


def check(*arguments, scores=None, status=0):
    if scores is not None:
        np.save("u.npy", scores)
    return invoke("check", *arguments, *([] if scores is None else ["u.npy"]), status=status).stdout


def test_a_build_shows_its_steps_and_a_summary_whatever_the_locale(here):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    arpa = gzip.compress((here / "lm.arpa").read_bytes())
    done = run(
        "tlg", "--tokens", "tokens.txt", "--arpa", "-", "--out", "h", input=arpa, text=False, env=ascii_only
    )
    for part in (
        "[3/5]",
        "blank '<blk>' (column 0); separator '|'",
        "4 kept, 1 left out (20.0%): 'café'",
        "states",
        "Built in",
    ):
        assert part in done.stderr.decode()
    assert not done.stdout


@pytest.mark.parametrize(
    ("arpa", "message"), [("nowhere.arpa", "nowhere.arpa: No such file"), ("tokens.txt", "not an ARPA")]
)
def test_a_failed_build_says_why_and_writes_nothing(here, arpa, message):
    assert message in run("tlg", "--tokens", "tokens.txt", "--arpa", arpa, "--out", "h", status=1).stderr
    assert not (here / "h").exists()


@pytest.mark.parametrize(
    ("start", "body", "message"),
    [
        (b"", b"a", "longer than the limit"),
        (b"", b"a\n", "unpacks to over"),
        (b"\\data\\\nngram 1=1000000000000\n\\1-grams:\n", b"-1 a\n", "1,000,000,000,000 n-grams"),
    ],
)
def test_input_past_a_limit_is_refused_within_little_memory(here, start, body, message):
    (here / "big.xz").write_bytes(lzma.compress(start) + lzma.compress(body * (1 << 22), preset=0) * 2000)

    def little_memory():
        resource.setrlimit(resource.RLIMIT_AS, (1500 << 20, 1500 << 20))

    assert (
        message
        in run(
            "tlg",
            "--tokens",
            "tokens.txt",
            "--arpa",
            "big.xz",
            "--out",
            "h",
            status=1,
            preexec_fn=little_memory,
        ).stderr
    )


def test_ctrl_c_ends_a_command_by_the_signal_itself_so_that_no_kernel_can_delay_it(here):
    command = [*GRAPHKIT, "tlg", "--tokens", "tokens.txt", "--arpa", "-", "--out", "h"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        assert b"Reading" in child.stderr.readline()
        child.send_signal(signal.SIGINT)
        assert (child.wait(60), child.stderr.read()) == (-signal.SIGINT, b"")


def test_a_closed_pipe_ends_a_command_quietly(here):
    np.save("u.npy", written("a pear"))
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*GRAPHKIT, "decode", "g", "u.npy"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (128 + signal.SIGPIPE, b"")


def test_check_reports_coverage_both_ways_unused_tokens_and_size(here):
    report = check("--tokens", "tokens.txt", "--lexicon", "lexicon.txt", "--arpa", "lm.arpa", status=1)
    share = (10**-0.5 + 0.01) / (10**-0.5 + 0.22)
    for part in (
        f"{share:.2%} of running text",
        "likeliest: 'plum', 'café'",
        "lacks: 'é'",
        "never given: 1 ('kiwi')",
    ):
        assert part in report
    assert "no word uses: 19 ('b', 'c', 'd', 'h'" in report
    assert "Size: a graph of about" in report


def test_check_takes_a_text_for_the_model_and_names_lost_phrases(here):
    (here / "text").write_text("a pear\nfig 5\n")
    assert "3 kept, 1 left out" in check("--tokens", "tokens.txt", "--text", "text", status=1)
    assert "PROBLEM: The phrases with '5'" in check("--tokens", "tokens.txt", "--grammar", "text", status=1)


def test_check_spells_a_sentence_for_a_model_of_tokens(here):
    build_tlg(tokens=LETTERS, arpa=unigram_arpa(LETTERS[1:])).save("g")
    assert "The decoder gives this sentence" in check("g", "--text", "a fig", scores=written("a fig"))


@pytest.mark.parametrize(
    "command", ["make-g --arpa lm.arpa --out lm.arpa", "lm lm.arpa --out lm.arpa", "arpa2fst lm.arpa lm.arpa"]
)
def test_an_input_is_never_the_output(here, command):
    with pytest.raises(GraphkitError, match="also an input"):
        invoke(*command.split())
    assert (here / "lm.arpa").read_bytes().startswith(b"\\data")


def test_standard_output_by_name_is_written_in_place(here):
    (here / "log").write_text("before\n")
    with open("log", "a") as log:
        subprocess.run([*GRAPHKIT, "lm", "tokens.txt", "--out", "/dev/stdout"], stdout=log, check=True)
    assert (here / "log").read_text().startswith("before\n\\data")


def test_an_utterance_in_a_pipe_is_answered_before_the_next_comes(here):
    rows = "\n".join(" ".join(map(str, row)) for row in written("a fig"))
    with subprocess.Popen(
        [*GRAPHKIT, "decode", "g", "-"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdin.write(f"u1 [\n{rows} ]\n".encode())
        child.stdin.flush()
        assert select.select([child.stdout], [], [], 120)[0]
        assert child.stdout.readline() == b"u1 a fig\n"


def test_check_reports_letter_case(here):
    (here / "upper.arpa").write_text(unigram_arpa(["PEAR"]))
    assert "Letter case: words are spelled" in check("--tokens", "tokens.txt", "--arpa", "upper.arpa")


SAID = written("a pear fig a pear fig")


@pytest.mark.parametrize(
    ("scores", "status", "finding"),
    [
        (SAID, 0, "Values: log-probabilities"),
        (SAID + 3, 0, "Values: logits"),
        (np.exp(SAID), 0, "u greedy: a pear fig a pear fig\nu graph:  a pear fig a pear fig"),
        (-SAID, 1, "PROBLEM: Values: costs"),
        (SAID[:, 1:], 1, "27 columns, and the graph is for 28"),
        (np.roll(SAID, 1, axis=1), 1, "each token's column is one after"),
        (np.roll(SAID, -1, axis=1), 1, "each token's column is one before"),
        (np.c_[SAID[:, :1], np.roll(SAID[:, 1:], 1, axis=1)], 1, "each column but the blank's is one after"),
        (SAID[:, [27, *range(1, 27), 0]], 1, "PROBLEM: Blank: 'z' (column 27) wins"),
        (written("zzqq vvxx jjww"), 1, "far from the scores"),
    ],
)
def test_check_tells_whether_scores_belong_to_a_graph(here, scores, status, finding):
    assert finding in check("g", scores=scores, status=status)


@pytest.mark.parametrize(
    ("word", "finding"),
    [
        ("plum", "in the language model, but not in the lexicon"),
        ("kiwi", "missing from the language model."),
        ("lime", "missing from both"),
        ("café", "needs 'é', which the model has no token for"),
    ],
)
def test_check_says_which_side_lacks_a_word(here, word, finding):
    assert finding in check("g", "--text", f"a {word}", status=1)


def test_check_gives_a_sentences_cost_word_by_word(here):
    assert "cost of 9.21:\n     2.30  a\n     4.61  fig\n     2.30  (end)" in check("g", "--text", "a fig")


def test_check_says_where_a_grammar_stops(here):
    build_tlg(tokens=LETTERS, grammar=["a pear", "fig"]).save("g")
    assert "does not allow 'fig' after 'a'" in check("g", "--text", "a fig", status=1)


def test_check_tells_the_search_from_the_models(here):
    # "ab" looks likelier than "cd" until the word after it.
    grams = {
        ("<s>",): (-99, 0),
        ("</s>",): (-1, 0),
        ("ab",): (-1, -9),
        ("cd",): (-4, 0),
        ("x",): (-1, 0),
        ("ab", "ab"): (-1, 0),
    }
    build_tlg(tokens=LETTERS, arpa=arpa_text(grams)).save("g")
    scores = np.logaddexp(spoken(LETTERS, "ab|x"), spoken(LETTERS, "cd|x"))
    assert "The decoder gives this sentence" in check("g", "--text", "cd x", scores=scores)
    assert "The search lost it" in check("g", "--text", "cd x", "--beam", "2", scores=scores, status=1)
    assert "The models lost it" in check("g", "--text", "ab x", scores=scores, status=1)


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "options"), [("speech-wav2vec2", {"blank": "<s>"}), ("speech-pyctcdecode", {}), ("ocr-full", {})]
)
def test_with_their_sentences_as_the_model_real_networks_lose_most_greedy_errors(name, options, tmp_path):
    folder = SHARED / "ctc" / name
    references = (folder / "text").read_text(encoding="utf-8").splitlines()
    build_tlg(
        tokens=folder / "tokens.txt", text=[line.split(" ", 1)[1] for line in references], **options
    ).save(tmp_path / "g")
    lines = run("decode", tmp_path / "g", *folder.glob("*.np?")).stdout.splitlines()
    errors = sum(edit_distance(a.split(), b.split())["total"] for a, b in zip(references, lines, strict=True))
    assert errors <= json.loads((folder / "info.json").read_text())["greedy"]["word_errors"] / 4
