"""Files as users have them: each is read right unasked, or refused with the reason."""

import bz2
import codecs
import gzip
import io
import json
import lzma
import math
import random
import unicodedata

import numpy as np
import pytest

from graphkit import BuildError, Decoder, GraphkitError, InputError, build_tlg
from graphkit.formats.lexicon import read_lexicon
from graphkit.formats.lm.reader import read_lm
from reference import (
    LETTERS,
    UNPRUNED,
    arpa_text,
    random_ngrams,
    random_scores,
    spoken,
    unigram_arpa,
    written,
)

ARPA = arpa_text(random_ngrams(random.Random(0), ["a", "pear", "pears", "ape"], 2))
FRUIT = unigram_arpa(["a", "pear", "pears", "ape"])


def read(scores, **inputs):
    return Decoder(build_tlg(**{"tokens": LETTERS, "arpa": FRUIT} | inputs)).decode(scores)


def file(data):
    return io.BytesIO(data if isinstance(data, bytes) else data.encode())


def same_graph(a, b):
    return a.words == b.words and all(np.array_equal(x, y) for x, y in zip(a.fst, b.fst, strict=True))


# Tokens


def table(symbols, first=0):
    return "".join(f"{symbol} {number}\n" for number, symbol in enumerate(symbols, first))


AB = ["<blk>", "|", "a", "b"]
TOKEN_FILES = {
    "list": ("<blk>\n|\na\nb", AB, {}),
    "blank last": (table(["a", "b", "|", "<blank>"]), ["a", "b", "|", "<blk>"], {}),
    "vocab.json out of order": ('{"b": 0, "[PAD]": 3, "|": 1, "a": 2}', ["b", "|", "a", "<blk>"], {}),
    "MMS": (
        '{"deu": {"<pad>": 0, "x": 1}, "eng": {"<pad>": 0, "|": 1, "a": 2, "b": 3}}',
        AB,
        {"language": "eng"},
    ),
    "more columns": ('{"<pad>": 0, "|": 1, "a": 2, "b": 3}', [*AB, "?", "?"], {"columns": 6}),
    "blank before pad": (table(["<pad>", "|", "a", "b", "<blank>"]), ["?", "|", "a", "b", "<blk>"], {}),
    "fairseq list": ("<s>\n<pad>\n|\na\nb\n", ["<blk>", "?", "|", "a", "b"], {"blank": "<s>"}),
    "fairseq counts": ("| 900\na 500\nb 70\n", ["<blk>", "?", "?", "?", "|", "a", "b"], {}),
    "NeMo": (" \na\nb\n", ["|", "a", "b", "<blk>"], {"append_blank": True}),
    "pyctcdecode": ('["", " ", "a", "b"]', AB, {}),
    "icefall": ("<eps> 0\n 1\na 2\nb 3\n#0 4\n#1 5\n", AB, {}),
    "Kaldi symbol table": (table(["<eps>", *AB, "#0"]), AB, {}),
    "torchaudio": ("-\n|\na\nb\n", AB, {}),
    "a real bar and a space": (table(["<blk>", "|", "a", "b", "<space>"]), ["<blk>", "?", "a", "b", "|"], {}),
    "tokenizer.json": (
        '{"added_tokens": [{"id": 3, "content": "<pad>"}], "model": {"vocab": {"|": 0, "a": 1, "b": 2}}}',
        ["|", "a", "b", "<blk>"],
        {},
    ),
}


@pytest.mark.parametrize("kind", TOKEN_FILES)
def test_a_token_file_is_told_by_its_content(kind):
    content, columns, options = TOKEN_FILES[kind]
    best = read(written("ab a", columns), tokens=file(content), arpa=unigram_arpa(["a", "ab"]), **options)
    assert (best.text, round(best.acoustic_cost, 1)) == ("ab a", 0)


