"""The one matching of a language model's words to a lexicon's, which may write them in another case."""

from collections.abc import Iterable, Mapping

from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.folding import is_turkish, lower, upper


def case_forms(word: str, turkish: bool = False) -> tuple[str, str, str]:
    """The forms under which a word is looked up, in order."""
    return word, lower(word, turkish), upper(word, turkish)


def match_words(words: Iterable[str], lexicon_words: Iterable[str]) -> dict[str, str]:
    """The lexicon's word for each of `words` that has one.

    That is the word as it is written; else in lower or in upper case; else the first that differs from
    it only in case. Composed and decomposed accents are alike.
    """
    listed = list(lexicon_words)
    index = SymbolIndex(listed)
    matches = {word: listed[number] if (number := index[word]) >= 0 else "" for word in words}
    unmatched = [word for word, match in matches.items() if not match]
    by_folded = {word.casefold(): word for word in reversed(listed)} if unmatched else {}
    turkish = bool(unmatched) and (is_turkish(unmatched) or is_turkish(listed))
    for word in unmatched:
        in_one_case = (listed[index[form]] for form in case_forms(word, turkish) if index[form] >= 0)
        matches[word] = next(in_one_case, by_folded.get(word.casefold(), ""))
    return {word: match for word, match in matches.items() if match}


def recased_words(matches: Mapping[str, str]) -> list[str]:
    """Those that `match_words` found only in another case."""
    return [word for word, match in matches.items() if word != match and SymbolIndex([match])[word] < 0]
