"""What a language model's words are to a CTC model: words, its tokens, or NeMo's codes for its tokens."""

from collections.abc import Sequence
from typing import NamedTuple

from graphkit.errors import BuildError
from graphkit.lexicon.conventions import is_special
from graphkit.lexicon.entries import NOT_WORDS, Lexicon
from graphkit.lexicon.speller import UNSPACED_SCRIPT
from graphkit.lexicon.tokens import SEPARATORS, Tokens
from graphkit.lm.ngram import UNKNOWN
from graphkit.options.building import LmUnits
from graphkit.runtime.report import examples

_FIRST_CODE = 100  # NeMo writes token i as the character of this code + i.
_CONTROL_CODES = range(0x7F, 0xA0)  # No text has these for words.
_MOST = 0.8  # of the model's words
_ENOUGH_WORDS = 5  # Fewer may well be whole words that are letters, as in a toy model.


class Units(NamedTuple):
    names: dict[str, str]  # of each word that stands for a token of another name; <eps> leaves it out
    are_tokens: bool
    lexicon: Lexicon | None  # None where it adds nothing
    notes: list[str]
    warnings: list[str]


def settle_units(
    words: Sequence[str], tokens: Tokens, lexicon: Lexicon | None, given: LmUnits | None, name: str
) -> Units:
    """`words` are those of the model or grammar `name`. `given` is the user's word on them, if any."""
    plain = _plain(words)
    lists_tokens = lexicon is not None and _maps_tokens_to_themselves(lexicon, tokens)
    if lexicon is not None and not lists_tokens:
        if given in ("tokens", "nemo"):
            raise BuildError(
                f"--lm-units {given}: a model of tokens has no use for {lexicon.name}. Leave it out."
            )
        return Units({}, False, lexicon, [], [])

    texts = "".join(text.decode(errors="ignore") for text in tokens.texts if text)
    if given == "nemo" or (given is None and are_nemo_codes(words, len(tokens.listed), texts)):
        return _from_codes(words, tokens, name)
    names = _separator_name(words, tokens)
    share, has_boundary = _share_of_tokens([names.get(word, word) for word in words], tokens)
    if given == "tokens" or (given is None and has_boundary and share >= _MOST):
        return Units(names, True, None, [], [])

    # Where each token is a word, as in recognizing phones, the lexicon keeps a word from being cut in two.
    units = Units({}, False, None if share < _MOST else lexicon, [], [])
    if given is None and share >= (0.5 if has_boundary else _MOST):
        doubt = (
            f"{share:.0%} of the words of {name} are tokens too ({examples(plain)}). They are taken as whole "
            "words. If they are parts of words, give --lm-units tokens"
        )
        parts_words = any(text and b" " in text for text in tokens.texts)
        if parts_words and len(plain) >= _ENOUGH_WORDS and not any(map(UNSPACED_SCRIPT.match, plain)):
            units.warnings.append(f"{doubt}; if not, --lm-units words.")
        else:
            units.notes.append(doubt)
    if given is None and plain and _are_codes_within(plain, len(tokens.listed)):
        units.notes.append(f"If the words of {name} are NeMo's codes for tokens, give --lm-units nemo")
    return units


def are_nemo_codes(words: Sequence[str], num_tokens: int, texts: str) -> bool:
    """Whether the words could be codes, and are not just the letters that the tokens' `texts` have."""
    plain = _plain(words)
    if not plain or any(len(word) != 1 for word in plain):
        return False
    if any(ord(word) in _CONTROL_CODES for word in plain) and min(map(ord, plain)) >= _FIRST_CODE:
        return True
    letters = set(texts.lower()) | set(texts.upper())
    return _are_codes_within(plain, num_tokens) and sum(word in letters for word in plain) < _MOST * len(
        plain
    )


def coded_tokens(words: Sequence[str], listed: Sequence[str]) -> list[str]:
    """The tokens that NeMo's codes among `words` stand for."""
    return [listed[ord(word) - _FIRST_CODE] for word in words if _are_codes_within([word], len(listed))]


def _plain(words: Sequence[str]) -> list[str]:
    return [word for word in words if word not in NOT_WORDS and not is_special(word)]


def _are_codes_within(words: Sequence[str], num_tokens: int) -> bool:
    return all(len(word) == 1 and 0 <= ord(word) - _FIRST_CODE < num_tokens for word in words)


def _from_codes(words: Sequence[str], tokens: Tokens, name: str) -> Units:
    plain, num_tokens = _plain(words), len(tokens.listed)
    if wrong := [word for word in plain if not _are_codes_within([word], num_tokens)]:
        raise BuildError(
            f"{name} is read as NeMo's, where a word is one character of code {_FIRST_CODE} + a token's id. "
            f"But {examples(wrong)} are no codes of the {num_tokens:,} tokens of {tokens.name}. Give the "
            "tokens that the model was made with, or else --lm-units words."
        )
    labels = {word: tokens.listed[ord(word) - _FIRST_CODE] for word in plain}
    # The tokenizer's <unk> writes nothing, and is not the model's.
    names = {
        word: tokens.symbols[n] if tokens.texts[n] is not None else "<eps>" for word, n in labels.items()
    }
    note = f"The words of {name} are read as NeMo's codes for tokens; --lm-units can say otherwise"
    units = Units(names, True, None, [note], [])
    highest = max(map(ord, plain), default=_FIRST_CODE) - _FIRST_CODE
    if 2 * (highest + 1) <= num_tokens:
        units.warnings.append(
            f"{name} has no token past number {highest:,}, and {tokens.name} has {num_tokens:,}. Check that "
            "it was made with these tokens, as its codes would stand for others."
        )
    return units


def _maps_tokens_to_themselves(lexicon: Lexicon, tokens: Tokens) -> bool:
    """Whether that is all it does, and for most tokens. The separator may have another name as a word."""
    entries = lexicon.entries
    if not all(e.units == (e.word,) or (e.word in SEPARATORS and len(e.units) == 1) for e in entries):
        return False
    mapped = {entry.units[0] for entry in entries}
    writing = [symbol for symbol, text in zip(tokens.symbols, tokens.texts, strict=True) if text]
    return bool(entries) and 2 * sum(symbol in mapped for symbol in writing) > len(writing)


def _separator_name(words: Sequence[str], tokens: Tokens) -> dict[str, str]:
    """The model may call it `|` where the tokens have a space, or the other way round."""
    separator = tokens.symbols[tokens.separator]
    if not tokens.separator or separator in words:
        return {}
    others = [name for name in SEPARATORS if name in words and name not in tokens.symbols]
    return dict.fromkeys(others[:1], separator)


def _share_of_tokens(words: Sequence[str], tokens: Tokens) -> tuple[float, bool]:
    """How many of the words are tokens; and whether one of those is the separator, or has a word's mark."""
    texts = dict(zip(tokens.symbols, tokens.texts, strict=True))
    real = [word for word in words if word not in NOT_WORDS and word != UNKNOWN]
    shared = [word for word in real if word in texts]
    has_boundary = any(text.strip(b" ") != word.encode() for word in shared if (text := texts[word]))
    return len(shared) / max(sum(word in texts or not is_special(word) for word in real), 1), has_boundary
