"""What each of a model's tokens writes, under whichever convention its tokenizer has.

A token's *text* is UTF-8 bytes in which a space is a word's edge: `▁cat`, `Ġcat` and WordPiece's `cat` are
all b" cat", and `cat</w>` is b"cat ". A byte piece may hold only part of a character. A special token, such
as <unk> or <|en|>, has the text None. The convention is told from the whole list, never from one token.
"""

import functools
import re
from collections.abc import Callable, Sequence

Text = bytes | None
WORD_START = "▁"
UNKNOWN_BETWEEN_WORDS = "<▁unk▁>"  # what graphkit calls pyctcdecode's ▁⁇▁, which also parts two words
SPACE_NAMES = ("<space>", "[space]")

_SPECIAL = re.compile(r"<[^<>]+>|\[[^\[\]]+\]")
_BYTE_NAME = re.compile(r"<0x([0-9A-Fa-f]{2})>")
_UTF8_FRAGMENT = re.compile(
    rb"[\x80-\xbf]{0,3}"  # the end of a character
    rb"([ -~]|[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3})*"
    rb"([\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]?|[\xf0-\xf4][\x80-\xbf]{0,2})?"  # the start of one
)


def _byte_alphabet(is_itself: Callable[[int], bool], skipped: str = "") -> dict[str, int]:
    """Some bytes are written as the Latin-1 character, and the others in order from U+0100 on."""
    stand_ins = (chr(code) for code in range(0x100, 0x200) if chr(code) not in skipped)
    return {chr(byte) if is_itself(byte) else next(stand_ins): byte for byte in range(256)}


_GPT2_BYTES = _byte_alphabet(lambda byte: 0x20 < byte < 0x7F or (byte > 0xA0 and byte != 0xAD))
# icefall leaves out the letters that Unicode's compatibility normalisation would change.
_ICEFALL_BYTES = _byte_alphabet(lambda byte: 0x20 <= byte < 0x7F, "ĲĳĿŀŉſ") | {WORD_START: 0x20}


def is_special(symbol: str) -> bool:
    """Whether a token or word is one such as <unk> or [PAD], and not text."""
    return symbol[:1] in "<[" and _SPECIAL.fullmatch(symbol) is not None


@functools.lru_cache(maxsize=1)  # One list is tried in many layouts.
def texts_of(symbols: tuple[str, ...]) -> tuple[Sequence[Text], str]:
    """The text of each token, and the convention's name; that is empty for plain letters or phones."""
    pieces = [symbol for symbol in symbols if symbol and not is_special(symbol)]
    read, convention = _convention_of(pieces, has_space=any(name in symbols for name in (" ", *SPACE_NAMES)))
    has_bytes = sum(_BYTE_NAME.fullmatch(symbol) is not None for symbol in symbols) > 1
    texts: list[Text] = []
    for symbol in symbols:
        if has_bytes and (byte := _BYTE_NAME.fullmatch(symbol)):
            texts.append(re.sub(rb"\s", b" ", bytes.fromhex(byte[1])))
        elif symbol.lower() in SPACE_NAMES or (symbol == "</w>" == convention):
            texts.append(b" ")
        elif not symbol or is_special(symbol):
            texts.append(None)
        else:
            texts.append(re.sub(rb"\s+", b" ", read(symbol)))
    return texts, convention


def name_of_token(symbol: str, text: Text, convention: str) -> str:
    """What a graph calls the token. Every mark of a word's start is written as ▁ there."""
    if convention == "##" and text is not None:
        return text.decode(errors="replace").replace(" ", WORD_START)
    if convention in ("Ġ", "byte-level"):
        return re.sub("^Ġ", WORD_START, symbol)
    return symbol.replace(" ", WORD_START) if symbol.strip(" ") else symbol


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")


def _convention_of(pieces: list[str], *, has_space: bool) -> tuple[Callable[[str], bytes], str]:
    """A function from a token to its text, and the convention's name."""

    def count(pattern: str) -> int:
        return sum(map(bool, map(re.compile(pattern, re.S).fullmatch, pieces)))

    def mark_as_space(mark: str) -> Callable[[str], bytes]:
        return lambda piece: _encoded(piece.replace(mark, " "))

    marked = count(f"{WORD_START}.+|.+{WORD_START}")
    # A large vocabulary has a few pieces in every other convention's form, such as ###, so the most win.
    otherwise_marked = max(count("Ġ.+"), count(".+</w>"), count(".+@@"))
    if count("##.+") > max(1, marked, otherwise_marked):
        return _wordpiece_text, "##"
    if _is_icefall(pieces):
        return lambda piece: bytes(map(_ICEFALL_BYTES.__getitem__, piece)), "icefall's bytes"
    if marked >= otherwise_marked and (marked > 1 or (marked and (WORD_START in pieces or not has_space))):
        return mark_as_space(WORD_START), WORD_START
    is_in_gpt2_alphabet = _GPT2_BYTES.keys() >= set("".join(pieces))
    if is_in_gpt2_alphabet and (count("Ġ.+") > 1 or count(".") > 250):
        return lambda piece: bytes(map(_GPT2_BYTES.__getitem__, piece)), "byte-level"
    if count("Ġ.+") > 1:
        return _gpt2_text_where_possible, "Ġ"
    if count(".+</w>") > 1:
        return mark_as_space("</w>"), "</w>"
    if count(".+@@") > 1:
        return lambda piece: _encoded(piece[:-2] if re.fullmatch(".+@@", piece) else piece + " "), "@@"
    return _encoded, ""


def _wordpiece_text(piece: str) -> bytes:
    """NeMo's form of it keeps SentencePiece's lone ▁."""
    if piece == WORD_START:
        return b" "
    return _encoded(piece[2:] if len(piece) > 2 and piece.startswith("##") else " " + piece)


def _gpt2_text_where_possible(piece: str) -> bytes:
    """For a byte-level vocabulary with added tokens, which are written plainly."""
    if _GPT2_BYTES.keys() >= set(piece):
        return bytes(map(_GPT2_BYTES.__getitem__, piece))
    return _encoded(re.sub("^Ġ", " ", piece))


def _is_icefall(pieces: list[str]) -> bool:
    """Latvian or Croatian pieces are in the same letters, but read as bytes they are not UTF-8."""
    if not _ICEFALL_BYTES.keys() >= set("".join(pieces)):
        return False
    texts = [bytes(map(_ICEFALL_BYTES.__getitem__, piece)) for piece in pieces]
    longer = [text for text in texts if len(text) > 1]
    joins_bytes = sum(re.search(rb"[ \x80-\xff][\x80-\xff]", text) is not None for text in longer) > 1
    return (joins_bytes or len(texts) - len(longer) > 250) and all(map(_UTF8_FRAGMENT.fullmatch, longer))


def words_in(text: bytes) -> list[str]:
    """Bytes that make no character are shown as U+FFFD."""
    return [word.decode(errors="replace") for word in text.split(b" ") if word]
