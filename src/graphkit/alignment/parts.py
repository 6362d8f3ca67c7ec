"""From a transcript's words, as they were typed, to the parts that can be pronounced.

Most words are one part. `well-known` is two, unless the lexicon or the tokens have it whole. A lone dash has
none. `1984` is an *unknown* part: it is spoken, but nothing tells how.
"""

import itertools
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

from graphkit.graph.word_table import WordTable
from graphkit.lexicon.conventions import is_special
from graphkit.lexicon.listed_words import clitic_readings
from graphkit.lexicon.matching import STRAIGHT_QUOTES
from graphkit.lexicon.speller import UNSPACED_SCRIPT, split_unspaced

_PLAIN_MARKS = STRAIGHT_QUOTES | str.maketrans("‐‑", "--")
_SPOKEN_MARKS = "%‰&@§"  # Unicode counts them as punctuation.


class Pronunciation(NamedTuple):
    units: tuple[int, ...]  # tokens, letters or phones
    cost: float = 0.0
    silence: tuple[float, ...] = ()  # its row of `OptionalSilence.by_pronunciation`, if there are such


Pronunciations = tuple[Pronunciation, ...]
Pronounce = Callable[[str], Pronunciations]


class Part(NamedTuple):
    word: int  # the index of the transcript's word that it belongs to
    text: str
    pronunciations: Pronunciations  # of an unknown part: those of the graph's unknown word, if it has one
    unknown: bool


def parts_of(
    words: Sequence[str], look_up: Pronounce, spell: Pronounce, unknown_word: Pronunciations
) -> list[Part]:
    """`look_up` asks the lexicon, and `spell` the tokens. Each gives nothing for a text that it cannot do."""
    split = {word: _split(word, look_up, spell) for word in dict.fromkeys(words)}
    return [
        Part(index, text, pronunciations or unknown_word, unknown=not pronunciations)
        for index, word in enumerate(words)
        for text, pronunciations in split[word]
    ]


def characters_of(word: str) -> list[str]:
    """Of a phrase in a script with no spaces. Each takes the opening marks before it, and others after it."""
    characters: list[str] = []
    opening = ""
    for unit in split_unspaced(word):
        while (
            characters
            and not opening
            and unit
            and _is_silent(unit[0])
            and unicodedata.category(unit[0]) not in ("Ps", "Pi")
        ):
            characters[-1], unit = characters[-1] + unit[0], unit[1:]
        if all(map(_is_silent, unit)):
            opening += unit
        else:
            characters.append(opening + unit)
            opening = ""
    return [*characters[:-1], "".join(characters[-1:]) + opening]


def with_guesses(parts: Sequence[Part], word_table: WordTable, name: str) -> list[Part]:
    """Unknown parts of the transcript `name` get a pronunciation, if the graph can guess one."""
    guesser, silence = word_table.guesser(), word_table.graph.silence
    if guesser is None:
        return list(parts)
    numbers = silence.general_numbers if silence and silence.by_pronunciation is not None else ()

    def guessed(part: Part) -> Part:
        guesses = [] if is_special(part.text) else guesser("".join(pieces_of(part.text)))
        ways = (way for phones in guesses for way in word_table.pronounce(phones))
        found = tuple(Pronunciation(tuple(units), cost, numbers) for units, cost in ways)
        return part._replace(pronunciations=found, unknown=False) if found else part

    pronounced = [guessed(part) if part.unknown else part for part in parts]
    guesser.report(name)
    return pronounced


def vocabulary_of(parts: Sequence[Part]) -> tuple[list[Part], list[int]]:
    """The parts that sound different, and the label of each part: its place among those, counted from 1."""
    distinct = {part.pronunciations: part for part in parts}
    label_of = {pronunciations: label for label, pronunciations in enumerate(distinct, 1)}
    return list(distinct.values()), [label_of[part.pronunciations] for part in parts]


def pieces_of(word: str) -> list[str]:
    """What stands between its punctuation. An apostrophe between letters stays."""
    runs = itertools.groupby(_plain(word), lambda character: character != "'" and _is_silent(character))
    pieces = ("".join(run).strip("'") for is_silent, run in runs if not is_silent)
    return list(filter(None, pieces))


def _split(word: str, look_up: Pronounce, spell: Pronounce) -> list[tuple[str, Pronunciations]]:
    if found := look_up(word):
        return [(word, found)]
    pieces = pieces_of(word)
    if pieces and is_special(word):  # [laughter] stands for a sound, and is not read out.
        return [(word, spell(word))]
    if found := _in_any_form(word, lambda form: look_up(form) or spell(form)):
        return [(word, found)]
    for reading in clitic_readings(pieces[0]) if len(pieces) == 1 else ():
        if all(map(look_up, reading)):
            return [(part, look_up(part)) for part in reading]
    if len(pieces) == 1 and UNSPACED_SCRIPT.search(word):  # One rare character need not lose a sentence.
        pieces = list(filter(None, re.split(f"({UNSPACED_SCRIPT.pattern})", pieces[0])))
    if len(pieces) == 1:
        return [(word, ())]
    return [part for piece in pieces for part in _split(piece, look_up, spell)]


def _in_any_form(word: str, pronounce: Pronounce) -> Pronunciations:
    """As typed, with plain quotes, and with less of the punctuation around it. The search chooses."""
    plain = _plain(word)
    spoken = [at for at, character in enumerate(plain) if not _is_silent(character)]
    if not spoken:
        return pronounce(word)
    first, end = spoken[0], spoken[-1] + 1
    # A mark beside the letters may belong to them, as in 'em and etc.
    forms = [word, plain, plain[max(first - 1, 0) : end], plain[first : end + 1], plain[first:end]]
    found = [one for form in dict.fromkeys(forms) for one in pronounce(form)]
    return tuple(dict.fromkeys(found)) or pronounce(plain[first:end].replace("'", ""))


def _plain(word: str) -> str:
    """With a typewriter's quotes, no ligatures, and nothing invisible, such as a soft hyphen."""
    plain = unicodedata.normalize("NFKC", word.translate(_PLAIN_MARKS))
    return "".join(character for character in plain if unicodedata.category(character) != "Cf")


def _is_silent(character: str) -> bool:
    """Punctuation, spaces, and the signs that mark up a text, as in >> and ♪."""
    category = unicodedata.category(character)
    is_punctuation = category[0] in "PZC" and character not in _SPOKEN_MARKS
    return is_punctuation or character in "<>|~^♪♫"