def test_a_hugging_face_folder_names_the_blank_the_separator_and_the_columns(tmp_path):
    (tmp_path / "vocab.json").write_text('{"a": 0, "b": 1, "/": 2, "<nil>": 3}')
    (tmp_path / "added_tokens.json").write_text('{"<s>": 4}')
    (tmp_path / "tokenizer_config.json").write_text(
        '{"pad_token": {"content": "<nil>"}, "word_delimiter_token": "/"}'
    )
    (tmp_path / "config.json").write_text('{"vocab_size": 6}')
    scores = written("ab a", ["a", "b", "|", "<blk>", "?", "?"])
    assert read(scores, tokens=tmp_path, arpa=unigram_arpa(["a", "ab"])).text == "ab a"


def test_hash_and_digits_are_real_tokens_and_words():
    tokens = ["<blk>", "|", "#", "0", "1", ";", "-", "."]
    words = ["#1", "#", "10", "-1.0", ";;;", "1"]
    lexicon = "".join(f"{word} {' '.join(word)}\n" for word in words)
    for listed in ("\n".join(tokens), table(tokens)):
        for given in ({}, {"lexicon": file(lexicon)}):
            best = read(
                written(" ".join(words), tokens), tokens=file(listed), arpa=unigram_arpa(words), **given
            )
            assert best.text.split() == words


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a\nb\n|\n", {}, "no token looks like the CTC blank.*--blank.*--append-blank"),
        ("<pad>\t0\n▁a\t-1\nb\t-2\n", {}, "--append-blank"),
        ("<blk>\na\n", {"blank": "<b>"}, "no token '<b>'.*'<blk>'"),
        ("<blk> 0\na 1\nb one\n", {}, "line 3: 'b one'"),
        ("<blk> 0\na 1\nb 1\n", {}, "'a' and 'b' share"),
        ("<blk> 0\na 2000000000\n", {}, "numbers up to"),
        ('{"deu": {"a": 0}, "eng": {"a": 0}}', {}, "'deu', 'eng'.*--language"),
        ("", {}, "no tokens"),
    ],
)
def test_a_bad_token_file_is_explained(content, options, message):
    with pytest.raises(InputError, match=message):
        build_tlg(tokens=file(content), arpa=FRUIT, **options)


def test_the_wrong_one_of_two_blanks_is_reported_and_doubted(caplog):
    graph = build_tlg(tokens=["<s>", "<pad>", *LETTERS[1:]], arpa=FRUIT)
    assert "blank '<pad>' (column 1)" in graph.describe()
    Decoder(graph).decode(spoken(["<blk>", "?", *LETTERS[1:]], "___a___|__p__e__a__r____"))
    assert "--blank '<s>'" in caplog.text


# Subwords and other scripts

PIECES = ["<blk>", "▁", "▁a", "▁pe", "▁pear", "ar", "a", "e", "p", "r", "s", "|"]


@pytest.mark.parametrize("method", ["direct", "pynini"])
@pytest.mark.parametrize("frames", ["▁a ▁pear s", "▁a ▁pe ar s", "▁ a ▁ p e a r s", "▁a ▁pe a r s"])
def test_every_cut_into_subwords_is_allowed(frames, method):
    frames = frames.split()
    best = read(spoken(PIECES, ["_", *frames, "_"]), tokens=PIECES, method=method)
    boundary = 1 + frames.index("a" if frames[0] == "▁" else "▁a") + 1
    assert [(w.word, w.start, w.end) for w in best.words] == [
        ("a", 1, boundary),
        ("pears", boundary, len(frames) + 1),
    ]
    assert best.graph_cost == pytest.approx(3 * math.log(10))


@pytest.mark.parametrize("tokens", [PIECES, ["<blk>", "|", "pe", "ar", *"aeprs"]])
def test_both_routes_agree_on_subwords(tokens):
    rng = random.Random(0)
    graphs = [
        Decoder(build_tlg(tokens=tokens, arpa=ARPA, method=m), **UNPRUNED) for m in ("direct", "pynini")
    ]
    for scores in (random_scores(rng, 9, len(tokens), 4) for _ in range(30)):
        direct, composed = ([r.cost for r in decoder.nbest(scores, 3)] for decoder in graphs)
        assert direct == pytest.approx(composed, abs=1e-3)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("<unk>\t0\n▁a\t-1\n▁pe\t-2\nar\t-3\n", {"append_blank": True}),
        ("[UNK]\na\npe\n##ar\n[PAD]\n##s\n", {"columns": 6}),
        (
            json.dumps(
                {"model": {"vocab": [["<unk>", 0], ["Ġa", -1], ["Ġpe", -2], ["ar", -3], ["<pad>", 0]]}}
            ),
            {},
        ),
    ],
)
def test_other_marks_of_subwords_are_read(content, options):
    columns = ["?", "▁a", "▁pe", "ar", "<blk>", "s"][: options.get("columns", 5)]
    assert read(spoken(columns, ["▁a", "_", "▁pe", "ar"]), tokens=file(content), **options).text == "a pear"


