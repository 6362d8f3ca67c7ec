"""The words of users' lists, which are typed as people write them: `St. O’Neil`, `Jean-Luc`, `José`.

`ListSpeller` pronounces a word that has marks which the tokens or the lexicon lack. A *mark* is punctuation,
a symbol, or a kind of space. A *reading* of a word is the plain words that are left without its marks.
"""

import functools
import itertools
import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from graphkit.lexicon.conventions import is_special
from graphkit.lexicon.folding import lower
from graphkit.lexicon.matching import STRAIGHT_QUOTES, case_forms, likeness
from graphkit.lexicon.phrases import Phrase, words_of
from graphkit.lexicon.speller import Speller
from graphkit.runtime.report import examples, log

Units = tuple[str, ...]  # the tokens or phones of one pronunciation, by name
Reading = tuple[str, ...]

MOST_PRONUNCIATIONS = 32  # of one reading
_APOSTROPHES = "'’"
_MOST_FREE_GAPS = 3  # With more marks inside a word, either all of them part it or none does.


def reworded(phrase: Phrase, words_for: Callable[[str], Reading]) -> Phrase:
    """The phrase with other words in place of each of its own. One with a pronunciation must give one."""
    return Phrase(
        tuple(new for word in phrase.words for new in words_for(word)),
        phrase.weight,
        tuple((words_for(word)[0], units) for word, units in phrase.pronunciations),
    )


def repronounced(phrase: Phrase, in_units: Callable[[Units], list[Units]]) -> Phrase:
    """The phrase with other pronunciations in place of each of its own."""
    found = ((word, units) for word, given in phrase.pronunciations for units in in_units(given))
    return phrase._replace(pronunciations=tuple(found))


def is_mark(character: str) -> bool:
    category = unicodedata.category(character)
    return category[0] in "PSZ" or category == "Cf" or character == "\ufe0f"  # That one ends many emoji.


def is_symbol(word: str) -> bool:
    """Whether its marks give it a meaning, as in <unk>, [noise] and the slot $NAME."""
    return is_special(word) or (word[0] == "$" and word[1:2].isalpha())


def readings_of(word: str, can_write: Callable[[str], bool] | None = None) -> Iterator[list[Reading]]:
    """Groups of readings, each with fewer marks than the last. `can_write` tells the tokens' characters.

    A mark inside a word may be passed over, or may part it: `Jean-Luc` is `JeanLuc` and `Jean Luc`.
    """
    if is_symbol(word):
        return
    word = unicodedata.normalize("NFC", word).translate(STRAIGHT_QUOTES)
    if can_write is not None:
        word = "".join(_nearest_written(character, can_write) for character in word)
    marks = set(filter(is_mark, word))
    lacking = {mark for mark in marks if can_write is not None and not can_write(mark)}
    but_apostrophes = frozenset(lacking | (marks - set(_APOSTROPHES)))
    for dropped in dict.fromkeys([frozenset(lacking), but_apostrophes, frozenset(marks)]):
        yield _without(word, dropped)
        if dropped == but_apostrophes and can_write is None:  # Only a lexicon has clitics.
            yield clitic_readings(
                " ".join(_without(word, dropped)[-1]) if any(map(str.isalnum, word)) else ""
            )


def clitic_readings(text: str) -> list[Reading]:
    """A lexicon may list `l'` or `'s` apart from its host. So each apostrophe ends a word, or starts one."""
    parted = (re.sub(r"(?<=\w)'(?=\w)", form, text) for form in ("' ", " '"))
    return [tuple(one.split()) for one in parted if one != text]


def _nearest_written(character: str, can_write: Callable[[str], bool]) -> str:
    """The character; or, if the tokens lack it, their apostrophe or the letter without its accents."""
    if can_write(character):
        return character
    if is_mark(character):
        return "’" if character == "'" and can_write("’") else character
    bare = "".join(c for c in unicodedata.normalize("NFKD", character) if not unicodedata.combining(c))
    return bare if bare != character else character.casefold()  # That makes ss of ß.


