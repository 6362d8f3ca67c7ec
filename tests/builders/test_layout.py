"""--scores settles the columns, and the decoder notices a graph whose columns are not the scores'."""

import json
import shlex
import string

import numpy as np
import pytest

import graphkit
from graphkit import BuildError, Decoder
from support import SHARED, invoke, run

LETTERS = list(string.ascii_lowercase)
SENTENCES = ["the quick brown fox jumps over the lazy dog", "pack my box with five dozen liquor jugs"]


def frames(text, columns):
    """In `columns`, the blank is "" and the separator " "."""
    path = [columns.index(token) for character in text for token in (character, "", "")]
    return 20 * np.eye(len(columns), dtype=np.float32)[path]


def lines(tokens):
    return "".join(token + "\n" for token in tokens)


LAYOUTS = {
    "as listed": (lines(["<blk>", "|", *LETTERS]), ["", " ", *LETTERS]),
    "unlisted blank first": (lines([" ", *LETTERS]), ["", " ", *LETTERS]),
    "unlisted blank last": (lines(["|", *LETTERS]), [" ", *LETTERS, ""]),
    "blank that is not <pad>": (lines(["<s>", "<pad>", "|", *LETTERS]), ["", None, " ", *LETTERS]),
    "listed blank in the wrong place": (lines(["<blk>", "|", *LETTERS]), [" ", *LETTERS, ""]),
    "odd separator": (lines(["<blk>", "|", *LETTERS, "_"]), ["", None, *LETTERS, " "]),
    "unlisted space": (lines(LETTERS), ["", *LETTERS, " "]),
    "unused columns": (lines(["<blk>", "|", *LETTERS]), ["", " ", *LETTERS, None, None, None]),
    "empty lines": (
        lines(["<blk>", "", "|", *LETTERS[:9], "", *LETTERS[9:]]),
        ["", None, " ", *LETTERS[:9], None, *LETTERS[9:]],
    ),
    "alphabet on one line": (lines(["".join(LETTERS) + " "]), [*LETTERS, " ", ""]),
}


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text(lines(SENTENCES))
    return tmp_path


def write_model(here, listed, columns):
    (here / "tokens").write_text(listed)
    np.savez(here / "scores.npz", **{f"u{n}": frames(text, columns) for n, text in enumerate(SENTENCES)})


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_scores_settle_the_layout_and_the_flags_repeat_it(here, layout):
    write_model(here, *LAYOUTS[layout])
    inputs = ["--tokens", "tokens", "--text", "text"]
    built = invoke("tlg", *inputs, "--scores", "scores.npz", "--out", "g")
    decoded = invoke("decode", "g", "scores.npz")
    assert decoded.stdout == lines(f"u{n} {text}" for n, text in enumerate(SENTENCES))
    assert "--scores" not in decoded.messages

    found = built.messages.split("Layout from the scores: ")[1].split(" (")[0]
    invoke("tlg", *inputs, *shlex.split(found.replace("as by convention", "")), "--out", "same")
    for name in ("TLG.fst", "tokens.txt", "table.token_texts.npy"):
        assert (here / "same" / name).read_bytes() == (here / "g" / name).read_bytes()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (["", " ", *LETTERS[::-1]], "No layout of tokens fits"),
        (["", " ", *LETTERS], "no layout of them gives"),
    ],
)
def test_nothing_is_built_if_no_layout_fits(here, columns, message):
    listed = ["<blk>", "|", *LETTERS, *(string.digits if "gives" in message else "")]
    write_model(here, lines(listed), columns)
    with pytest.raises(BuildError, match=message):
        invoke("tlg", "--tokens", "tokens", "--text", "text", "--scores", "scores.npz", "--out", "g")
    assert not (here / "g").exists()