def test_a_sentencepiece_model_spells_the_words():
    sentencepiece = pytest.importorskip("sentencepiece")
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(["a pear", "pears ape"] * 20),
        model_writer=model,
        vocab_size=16,
        model_type="bpe",
        minloglevel=2,
    )
    speller = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    columns = [*map(speller.id_to_piece, range(16)), "<blk>"]
    frames = [frame for piece in speller.encode("ape pears", out_type=str) for frame in (piece, "_")]
    best = read(spoken(columns, frames), tokens=file(model.getvalue()), append_blank=True)
    assert (best.text, round(best.acoustic_cost, 1)) == ("ape pears", 0)


@pytest.mark.parametrize("others", [[], ["|"], ["▁", "▁the"]])
def test_chinese_needs_no_separator(others):
    tokens = ["<blk>", *"你好世界", *others]
    best = read(spoken(tokens, "你_好世_界"), tokens=tokens, arpa=unigram_arpa(["你好", "世界", "你"]))
    assert [(w.word, w.start, w.end) for w in best.words] == [("你好", 0, 3), ("世界", 3, 6)]


@pytest.mark.parametrize(
    ("tokens", "frames"), [(LETTERS, list("a|_pear")), (PIECES, ["▁a", "_", "_", "▁pe", "a", "a", "r"])]
)
def test_a_model_of_the_tokens_themselves_gives_words(tokens, frames):
    best = read(spoken(tokens, frames), tokens=tokens, arpa=unigram_arpa(tokens[1:]))
    assert [(w.word, w.start, w.end) for w in best.words] == [("a", 0, 1), ("pear", 3, 7)]


@pytest.mark.parametrize("token_form", ["NFC", "NFD"])
@pytest.mark.parametrize("word_form", ["NFC", "NFD"])
def test_composed_and_decomposed_accents_match(token_form, word_form):
    accent, word = unicodedata.normalize(token_form, "é"), unicodedata.normalize(word_form, "aé")
    tokens = ["<blk>", "|", "a", accent]
    for lexicon in (None, {"aé": "a é"}):
        assert (
            read(
                spoken(tokens, ["a", accent]), tokens=tokens, arpa=unigram_arpa([word]), lexicon=lexicon
            ).text
            == word
        )


def test_an_exact_match_wins_over_normalisation():
    tokens = ["<blk>", "|", "\u03a9", "\u2126"]  # Omega, and the ohm sign that normalises to it
    for word in tokens[2:]:
        assert read(spoken(tokens, [word]), tokens=tokens, arpa=unigram_arpa(tokens[2:])).text == word


# Lexicons and words


@pytest.mark.parametrize(
    "content",
    [
        "pear P EH R\npear P IY R\n",
        "pear\tP EH R |\r\n\r\npear\t| P IY R |",
        ";;; A comment\npear  P EH1 R\npear(2)  P IY0 R # a comment\n",
        "pear 1.0 P EH R\npear 1 P IY R\n",
        "pear\t1.0\t0.1\t1.0\t1.0\tP EH R\npear\tP IY R\n",
        "PEAR P EH R\nPEAR P IY R\nPEAR P IY R\n",
    ],
)
def test_a_lexicon_is_told_by_its_content(content):
    tokens = ["<blk>", "|", "P", "EH", "IY", "R"]
    for vowel in ("EH", "IY"):
        best = read(spoken(tokens, ["P", vowel, "R"]), tokens=tokens, lexicon=file(content))
        assert (best.text, round(best.acoustic_cost, 1), best.graph_cost) == (
            "pear",
            0,
            pytest.approx(2 * math.log(10)),
        )


