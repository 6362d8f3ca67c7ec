"""The words at the end of a KenLM binary, which are checked against the hashes near its start."""

import numpy as np

from graphkit.formats.cursor import Cursor
from graphkit.formats.lm.kenlm import scorer
from graphkit.formats.lm.kenlm.header import lacking_words
from graphkit.formats.text import decode_text
from graphkit.runtime.arrays import Array

_MULTIPLIER, _SHIFT = np.uint64(0xC6A4A7935BD1E995), np.uint64(47)


def read_words(cursor: Cursor, hashes: Array) -> list[str]:
    """By id. Word 0 is <unk>, and `hashes` are those of the others."""
    data = cursor.file.read()
    *words, rest = data.split(b"\0")
    if len(words) <= len(hashes):
        raise cursor.error(f"cut short or damaged, with {len(words):,} of its {len(hashes) + 1:,} words")
    is_whole = not rest and words[0] == b"<unk>" and np.array_equal(murmur_hashes(words[1:]), hashes)
    if not is_whole or not all(words) or any(space in data for space in b" \t\r\n"):
        raise cursor.error("damaged, in its words")
    return decode_text(data.replace(b"\0", b"\n"), f"{cursor.place}, in its words").split("\n")[:-1]


def read_scorers_words(cursor: Cursor, hashes: Array) -> list[str]:
    """As `read_words`, of a DeepSpeech scorer. One that its alphabet cannot spell gets a name of no word."""
    if not (data := cursor.file.read()).startswith(scorer.MAGIC):
        raise lacking_words(cursor)
    for spelled in scorer.spellings(cursor, data, len(hashes)):
        candidates = [*filter(None, spelled), b"<s>", b"</s>"]
        by_hash = dict(zip(murmur_hashes(candidates).tolist(), candidates, strict=True))
        words = [by_hash.get(one, b"<unspelled-%d>" % at) for at, one in enumerate(hashes.tolist())]
        if 2 * len(set(words).intersection(spelled)) > len(spelled):
            return ["<unk>", *(word.decode(errors="replace") for word in words)]
    raise cursor.error(
        "this is a DeepSpeech scorer, whose words are in an alphabet that it does not hold",
        "Put the model's alphabet.txt beside it.",
    )


def murmur_hashes(words: list[bytes]) -> Array:
    """MurmurHash64A with seed 0. Words of one length are hashed together."""
    lengths = np.fromiter(map(len, words), np.int64, len(words))
    hashes = np.empty(len(words), np.uint64)
    for length in np.unique(lengths).tolist():
        chosen = np.flatnonzero(lengths == length)
        padded = np.array([words[number] for number in chosen.tolist()], f"S{length // 8 * 8 + 8}")
        *blocks, tail = padded.view("<u8").reshape(len(chosen), -1).T
        state = np.full(len(chosen), length, np.uint64) * _MULTIPLIER
        for block in blocks:
            state = (state ^ _scrambled(block * _MULTIPLIER) * _MULTIPLIER) * _MULTIPLIER
        if length % 8:
            state = (state ^ tail) * _MULTIPLIER
        hashes[chosen] = _scrambled(_scrambled(state) * _MULTIPLIER)
    return hashes


def _scrambled(values: Array) -> Array:
    scrambled: Array = values ^ (values >> _SHIFT)
    return scrambled
