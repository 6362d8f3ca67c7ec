"""The words of a DeepSpeech or Coqui `.scorer`, which is a KenLM trie that keeps only their hashes.

After the trie come a header and an acceptor of the words, over the labels of an alphabet that the file lacks.
An alphabet is the right one if the words that it spells have the trie's hashes.
"""

import contextlib
import string
import struct
from collections.abc import Iterator
from pathlib import Path

from graphkit.errors import InputError
from graphkit.formats.cursor import Cursor
from graphkit.formats.tokens import read_tokens
from graphkit.fst.binary import parse_fst
from graphkit.fst.flat import FlatFst
from graphkit.options.building import TokenOptions
from graphkit.runtime.report import log

MAGIC = b"EIRT\6\0\0\0"
_HEADER = struct.Struct("<8s?dd")  # then whether the labels are bytes, alpha and beta
_ENGLISH = [" ", *string.ascii_lowercase, "'"]
_LONGEST_WORD = 256


def spellings(cursor: Cursor, data: bytes, num_words: int) -> Iterator[list[bytes]]:
    """The words in each alphabet that they may be in."""
    if len(data) < _HEADER.size:
        raise cursor.error("cut short, in the header of a DeepSpeech scorer")
    _, in_bytes, alpha, beta = _HEADER.unpack_from(data)
    log.info(f"{cursor.place}: DeepSpeech would use --lm-weight {alpha:.3g} --word-penalty {-beta:.3g}")
    paths = _paths(cursor, _acceptor(cursor, data[_HEADER.size :]), num_words)
    alphabets = [[bytes([byte]) for byte in range(1, 256)]] if in_bytes else []
    if not in_bytes:
        beside = Path(cursor.place).with_name("alphabet.txt")
        own = (
            [read_tokens(TokenOptions(tokens=beside, tokens_format="deepspeech")).symbols]
            if beside.is_file()
            else []
        )
        alphabets = [[letter.encode() for letter in alphabet] for alphabet in [*own, _ENGLISH]]
    for letters in alphabets:
        known = (path for path in paths if max(path, default=0) <= len(letters))
        yield [b"".join(letters[label - 1] for label in path).rstrip(b" ") for path in known]


def _acceptor(cursor: Cursor, data: bytes) -> FlatFst:
    """Its padding depends on its place in the file, which a stream does not tell."""
    for offset in range(16):
        with contextlib.suppress(InputError):
            return parse_fst(bytes(offset) + data, cursor.place, offset).flat()
    raise cursor.error("damaged, in the words of a DeepSpeech scorer")


def _paths(cursor: Cursor, fst: FlatFst, num_words: int) -> list[tuple[int, ...]]:
    states, arcs = fst.states[["final", "first", "count"]].tolist(), fst.arcs[["ilabel", "next"]].tolist()
    paths, steps = [], 0
    waiting: list[tuple[int, tuple[int, ...]]] = [(fst.start, ())] if states and fst.start >= 0 else []
    while waiting:
        state, path = waiting.pop()
        final, first, count = states[state]
        paths += [path] * (final != float("inf"))
        waiting += [(target, (*path, label)) for label, target in arcs[first : first + count] if label]
        if len(path) > _LONGEST_WORD or (steps := steps + 1) > 50 * num_words + 1_000_000:
            raise cursor.error("damaged, with endless words in a DeepSpeech scorer")
    return paths
