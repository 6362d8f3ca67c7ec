"""Tokens, lexicons and transcripts in the shapes that other toolkits write."""

import io
import json
import math
import struct

import numpy as np
import pytest
import soundfile

import graphkit
from graphkit import Decoder, InputError, build_tlg
from graphkit.formats.lexicon import read_lexicon
from graphkit.formats.lm.reader import read_lm
from graphkit.formats.plain_text import read_plain_text
from graphkit.formats.transcripts import read_transcripts
from reference import LETTERS, spoken, unigram_arpa, written
from support import ROOT, invoke, run

CODEC = json.dumps({"b": [3], " ": [1], "a": [2]})
BLANK_FIRST, BLANK_LAST = ["<blk>", "|", "a", "b"], ["|", "a", "b", "<blk>"]


def safetensors(metadata):
    header = json.dumps({"__metadata__": metadata}).encode()
    return struct.pack("<Q", len(header)) + header + b"\xff\0" * 8


TOKEN_FILES = {
    "DeepSpeech": ("# Each line in this file is a label\n \na\nb\n# The last line ends.\n", BLANK_LAST),
    "CSV": ('id,char,freq\n0,<blk>,0\n1," ",9\n2,a,5\n3,b,4\n', BLANK_FIRST),
    "typed CSV": ('id, char\n0, <blk>\n  \n1, " "\n2, a\n3, b\n', BLANK_FIRST),
    "Excel's CSV": ("sep=;\nid;char\n0;<blk>\n1; \n2;a\n3;b\n", BLANK_FIRST),
    "TSV": ('token\tindex\n<blk>\t0\n|\t1\na\t2\nb\t3\n"\t4\n', [*BLANK_FIRST, '"']),
    "a space that was renamed": ('{"<pad>": 0, " ": 1, "|": 1, "a": 2, "b": 3}', BLANK_FIRST),
    "PaddleOCR": ("PostProcess:\n  character_dict:\n  - a\n  - b\n", ["<blk>", "a", "b", "|"]),
    "ESPnet": ("token_list:\n- <blank>\n- <space>\n- a\n- b\n", BLANK_FIRST),
    "EasyOCR": ("imgH: 64\ncharacter_list: a b\n", ["<blk>", "a", "|", "b"]),
    "EasyOCR's trainer": ("number: '0'\nsymbol: \" \"\nlang_char: 'ab'\n", ["<blk>", "0", "|", "a", "b"]),
    "SpeechBrain": (
        "'a' => 3\n\"'\" => 4\n' ' => 0\n'b' => 2\n'<b>' => 1\n======\n'blank_label' => '<b>'\n",
        ["|", "<blk>", "b", "a", "'"],
    ),
    "kraken's codec": (CODEC, BLANK_FIRST),
    "kraken's CoreML": (b"\x08\x01\xa2\x06\n\x05codec\x12\x1e" + CODEC.encode() + b"\xff\0", BLANK_FIRST),
    "kraken's safetensors": (safetensors({"kraken_meta": f'{{"m": {{"codec": {CODEC}}}}}'}), BLANK_FIRST),
}


def as_file(data):
    return io.BytesIO(data if isinstance(data, bytes) else data.encode())


@pytest.mark.parametrize("with_scores", [False, True])
@pytest.mark.parametrize("kind", TOKEN_FILES)
def test_a_token_file_gives_its_toolkits_columns(kind, with_scores):
    data, columns = TOKEN_FILES[kind]
    scores = written("ab ba", columns)
    graph = build_tlg(
        tokens=as_file(data), arpa=unigram_arpa(["ab", "ba"]), scores=[scores] if with_scores else None
    )
    assert Decoder(graph).decode(scores).text == "ab ba"


def test_word_marks_may_be_escaped_and_a_table_may_start_at_one():
    scores = spoken(["<blk>", "▁a", "▁b", "b", "<eos>"], ["▁a", "b", "_", "▁b", "_"])
    for tokens in ("<blank>\n\\u2581a\n\\u2581b\nb\n<sos/eos>\n", "▁a 1\n▁b 2\nb 3\n"):
        graph = build_tlg(tokens=tokens, arpa=unigram_arpa(["ab", "b"]), scores=[scores])
        assert Decoder(graph).decode(scores).text == "ab b"


def test_tokens_that_a_tokenizer_added_need_no_column():
    tokens = {"|": 0, "a": 1, "b": 2, "[PAD]": 3, "<s>": 4, "</s>": 5}
    scores = written("ab ba", BLANK_LAST)
    for options in ({}, {"scores": [scores]}, {"columns": 4}):
        graph = build_tlg(tokens=tokens, arpa=unigram_arpa(["ab", "ba"]), **options)
        assert Decoder(graph).decode(scores).text == "ab ba"


def test_a_sign_that_only_ends_the_text_gets_advice(caplog):
    tokens = [*LETTERS, ">"]
    Decoder(build_tlg(tokens=tokens, arpa=unigram_arpa(["a", "cat"]))).decode(written("a cat>", tokens))
    assert "--ignore-token '>'" in caplog.text