@pytest.mark.parametrize(
    ("columns", "step", "cause"),
    [
        (["", *LETTERS, " "], 1, "one column after the model's. Rebuild the graph with --scores"),
        (["", LETTERS[-1], " ", *LETTERS[:-1]], 1, "one column before the model's"),
        ([" ", *LETTERS, ""], 1, "'z' (column 27) wins 67% of the frames"),
        (["", " ", *LETTERS[::-1]], 1, "another model's"),
        (["", " ", *LETTERS], -1, "--right-to-left"),
    ],
)
@pytest.mark.parametrize("is_open", [False, True])
def test_the_decoder_warns_once_of_a_misfit(columns, step, cause, is_open, caplog):
    graph = graphkit.build_tlg(tokens=["<blk>", "|", *LETTERS], text=SENTENCES, open_vocabulary=is_open)
    decoder = Decoder(graph)
    for text in SENTENCES * 4:
        decoder.decode(frames(text, columns)[::step])
    warnings = [
        record.message
        for record in caplog.records
        if "--scores" in record.message or "--right" in record.message
    ]
    assert len(warnings) == 1
    assert cause in warnings[0]


def test_several_processes_warn_once(here):
    graphkit.build_tlg(tokens=["<blk>", "|", *LETTERS], text=SENTENCES).save("g")
    np.savez("scores.npz", **{f"u{n}": frames(SENTENCES[0], ["", *LETTERS, " "]) for n in range(20)})
    assert run("decode", "g", "scores.npz", "--jobs", "2").stderr.count("do not fit") == 1


def test_a_list_that_was_cut_short_is_noticed(here):
    write_model(here, lines(["<blk>", "|", *LETTERS[:-2]]), ["", " ", *LETTERS])
    built = invoke("tlg", "--tokens", "tokens", "--text", "text", "--scores", "scores.npz", "--out", "g")
    decoded, checked = invoke("decode", "g", "scores.npz"), invoke("check", "g", "scores.npz", status=1)
    for said in (built.messages, decoded.messages):
        assert "columns that have no token ('<unused-26>', '<unused-27>')" in said
    assert "PROBLEM" in checked.stdout


def test_check_finds_the_layout_without_a_build(here):
    write_model(here, *LAYOUTS["unlisted blank last"])
    checked = invoke("check", "--tokens", "tokens", "--text", "text", "--scores", "scores.npz")
    assert "Layout from the scores: --append-blank" in checked.stdout


@pytest.mark.parametrize(("letters", "is_doubted"), [(string.ascii_letters, False), (LETTERS, True)])
def test_a_whole_alphabet_with_some_ipa_letters_is_not_taken_for_phones(letters, is_doubted, caplog):
    graphkit.build_tlg(tokens=["<blk>", "|", *letters, *"əɪʊɛʃ"], text=SENTENCES)
    assert ("look like phones" in caplog.text) == is_doubted


def test_a_wrong_flag_is_named(here):
    write_model(here, *LAYOUTS["blank that is not <pad>"])
    inputs = ["--tokens", "tokens", "--text", "text", "--scores", "scores.npz", "--out", "g"]
    assert "'<s>' wins far more frames" in invoke("tlg", *inputs, "--blank", "<pad>").messages
    write_model(here, *LAYOUTS["unlisted blank first"])
    with pytest.raises(BuildError, match="with --append-blank fits"):
        invoke("tlg", *inputs, "--append-blank")


def test_reversed_frames_of_a_latin_script_are_not_turned_again():
    graph = graphkit.build_tlg(tokens=["<blk>", "|", *LETTERS], text=SENTENCES, as_written=True)
    assert (
        Decoder(graph, right_to_left=True).decode(frames("god yzal", ["", " ", *LETTERS])).text == "lazy dog"
    )


def test_padding_is_blank_and_lengths_may_be_shares():
    columns = ["", " ", *LETTERS]
    decoder = Decoder(graphkit.build_tlg(tokens=["<blk>", "|", *LETTERS], text=SENTENCES))
    batch = np.stack([frames("lazy dog", columns), frames("five fox", columns)])
    assert [best.text for best in decoder.decode_batch(batch, np.array([0.5, 1.0]))] == ["lazy", "five fox"]
    for value in (0, -100, -np.inf):
        batch[0, 12:] = value
        best = decoder.decode_batch(batch)[0]
        assert (best.text, best.acoustic_cost) == ("lazy", pytest.approx(0, abs=1e-3))


