"""The header of a KenLM binary."""

import struct
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.formats.cursor import Cursor
from graphkit.lm.ngram import MAX_NGRAMS, MAX_ORDER

MAGIC = b"mmap lm "
BUILD_AGAIN = "Give the ARPA that it was built from, or build it again with a current KenLM."
_VERSION = 5
_FIRST_LINE_BYTES = 56
# Known numbers follow the first line, which show the byte order and the sizes of the machine that wrote it.
_KNOWN_NUMBERS = struct.pack("<3f3IQ", 0, 1, -0.5, 1, 2**32 - 1, 0, 1)
_PROBING, _PROBING_WITH_REST, _TRIE, _QUANTIZED_TRIE, _COMPRESSED_TRIE, _QUANTIZED_COMPRESSED_TRIE = range(6)
_PROBING_VERSION, _TRIE_VERSION = 0, 1


class Header(NamedTuple):
    counts: list[int]  # of n-grams, by order
    has_words: bool
    is_trie: bool
    is_quantized: bool  # a trie's weights are indices into tables of values
    has_compressed_pointers: bool  # the high bits of a trie's pointers are stored apart
    has_rest_costs: bool  # a probing entry has a third weight, which serves machine translation
    slots_per_entry: float  # in a probing table


def read_header(cursor: Cursor) -> Header:
    _check_first_line(cursor)
    if cursor.take(len(_KNOWN_NUMBERS)) != _KNOWN_NUMBERS:
        raise cursor.error("damaged, or written on a big-endian or 32-bit machine", BUILD_AGAIN)
    order, slots_per_entry, kind, has_words, version = cursor.unpack("<B3xfIB3xI")
    is_trie = kind >= _TRIE
    if not 2 <= order <= MAX_ORDER or kind > _QUANTIZED_COMPRESSED_TRIE or has_words > 1:
        raise cursor.error("damaged, in its header")
    check_version(cursor, "tables", version, _TRIE_VERSION if is_trie else _PROBING_VERSION)
    if not (has_words or is_trie):  # A trie may be a DeepSpeech scorer, which has its words in another form.
        raise lacking_words(cursor)
    counts = cursor.array("<u8", order).tolist()
    cursor.take(4)  # up to a multiple of 8 bytes
    if not counts[0] or not (is_trie or 1 < slots_per_entry < 1e6):
        raise cursor.error("damaged, in its header")
    if sum(counts) >= MAX_NGRAMS:
        raise cursor.error(
            f"its header counts {sum(counts):,} n-grams, and graphkit holds at most {MAX_NGRAMS:,}",
            "Copy it again if it is damaged, or else prune the model first.",
        )
    return Header(
        counts=counts,
        has_words=bool(has_words),
        is_trie=is_trie,
        is_quantized=kind in (_QUANTIZED_TRIE, _QUANTIZED_COMPRESSED_TRIE),
        has_compressed_pointers=kind in (_COMPRESSED_TRIE, _QUANTIZED_COMPRESSED_TRIE),
        has_rest_costs=kind == _PROBING_WITH_REST,
        slots_per_entry=slots_per_entry,
    )


def lacking_words(cursor: Cursor) -> InputError:
    return cursor.error(
        "this KenLM binary was built with -v, as a DeepSpeech scorer's is, so it has no list of its words",
        "Give the ARPA that it was built from, or build it again without -v.",
    )


def check_version(cursor: Cursor, part: str, found: int, known: int) -> None:
    """Each part of the file has a version of its own."""
    if found != known:
        raise cursor.error(
            f"damaged or from another KenLM, with version {found} of its {part} where {known} is known",
            BUILD_AGAIN,
        )


def _check_first_line(cursor: Cursor) -> None:
    last_word = cursor.take(_FIRST_LINE_BYTES).partition(b"\n")[0].split()[-1]
    if last_word == b"incomplete":
        raise cursor.error("KenLM did not finish writing it", "Run build_binary again, or give the ARPA.")
    if not last_word.isdigit():
        raise cursor.error("damaged, in its first line")
    if int(last_word) != _VERSION:
        raise cursor.error(
            f"this is version {int(last_word)} of KenLM's format, and graphkit reads version {_VERSION}",
            BUILD_AGAIN,
        )