@pytest.mark.parametrize(
    ("data", "form"),
    [
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"<!DOCTYPE html><html>", "a web page"),
        (b"\x80\x04\x95\x10\0\0\0", "pickle"),
        (safetensors({"format": "pt"}), "safetensors"),
        ('{"a": [1, 2]}', "several labels"),
        ("'a' => 0\n'b' = 1\n", "line 2"),
        ("'\\xz' => 0\n", "is no string"),
        ("id,char\n0,a,b\n", "line 2: it has 3 fields"),
    ],
)
def test_a_token_file_that_is_not_read_is_named(tmp_path, data, form):
    (path := tmp_path / "tokens").write_bytes(as_file(data).read())
    with pytest.raises(InputError, match=form):
        build_tlg(tokens=path, arpa=unigram_arpa(["a"]))


@pytest.mark.parametrize(
    "text",
    [
        "ship [SHIP] ʃ ɪ p\nchip [CHIP] tʃ ɪ p\n",
        "0 [ship] ʃ ɪ p\n0 [chip] tʃ ɪ p\n",
        ";;; IPA\nship ˈʃɪp\nchip\ttʃɪp\n",
        "ship\t/ˈʃɪp/\nchip\t/tʃɪp/, /ˈtʃɪp/\n",
    ],
    ids=["HTK", "Julius", "NeMo", "ipa-dict"],
)
def test_each_lexicon_gives_the_same_entries(text):
    lexicon = read_lexicon(text, units=["t", "ʃ", "tʃ", "ɪ", "p"])
    assert [entry[:2] for entry in lexicon.entries] == [("ship", ("ʃ", "ɪ", "p")), ("chip", ("tʃ", "ɪ", "p"))]


def test_a_long_list_of_words_may_hold_a_phrase(caplog):
    words = [a + b for a in "abcde" for b in "abcde"]
    graph = build_tlg(tokens=LETTERS, lexicon="\n".join([*words, "new york"]))
    assert {*words, "new", "york"} <= set(graph.words)
    assert "'new york'" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        'ID,duration,wav,wrd\nu1,1.0,x.wav,"a, cat"\nu2,2.0,y.wav,"""no"""\n',
        'wav_filename,wav_filesize,transcript\nin/u1.wav,0,"a, cat"\nu2.wav,0,"""no"""\n',
        'client_id\tpath\tsentence\n7\tu1.mp3\ta, cat\n7\tu2.mp3\t"no"\n',
        json.dumps({"u1": {"wav": "x.wav", "wrd": "a, cat"}, "u2": {"words": '"no"'}}, indent=1),
        json.dumps({"u1": "a, cat", "u2": '"no"'}) + "\n",
        '{"key": "u1", "txt": "a, cat"}\n{"key": "u2", "target": "\\"no\\""}\n',
        '<s> a, cat </s> (u1)\n<s> "no" </s> (u2)\n',
    ],
    ids=["SpeechBrain", "DeepSpeech", "Common Voice", "by id", "texts by id", "WeNet", "Sphinx"],
)
def test_each_table_of_transcripts_gives_the_same_words(text):
    assert read_transcripts(text) == {"u1": ["a,", "cat"], "u2": ['"no"']}


@pytest.mark.parametrize(
    "text",
    [
        "WEBVTT\n\n00:01.0\t-->\t00:02.0\na\n \ncat\n\nNOTE no\nword\n\nid\n00:02.0 --> 00:03.0\nsat\n",
        "1\n00:00:01,000 --> 00:00:02,000\n\na cat\n\n2\n00:00:02,000 --> 00:00:03,000\n<i>sat</i>\n",
        "<s> a cat </s>\n<s> sat </s>\n",
    ],
)
def test_subtitles_lose_no_word(text):
    assert read_plain_text(text.encode(), "talk") == [["a", "cat"], ["sat"]]


def test_text_before_the_first_cue_is_not_dropped_in_silence(caplog):
    assert read_plain_text(b"hello\n\n1\n00:00:01,000 --> 00:00:02,000\ncat\n", "talk") == [["cat"]]
    assert "line 1: 'hello'" in caplog.text


def test_a_title_may_be_the_recordings_name():
    graph = build_tlg(tokens=LETTERS, arpa=unigram_arpa(["cats", "a", "cat", "sat"]))
    ((_, best, _),) = graphkit.align(graph, {"cats": written("cats a cat sat")}, text="cats\na cat sat\n")
    assert best.text == "cats a cat sat"


def test_clitics_are_found_apart_from_their_hosts():
    lexicon = {"l'": "l", "oiseau": "w a z o"}
    graph = build_tlg(tokens=LETTERS, lexicon=lexicon)
    ((_, best, _),) = graphkit.align(graph, written("l wazo"), text=["L’oiseau"])
    assert [(word.word, word.unknown, word.start, word.end) for word in best.words] == [
        ("L’oiseau", False, 0, 11)
    ]


