"""The inputs of a TLG, each taken on through a build."""

import functools
import json
import random

import numpy as np

import graphkit
from graphkit.formats.phrases import read_new_words, read_phrases
from reference import arpa_text, random_ngrams, unigram_arpa, written
from support import ROOT

TOKENS = ["<blk>", "|", "a", "b", "1"]
ARPA = unigram_arpa(["a", "ab", "b1", "$A"])


def arpa(path):
    graphkit.Decoder(graphkit.build_tlg(tokens=TOKENS, arpa=path)).decode(written("a ab", TOKENS))


def kenlm_binaries():
    folder = ROOT / "tests" / "kenlm"
    return [path.read_bytes() for path in sorted([*folder.glob("holes*.bin"), *folder.glob("twice*.bin")])]


def saved_weights(path):
    """The input is the attrs.json beside a model folder's language model."""
    (saved := path.with_name("saved") / "language_model").mkdir(parents=True, exist_ok=True)
    saved.with_name("vocab.json").write_text(json.dumps(VOCAB))
    (saved / "lm.arpa").write_text(ARPA)
    (saved / "attrs.json").write_bytes(path.read_bytes())
    graphkit.Decoder(graphkit.build_tlg(tokens=saved.parent))


def tokens(path):
    graphkit.build_tlg(tokens=path, arpa=ARPA)


def tokens_with_scores(path):
    graphkit.build_tlg(tokens=path, arpa=ARPA, scores=np.eye(4)[[2, 0, 1, 2, 3]], as_written=True)


def model_folder(path):
    """The input is a Hugging Face model's settings, one file on each line."""
    (copy := path.with_name("model")).mkdir(exist_ok=True)
    names = ("vocab", "tokenizer_config", "added_tokens", "config")
    for name, content in zip(names, [*path.read_bytes().split(b"\n"), b"{}", b"{}", b"{}"], strict=False):
        (copy / f"{name}.json").write_bytes(content)
    tokens(copy)


def lexicon(path):
    graphkit.build_tlg(tokens=TOKENS, lexicon=path, arpa=ARPA)


@functools.cache
def graph():
    return graphkit.build_tlg(tokens=TOKENS, arpa=ARPA, slots={"A": ["b a"]})


def phrases(path):
    read_phrases(path)
    graphkit.Decoder(graph(), slots={"A": path}).decode(written("a bb", TOKENS), boost=path)
    read_new_words(path)


def encoded(*texts):
    return lambda: [text.encode() for text in texts]


VOCAB = {"<pad>": 0, "|": 1, "a": 2, "b": 3}
TARGETS = {
    "arpa": (arpa, encoded(*(arpa_text(random_ngrams(random.Random(n), ["a", "ab"], n)) for n in (1, 2, 4)))),
    "kenlm": (arpa, kenlm_binaries),
    "saved-weights": (saved_weights, encoded('{"alpha": 0.5, "beta": 1.5, "score_boundary": true}')),
    "tokens": (
        tokens,
        encoded(
            "<blk>\n|\na\nb\n",
            "<blk> 0\n▁a 1\nb 2\n 3\n#0 4\n#1 5\n",
            "<blk>\t0\n▁a\t-1.5\nb\t-2\n",
            "| 900\na 500\nb 40\n",
            json.dumps(VOCAB),
            json.dumps({"eng": VOCAB}),
            json.dumps(["", " ", "a", "b"]),
            json.dumps(
                {"added_tokens": [{"id": 2, "content": "[PAD]"}], "model": {"vocab": [["▁a", 0], ["b", 0]]}}
            ),
        ),
    ),
    "tokens-with-scores": (
        tokens_with_scores,
        encoded("<blk>\n|\na\nb\n", "|\na\nb\n", "▁\n▁a\n##b\n", "<blk>\nĠ\nĠa\nĠÃ\n", "\n \na@@\nb@@\n"),
    ),
    "model-folder": (
        model_folder,
        encoded("\n".join(map(json.dumps, [VOCAB, {"pad_token": "<pad>"}, {"<s>": 4}, {"vocab_size": 6}]))),
    ),
    "lexicon": (
        lexicon,
        encoded(
            "a\nab\n",
            "a a\nab a b |\nb1 b 1\n",
            "a 0.5 a\nab 1.0 a b\nb1 0.9 0.1 1.0 1.0 b 1\n",
            ";;; note\na a1\na(2) b0 # other\n",
        ),
    ),
    "phrases": (phrases, encoded("a ab :2\nbb /b b/ a\n", "ba 2.0 b a\nab\n", "A-b’a & b:3\n")),
    "phrase-tables": (
        phrases,
        encoded(
            'name,weight,tokens\n"a, b",2,\nbb,,b a\n',
            "sep=;\nab;1,5\nb;2\n",
            '["a b", ["b", 2], {"phrase": "ba", "boost": 0.5}]',
            '{"a": 2, "b a": 1}',
        ),
    ),
}