def test_a_pronunciations_probability_is_a_cost():
    assert read(written("a"), lexicon=file("a 0.25 a\n")).graph_cost == pytest.approx(
        2 * math.log(10) + math.log(4)
    )


def test_the_format_can_be_named_where_a_number_might_be_a_token():
    lexicons = [
        read_lexicon(file("x 1 2\n"), units="12", format=f).entries[0].units for f in (None, "probabilities")
    ]
    assert lexicons == [("1", "2"), ("2",)]


@pytest.mark.parametrize("likelier", ["pair", "pear"])
def test_the_model_picks_among_homophones_prefixes_and_silent_words(likelier):
    lexicon = "pair p r\npear p r\npear p r\npea p\nhush |\n"
    arpa = unigram_arpa({"pair": -2, "pear": -2, "pea": -1, "hush": -1} | {likelier: -1})
    assert read(written("pr  p pr"), lexicon=file(lexicon), arpa=arpa).text == f"{likelier} pea {likelier}"


@pytest.mark.parametrize("line", ["pear", "#0 a", "<eps> a", "pear 1.5 a", "pear 0.5"])
def test_a_bad_lexicon_line_is_named(line):
    with pytest.raises(InputError, match="line 2: "):
        read(written("a"), lexicon=file(f"a a\n{line}\n"))


@pytest.mark.parametrize(("model", "tokens"), [(str.upper, str.lower), (str.lower, str.upper)])
def test_words_are_spelled_in_the_tokens_case_and_printed_in_the_models(model, tokens):
    graph = build_tlg(tokens=[*LETTERS[:2], *map(tokens, LETTERS[2:])], arpa=unigram_arpa([model("pear")]))
    assert Decoder(graph).decode(written("pear")).text == model("pear")
    assert "words are spelled in the tokens' case, and printed in the language model's (1" in graph.describe()


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"lexicon": {"poire": "p"}}, "'poire'.*'pear'.*no word in common"),
        ({"tokens": ["<blk>", "α", "β"]}, "'α', 'β'.*can spell no word.*'pear'"),
        ({"lexicon": {"pear": "P0 EH"}}, "'a', 'b'.*can spell no word.*'P0', 'EH'"),
    ],
)
def test_having_no_word_is_an_error_with_examples_of_both_sides(inputs, message):
    with pytest.raises(BuildError, match=message):
        read(written("a"), **inputs)


def test_words_that_cannot_be_spelled_are_counted():
    graph = build_tlg(tokens=LETTERS, arpa=unigram_arpa(["a", "b", "c", "r2d2"]))
    assert "3 kept, 1 left out (25.0%): 'r2d2'" in graph.describe()


def test_a_word_that_looks_like_a_marker_is_spelled_or_counted():
    tokens = [*LETTERS, "<", ">", "[noise]"]
    graph = build_tlg(tokens=tokens, arpa=unigram_arpa(["<a>", "[noise]", "[laugh]", "#0", "<unk>"]))
    assert Decoder(graph).decode(spoken(tokens, [*"<a>|", "[noise]"])).text == "<a> [noise]"
    assert "2 kept, 2 left out (50.0%): '[laugh]', '#0'" in graph.describe()


def test_phones_with_no_lexicon_are_doubted(caplog):
    build_tlg(tokens=[*LETTERS, *"əɪʃŋ"], arpa=FRUIT)
    assert "look like phones" in caplog.text


def test_a_blank_at_the_other_end_is_doubted(caplog):
    read(np.roll(written("a pear ape a pears ape"), -1, axis=1))
    assert "graphkit check tells if the columns are shifted" in caplog.text


# ARPA