def test_normalizing_parts_words_at_dots_and_keeps_a_tag_whole():
    found = graphkit.score({"u": "Wait...what? [noise]."}, {"u": "wait what [noise]"}, normalize=True)
    assert (found.words.errors, found.words.total) == (0, 3)


def test_a_macs_notes_are_no_utterances_and_a_missing_model_is_one_error(tmp_path):
    build_tlg(tokens=LETTERS, arpa=unigram_arpa(["cat"])).save(tmp_path / "g")
    (folder := tmp_path / "in").mkdir()
    np.save(folder / "u.npy", written("cat"))
    (folder / "._u.npy").write_bytes(b"\0\x05\x16\x07\0\x02\0\0")
    assert invoke("decode", tmp_path / "g", folder).stdout == "u cat\n"
    for name in "abc":
        soundfile.write(tmp_path / f"{name}.wav", np.zeros(1600), 16000)
    errors = run("decode", tmp_path / "g", *tmp_path.glob("*.wav"), status=1).stderr
    assert errors.count("error:") == errors.count("--model") == 1


def test_an_unknown_word_may_be_less_likely_than_zero_stands_for():
    model = read_lm(unigram_arpa({"cat": -200.0, "<unk>": -150.0}))
    assert dict(zip(model.words, model.orders[0].logprob.tolist(), strict=True)) == {
        "<s>": -99,
        "</s>": -1,
        "cat": -99,
        "<unk>": -150,
    }


def pyctcdecode_folder(folder, labels, words, listed, offset):
    (saved := folder / "language_model").mkdir()
    (folder / "alphabet.json").write_text(json.dumps({"labels": labels}))
    (saved / "attrs.json").write_text(json.dumps({"alpha": 0.5, "beta": 0, "unk_score_offset": offset}))
    (saved / "unigrams.txt").write_text("\n".join(listed))
    (saved / "lm.arpa").write_text(unigram_arpa([*words, "<unk>"]))
    return build_tlg(tokens=folder, open_vocabulary=True)


@pytest.mark.parametrize(
    ("offset", "listed", "logprob_of_a", "expected"),
    [
        # An unknown word costs 0.5 * ln 10 * -offset, and the known one costs its less likely letter.
        (-2, ["cat"], -3, "cot"),
        (-3, ["cat"], -3, "cat"),
        (-50, ["cat"], -4.9, "cat"),
        (-50, ["cat"], -5.1, "cot"),  # pyctcdecode never tries so unlikely a token.
        (-50, ["dog"], -1, "cot"),  # "cat" is not listed, so it gets the offset too.
    ],
)
def test_a_pyctcdecode_folder_scores_unknown_words_by_its_rule(
    tmp_path, offset, listed, logprob_of_a, expected
):
    graph = pyctcdecode_folder(tmp_path, ["", " ", *LETTERS[2:]], ["cat", "dog"], listed, offset)
    scores = written("cot", sure=1 - 1e-6)
    scores[2, [LETTERS.index("a"), LETTERS.index("o")]] = logprob_of_a, math.log1p(-math.exp(logprob_of_a))
    graph.save(tmp_path / "g")
    assert Decoder(graphkit.load(tmp_path / "g")).decode(scores).text == expected


def test_pyctcdecodes_unknown_piece_parts_words(tmp_path):
    labels = ["<blk>", "▁⁇▁", "▁a", "▁b", "b", "▁"]
    graph = pyctcdecode_folder(tmp_path, ["", *labels[1:]], ["a", "b", "ab"], [], -10)
    for pieces in (["▁a", "▁⁇▁", "b"], ["▁⁇▁", "▁a", "▁⁇▁", "▁b", "▁⁇▁"]):
        assert Decoder(graph).decode(spoken(labels, pieces, sure=1 - 1e-6)).text == "a b"


def test_a_deepspeech_scorer_gives_the_model_that_it_was_made_from(tmp_path):
    pynini = pytest.importorskip("pynini")
    expected = read_lm(ROOT / "tests/kenlm/whole.arpa")
    words = [word for word in expected.words if word[0] != "<"]
    acceptor = pynini.union(*(pynini.accep(pynini.escape(word)) for word in words)).optimize()
    trie = (ROOT / "tests/kenlm/whole.trie.bin").read_bytes()
    trie = bytearray(trie[: trie.index(b"<unk>\0")])
    trie[100] = 0  # whether the words follow
    header = b"EIRT\6\0\0\0" + struct.pack("<?dd", True, 0.9, 1.2)
    (path := tmp_path / "lm.scorer").write_bytes(trie + header + acceptor.write_to_string())
    found = read_lm(path)
    assert dict(zip(found.words, found.orders[0].logprob, strict=True)) == pytest.approx(
        dict(zip(expected.words, expected.orders[0].logprob, strict=True))
    )