@pytest.mark.parametrize("as_written", [False, True])
def test_right_to_left_keeps_the_times_of_the_frames(as_written):
    tokens, text = ["<blk>", " ", *"שלוםע19"], "שלום עולם"
    graph = graphkit.build_tlg(tokens=tokens, text=[text], as_written=as_written)
    seen = "19 " * as_written + text[::-1]  # from left to right
    best = Decoder(graph, right_to_left=True).decode(frames(seen, ["", *tokens[1:]]))
    first = 9 * as_written
    assert best.text == text + " 19" * as_written
    assert [(word.start - first, word.end - first) for word in best.words[:2]] == [(15, 25), (0, 10)]


def reads(text, columns, **options):
    graph = graphkit.build_tlg(text=SENTENCES, **options)
    best = Decoder(graph).decode(frames(text, columns))
    assert best.acoustic_cost == pytest.approx(0, abs=1e-3)
    return best.text


@pytest.mark.parametrize(
    ("content", "format", "columns"),
    [
        (json.dumps({"labels": ["", " ", "⁇", *LETTERS], "is_bpe": False}), None, ["", " ", None, *LETTERS]),
        (lines([*LETTERS, "▁"]), "paddleocr", ["", *LETTERS, None, " "]),
        (lines(["▁", *LETTERS, *("##" + c for c in LETTERS)]), None, [None, " ", *[None] * 26, *LETTERS, ""]),
        (lines(["<blk>", "▁", "##", "Ġ", " ", *LETTERS]), None, ["", None, None, None, " ", *LETTERS]),
        (lines(["<blk>", " ", *LETTERS, *LETTERS]), None, ["", " ", *[None] * 26, *LETTERS]),
    ],
    ids=["pyctcdecode", "paddleocr", "nemo", "marks that are characters", "columns that spell alike"],
)
def test_token_files(here, content, format, columns):
    (here / "tokens").write_text(content)
    assert reads(" lazy dog", columns, tokens=here / "tokens", tokens_format=format) == "lazy dog"


def test_a_models_config_names_the_blank(here):
    (here / "vocab.json").write_text(
        json.dumps({token: n for n, token in enumerate(["<pad>", "|", *LETTERS])})
    )
    (here / "config.json").write_text(json.dumps({"vocab_size": 29, "blank_token_id": 28}))
    assert reads("lazy dog", [None, " ", *LETTERS, ""], tokens=here) == "lazy dog"


def test_tags_and_ignored_tokens_are_passed_over():
    tokens = ["<blk>", "|", *LETTERS, "<|en|>", "</s>", "~"]
    columns = ["", " ", *LETTERS, "<", ">", "~"]
    assert reads("<la~zy dog>", columns, tokens=tokens, ignore_token=["~"]) == "lazy dog"


@pytest.mark.shared
@pytest.mark.parametrize(
    "name", ["ocr-letters", "ocr-full", "ocr-print", "speech-wav2vec2", "handwriting-bentham"]
)
def test_real_scores_settle_their_own_layout_and_raise_no_alarm(name, here):
    folder = SHARED / "ctc" / name
    references = [line.split(maxsplit=1)[1] for line in (folder / "text").read_text().splitlines()]
    (here / "text").write_text(lines(references))
    tokens = next(path for path in (folder / "tokens.txt", folder / "dict.txt") if path.exists())
    scores = sorted(folder.glob("*.np[yz]"))
    invoke("tlg", "--tokens", tokens, "--text", "text", "--scores", scores[0], "--out", "g")
    decoded = invoke("decode", "g", scores[0])
    assert "--scores" not in decoded.messages
    assert decoded.stdout.split()[1:4] == references[0].split()[:3]