DIALECTS = {
    "text before data": lambda t: "Made by \\data\\ tools\nngram 1=x\n" + t,
    "no empty lines": lambda t: t.replace("\n\n", "\n"),
    "an empty order": lambda t: t.replace("\n\n\\1-grams", "\nngram 3 = 0\n\\1-grams"),
    "an empty section": lambda t: t.replace("\n\n\\1-g", "\nngram 3=0\n\\1-g").replace(
        "\\end", "\\3-grams:\n\\end"
    ),
    "spaces": lambda t: t.replace("\t", "  ").replace("\n", " \n "),
    "CRLF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "capital marks": lambda t: t.replace("s>", "S>"),
    "exponents": lambda t: t.replace("\t<s>\t", "E+0\t<s>\t").replace("\ta\t", "e-00\ta\t"),
    "BOM": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: codecs.BOM_UTF16_BE + t.encode("utf-16-be"),
    "UTF-16 unmarked": lambda t: t.encode("utf-16-le"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "bzip2": lambda t: bz2.compress(t.encode()),
    "xz": lambda t: lzma.compress(t.encode("utf-16")),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_dialect_of_arpa_gives_the_same_graph(dialect, monkeypatch):
    expected = build_tlg(tokens=LETTERS, arpa=ARPA)
    monkeypatch.setattr("graphkit.formats.text._BLOCK_BYTES", 67)  # Lines and characters straddle blocks.
    assert same_graph(build_tlg(tokens=LETTERS, arpa=file(DIALECTS[dialect](ARPA))), expected)


def test_oddities_of_arpa_are_read_with_warnings(caplog):
    model = read_lm(
        "\\data\\\nngram 1=6\nngram 2=1\nngram 3=1\n\\1-grams:\n-inf <s> -1\n-1 </s>\n-2 </s>\n-99 <UNK>\n"
        "-0.5 a -0.25\n-0.75 b\n\\2-grams:\n-0.1 <s> a\n\\3-grams:\n-0.2 a b a -0.5\n\\end\\\n"
    )
    assert model.words == ["<s>", "</s>", "<unk>", "a", "b"]
    ids = np.array([[-1, -1, 0], [-1, -1, 1], [-1, 3, 4], [3, 4, 3], [0, 3, 4]])
    assert model.logprobs(ids).tolist() == pytest.approx([-99, -1, -0.25 - 0.75, -0.2, -0.25 - 0.75])
    assert "stand twice" in caplog.text
    assert "top order are ignored" in caplog.text


def test_only_space_and_tab_separate_words():
    words = ["a\u00a0b", "\u3000", "c\x0bd", "e\u2028f", "\\g", "1e5"]
    assert read_lm(unigram_arpa(words)).words[2:] == words


def test_a_vocabulary_larger_than_the_first_table_keeps_its_order():
    words = [f"w{i}" for i in range(9000)]
    assert read_lm(unigram_arpa(words)).words[2:] == words


@pytest.mark.parametrize("method", ["direct", "pynini"])
def test_positive_backoffs_end_the_build_and_the_search(method):
    grams = {
        ("<s>",): (-99, 3),
        ("</s>",): (-1, 0),
        ("a",): (-0.1, 3),
        ("a", "a"): (-1, 0),
        ("<s>", "a"): (-1, 0),
    }
    assert read(written("a a"), arpa=arpa_text(grams), method=method).text == "a a"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FRUIT[: FRUIT.index("-1.0\tpears")], r"lists 6 n-grams for the \\1-grams: section, which has 4"),
        (FRUIT[: FRUIT.index("\tpears")], r"line 9.*\\1-grams: section.*lists 6 of them, and 4 came"),
        (FRUIT.replace("1=6", "1=5"), "lists 5 .* has 6"),
        (FRUIT.replace("1=6", "1=1000000000000"), "lists 1,000,000,000,000 .* has 6"),
        (FRUIT.replace("\\end\\", ""), "cut short"),
        (FRUIT.replace("-1.0\tape", "nan\tape"), "line 10"),
        (FRUIT.replace("-1.0\tape", "-1,0\tape"), "line 10"),
        (FRUIT.replace("ngram 1=6", "ngram 1=6\nngram 999=1"), "order must be from 1 to 32"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "cut short"),
        (gzip.compress(FRUIT.encode(), mtime=0)[:-9], "damaged or cut short"),
        (FRUIT.replace("ape", "apé").encode("latin-1"), "line 10: not UTF-8.*--encoding"),
        ("a pear\n", "not an ARPA"),
    ],
)
def test_a_bad_arpa_is_explained(content, message):
    with pytest.raises(InputError, match=message):
        read_lm(file(content))