def _without(word: str, marks: Container[str]) -> list[Reading]:
    """Each way to join or part what these marks stand between."""
    parts = "".join(" " if character in marks else character for character in word).split()
    gaps = len(parts) - 1
    if gaps > _MOST_FREE_GAPS:
        return [("".join(parts),), tuple(parts)]
    joints = itertools.product(("", " "), repeat=gaps) if parts else ()
    return [tuple("".join(map(str.__add__, parts, (*some, ""))).split(" ")) for some in joints]


class SpelledPhrases(NamedTuple):
    phrases: list[Phrase]  # those that can be said, with the pronunciations that their marked words need
    lacking: list[str]  # the words for which the others are left out


class ListSpeller:
    """Pronounces listed words by a lexicon, by a CTC model's tokens, or by both.

    Args:
        look_up: The lexicon's pronunciations of a word, in whichever case it has it.
        speller: Of the tokens, if they spell words. It must cut words into tokens, not into letters.
        separator: The unit that stands between two words, if there is one.
        most_cuts: In how many ways a word may be cut into subwords.
        encode: The model's own tokenizer, whose cut is preferred.
        guess: The pronunciations of a word that the lexicon lacks, even in parts.
    """

    def __init__(
        self,
        look_up: Callable[[str], list[Units]],
        speller: Speller | None = None,
        *,
        separator: Units = (),
        most_cuts: int = 1,
        encode: Callable[[str], list[str]] | None = None,
        guess: Callable[[str], list[Units]] | None = None,
    ) -> None:
        self._look_up, self._speller, self._separator = look_up, speller, separator
        self._most_cuts, self._encode, self._guess = most_cuts, encode, guess
        self._can_write = functools.cache(speller.can_write) if speller else None

    def spell_phrases(
        self, phrases: Sequence[Phrase], name: str, is_known: Callable[[str], bool]
    ) -> SpelledPhrases:
        """Of the list `name`. A word that `is_known` needs no pronunciation from here."""
        unknown = [word for word in words_of(phrases) if not is_known(word)]
        typed = {word for phrase in phrases for word, _ in phrase.pronunciations}
        further = {word: self.further_pronunciations(word, may_guess=word not in typed) for word in unknown}
        unspelled = [word for word in unknown if not (further[word] or self._is_plain(word))]
        kept, lacking, lone_marks = _sayable(phrases, unspelled)
        if lone_marks:
            log.warning(
                f"{name}: marks that stand alone and cannot be said are taken out of their phrases: "
                f"{examples(lone_marks)}. Where one is spoken, write its word."
            )
        for number, phrase in enumerate(kept):
            if more := [(word, units) for word in phrase.words for units in further.get(word, ())]:
                kept[number] = phrase._replace(pronunciations=(*phrase.pronunciations, *more))
        return SpelledPhrases(kept, lacking)

    def further_pronunciations(self, word: str, *, may_guess: bool = True) -> list[Units]:
        """Those that a word needs for its marks or accents, or a guess; none if it is spelled as typed.

        Tokens that have a curly quote may still write a straight one. Those that fall back on bytes can write
        any mark and any capital, though their model may never do so. So there, each spelling counts.
        """
        speller = self._speller
        in_bytes = speller is not None and speller.in_bytes
        is_plain = word.isascii() and word.isalnum() and not (in_bytes or self._guess)
        if is_plain or is_symbol(word) or self._look_up(word):
            return []
        if speller is not None and self._plain(word, 1):
            straight = word.translate(STRAIGHT_QUOTES)
            readings: list[Reading] = [(word,), (straight,)]
            if in_bytes:
                marks = set(filter(is_mark, straight)) - set(_APOSTROPHES)
                readings += _without(straight, marks) + _without(
                    lower(straight, speller.rules.turkish), marks
                )
            return self._of_readings(dict.fromkeys(readings)) if len(set(readings)) > 1 else []
        found = next(filter(None, map(self._of_readings, readings_of(word, self._can_write))), [])
        if found or not (self._guess and may_guess):
            return found
        forms = ("".join(readings[0]) for readings in readings_of(word) if readings)
        return next(filter(None, map(self._guess, forms)), [])

    def as_units(self, given: Units, tokens: Speller) -> list[Units]:
        """A pronunciation that is given in tokens, or as words that sound like it; none if it is neither.

        Subwords that lack the mark of a word's edge may be meant either way, so both count. Phones are never
        taken for words, since a mistyped one often is a word.
        """
        in_tokens = [given] if tokens.pronounce(given) else []
        if self._speller is None:
            return in_tokens
        edge = tokens.labels[given[-1 if tokens.marks_ends else 0]]
        if in_tokens and (tokens.has_edge(edge) or not (tokens.marks_starts or tokens.marks_ends)):
            return in_tokens
        plain = [part for word in given for part in _without(word, set(filter(is_mark, word)))[-1:]]
        return in_tokens + (self._of_readings([given]) or self._of_readings([sum(plain, ())] * bool(plain)))

    def _of_readings(self, readings: Iterable[Reading]) -> list[Units]:
        found: dict[Units, None] = {}
        for reading in readings:
            most = max(1, int(self._most_cuts ** (1 / len(reading))))
            choices = itertools.product(*(self._plain(word, most) for word in reading))
            for first, *others in itertools.islice(choices, MOST_PRONUNCIATIONS):
                found[first + tuple(unit for one in others for unit in self._separator + one)] = None
        return list(found)

    def _is_plain(self, word: str) -> bool:
        """Whether it has a pronunciation as it stands. Long lists are mostly told by their letters alone."""
        is_simple = word.isascii() and word.isalnum()
        if is_simple and (self._letters.issuperset(word.lower()) or self._letters.issuperset(word.upper())):
            return True
        return bool(self._plain(word, 1))

    @functools.cached_property
    def _letters(self) -> set[str]:
        """Those that are tokens by themselves, if a word can be made of nothing else."""
        speller = self._speller
        if speller is None or (
            (speller.marks_starts or speller.marks_ends) and " " not in speller.texts.values()
        ):
            return set()
        return {text for text in speller.texts.values() if len(text) == 1}

    def _plain(self, word: str, most_cuts: int) -> list[Units]:
        """The pronunciations of a word as it stands, but for its case."""
        if (found := self._look_up(word)) or (speller := self._speller) is None:
            return found
        for form in case_forms(word, speller.rules.turkish):
            own_cuts = speller.own_cuts(form, self._encode) if self._encode else []
            if cuts := own_cuts or speller.spell(form, most_cuts):
                return [tuple(speller.symbols[token] for token in cut) for cut in cuts]
        return []


def _sayable(
    phrases: Sequence[Phrase], unspelled: Sequence[str]
) -> tuple[list[Phrase], list[str], list[str]]:
    """The phrases that can be said, the words that lose the others, and the lone marks that were taken out.

    An `unspelled` word can be said if a phrase that is kept gives it a pronunciation.
    """
    kept = list(phrases)
    lacking: dict[str, None] = {}
    lone_marks: dict[str, None] = {}
    while unspelled:
        pronounced = {likeness(word) for phrase in kept for word, _ in phrase.pronunciations}
        silent = {word for word in unspelled if likeness(word) not in pronounced}
        marks = {word for word in silent if all(map(is_mark, word))}
        before, kept = kept, []
        for phrase in before:
            words = tuple(word for word in phrase.words if word not in marks) or phrase.words
            if silent.isdisjoint(words):
                kept.append(phrase._replace(words=words))
                lone_marks |= dict.fromkeys(word for word in phrase.words if word in marks)
            else:
                lacking |= dict.fromkeys(word for word in words if word in silent)
        if len(kept) == len(before):
            break
    return kept, list(lacking), list(lone_marks)