def test_another_encoding_is_taken_by_name():
    tokens, arpa = file("<blk>\n|\né\n".encode("latin-1")), file(unigram_arpa(["é"]).encode("latin-1"))
    assert read(spoken(["<blk>", "|", "é"], "é"), tokens=tokens, arpa=arpa, encoding="latin-1").text == "é"


def test_utf8_files_may_stand_beside_those_in_the_named_encoding():
    tokens = ["<blk>", *"你好"]
    inputs = {"tokens": file("\n".join(tokens)), "arpa": file(unigram_arpa(["你好"]).encode("gbk"))}
    assert read(spoken(tokens, "你好"), **inputs, encoding="gbk").text == "你好"


def test_a_build_that_cannot_fit_is_refused_with_an_estimate():
    with pytest.raises(BuildError, match=r"would need about .* MB.*limit is 1.0 MB.*graphkit prune"):
        build_tlg(tokens=LETTERS, arpa=FRUIT, max_memory="1M")


# Scores


class Tensor:
    """As much of PyTorch's as the decoder may use."""

    def __init__(self, values, needs_grad=True):
        self.values, self.needs_grad, self.dtype = np.asarray(values), needs_grad, "torch.float32"

    def detach(self):
        return Tensor(self.values, needs_grad=False)

    def __array__(self, dtype=None, copy=None):
        assert not self.needs_grad
        return self.values


@pytest.mark.parametrize(
    "form",
    [
        lambda s: s + np.arange(len(s))[:, None] * 30,
        np.exp,
        lambda s: np.exp(s).round(),
        lambda s: np.where(s < -1, -np.inf, s),
        lambda s: s.astype(np.float16),
        lambda s: s.astype(">f8").T.copy().T,
        lambda s: s[None],
        lambda s: s[:, None],
        lambda s: s.tolist(),
        Tensor,
    ],
)
def test_any_kind_of_scores_gives_the_same_words(form):
    best = read(form(written("a pear")))
    assert (best.text, round(best.acoustic_cost, 1)) == ("a pear", 0)


def test_a_padded_batch_is_cut_to_its_lengths():
    batch = np.full((2, 12, len(LETTERS)), np.nan, np.float32)
    batch[0], batch[1, :6] = written("a pear"), written("ape")
    decoder = Decoder(build_tlg(tokens=LETTERS, arpa=FRUIT))
    assert [best.text for best in decoder.decode_batch(Tensor(batch), Tensor([12, 6]))] == ["a pear", "ape"]
    with pytest.raises(InputError, match="lengths"):
        decoder.decode_batch(batch, [12, 13])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.T, "12 columns, and the graph is for 28.*transposed"),
        (lambda s: s[:, :5], "5 columns, and the graph is for 28"),
        (lambda s: np.pad(s, ((0, 0), (0, 1))), "29 columns, and the graph is for 28.*--scores"),
        (lambda s: np.where(np.arange(12)[:, None] == 7, np.nan, s), "frame 7.*NaN"),
        (lambda s: np.stack([s, s]), "shape"),
        (lambda s: s.astype(str), "numbers"),
    ],
)
def test_bad_scores_are_explained(change, message):
    with pytest.raises(GraphkitError, match=f"u1.*{message}"):
        Decoder(build_tlg(tokens=LETTERS, arpa=FRUIT)).decode(change(written("a pear")), name="u1")


@pytest.mark.parametrize("shape", [(0, 28), (0, 0), (0,)])
def test_no_frames_give_no_words(shape):
    assert read(np.zeros(shape)).text == ""


def test_scores_that_stop_in_mid_word_give_the_words_so_far(caplog):
    best = read(written("a watermel", sure=1 - 1e-12), arpa=unigram_arpa(["a", "watermelon"]))
    assert [(w.word, w.start, w.end) for w in best.words] == [("a", 0, 1), ("watermelon", 4, 19)]
    assert not best.reached_final
    assert "best words so far" in caplog.text


@pytest.mark.parametrize("sure", [0.999, 1 - 1e-12])
def test_an_unknown_word_loses_only_itself(sure):
    words = read(written("a pear kiwi ape a", sure=sure)).text.split()
    assert (words[:2], words[-2:]) == (["a", "pear"], ["ape", "a"])
