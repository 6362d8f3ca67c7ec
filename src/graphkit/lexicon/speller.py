"""How a CTC model's tokens spell words.

Tokens whose folded texts are the same are one to the graph, which has arcs for only one of them: their
*representative*. The decoder gives it the best of their scores.

Pronunciations are strings of *letters*. Mostly a letter is just a token. Where words may be cut into
subword tokens in any way, a letter is a character, or a byte if some tokens hold parts of characters. A
letter that is a token has that token's label; the others are numbered after the tokens, in order.
"""

import re
import unicodedata
from collections.abc import Callable, Container, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

from graphkit.lexicon.conventions import UNKNOWN_BETWEEN_WORDS, WORD_START, Text, is_special, words_in
from graphkit.lexicon.entries import SymbolIndex
from graphkit.lexicon.equivalents import Equivalents
from graphkit.lexicon.folding import Case, Fold, Folder, case_of, in_case, upper
from graphkit.lexicon.matching import case_forms

# Thai, Lao, Tibetan, Burmese, Khmer, kana and Chinese characters.
UNSPACED_SCRIPT = re.compile("[\u0e00-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\U00020000-\U0003ffff]")
_MOST_LETTERS_A_WORD = 5  # on average, where such a script has been cut into words
_MOST_CUTS = 32
_LONGEST_SPANNING_PIECE = 128  # in bytes; the work grows with the cube of it
_JOINING_MARKS = re.compile(r"[-‐‑‒–—―/'’\d]")  # Words stand on both sides of these with no space.
_USUAL_MARKS = "“”’«»—…，。"
_COST_OF_MISSING_SPACE = 4  # where any other mark stands alone between two words


def split_unspaced(word: str) -> list[str]:
    """The word; but each character of a script with no spaces stands alone, with the marks on it."""
    if not UNSPACED_SCRIPT.search(word):
        return [word]
    units = [word[0]]
    for character in word[1:]:
        starts_unit = UNSPACED_SCRIPT.match(character) or UNSPACED_SCRIPT.match(units[-1])
        if starts_unit and unicodedata.category(character)[0] != "M":
            units.append(character)
        else:
            units[-1] += character
    return units


def is_unsegmented(fields: Sequence[str]) -> bool:
    """Whether a text's fields are whole phrases in a script with no spaces, and not its words."""
    runs = [len(run) for run in re.findall(f"{UNSPACED_SCRIPT.pattern}+", " ".join(fields))]
    has_stops = any(mark in field for field in fields for mark in "。，、" if len(field) > 1)
    return has_stops or sum(runs) > _MOST_LETTERS_A_WORD * len(runs)


class SpellingRules(NamedTuple):
    """`graph.facts.Facts` keeps and explains each of these."""

    blank: int
    separator: int
    separated: bool = False
    any_cut: bool = False
    unspaced: bool = False
    fold: Fold = ""
    turkish: bool = False
    lm_case: Case = ""


class Speller:
    def __init__(self, symbols: Sequence[str], written: Sequence[Text], rules: SpellingRules) -> None:
        """`symbols` and `written` are by label: each token's name, and its text as `conventions` has it."""
        self.symbols, self.written, self.rules = symbols, written, rules
        self.blank, self.separator = rules.blank, rules.separator
        self.separated = rules.separated and rules.separator > 0
        self.labels = SymbolIndex(symbols)
        self._folder = Folder(rules.fold, rules.turkish)
        self.representative, folded = self._group_tokens()

        self.in_bytes = any(re.search("[\udc80-\udcff]", text) for text in folded.values())
        self.texts = {
            label: self._as_letters(text) for label, text in folded.items() if label != self.separator
        }
        self._token_of = SymbolIndex(self.texts.get(label, "") for label in range(len(symbols)))
        self._single = {text: label for label, text in self.texts.items() if len(text) == 1}
        self._longest = max(map(len, self.texts.values()), default=1)
        self.any_cut = rules.any_cut and self._longest > 1

        starts = sum(text[0] == " " for text in self.texts.values())
        self.marks_ends = sum(text[-1] == " " for text in self.texts.values()) > starts
        self.marks_starts = starts > 0 and not self.marks_ends
        self.boundary = self.separator or self._single.get(" ", 0)  # the token that only parts words, or 0
        # With the punctuation and digits folded away, a subword such as ▁" is a mark that no word follows.
        self.lone_mark = self.boundary if rules.fold == "letters" and not self.separator else 0

    def _group_tokens(self) -> tuple[list[int], dict[int, str]]:
        """Each token's representative, and the folded text of each representative that has one."""
        groups: dict[str, list[int]] = {}
        for label, text in enumerate(self.written):
            if text is not None and label != self.blank:
                folded = self._folder.fold(text.decode(errors="surrogateescape"))
                groups.setdefault(re.sub("  +", " ", folded), []).append(label)
        representative, texts = list(range(len(self.written))), {}
        for folded, group in groups.items():
            chosen = self._choose_representative(folded, group) if folded else self.blank
            for label in group:
                representative[label] = chosen
            if folded:
                texts[chosen] = folded
        return representative, dict(sorted(texts.items()))

    def _choose_representative(self, folded: str, group: list[int]) -> int:
        """The separator; or else the one in the language model's case, and not one named as a byte."""
        if len(group) == 1 or self.separator in group:
            return self.separator if self.separator in group else group[0]
        wanted = in_case(folded, self.rules.lm_case, self.rules.turkish).encode(errors="surrogateescape")
        return min(group, key=lambda label: (self.written[label] != wanted, is_special(self.symbols[label])))

    def _as_letters(self, text: str) -> str:
        """A string with one character for each letter."""
        return text.encode(errors="surrogateescape").decode("latin-1") if self.in_bytes else text

    def folds(self, pronounced: Container[int]) -> list[tuple[int, int, int]]:
        """(token, representative, cost) for each token that the graph has no arcs for.

        A special token is passed over like the blank, unless it is among the `pronounced` ones.
        Punctuation that is folded away may also stand where the language model has a word boundary.
        """
        folds = []
        for label, text in enumerate(self.written[1:], 1):
            if text is None and label != self.blank and label not in pronounced:
                parts_words = self.symbols[label] == UNKNOWN_BETWEEN_WORDS and self.boundary > 0
                folds.append((label, self.blank, _COST_OF_MISSING_SPACE * parts_words))
                folds += [(label, self.boundary, 0)] * parts_words
            elif self.representative[label] != label:
                folds.append((label, self.representative[label], 0))
            if text and self.representative[label] == self.blank != label and self.boundary:
                joins_words = _JOINING_MARKS.search(text.decode(errors="ignore"))
                folds.append((label, self.boundary, 0 if joins_words else _COST_OF_MISSING_SPACE))
        return folds

    @cached_property
    def letters(self) -> dict[str, int]:
        """The number of each letter. The space sorts as the ▁ that usually stands for it."""
        others = set("".join(self.texts.values())) - set(self._single)
        in_order = sorted(others, key=lambda letter: (WORD_START if letter == " " else letter, letter))
        return self._single | {letter: number for number, letter in enumerate(in_order, len(self.symbols))}

    def letters_of(self, tokens: Iterable[int]) -> list[int]:
        if not self.any_cut:
            return list(tokens)
        letters: list[int] = []
        for token in tokens:
            letters += [self.letters[c] for c in self.texts[token]] if token in self.texts else [token]
        return letters

    @cached_property
    def pieces(self) -> dict[tuple[int, ...], int]:
        """Each representative by its letters."""
        tokens = (label for label in range(1, len(self.symbols)) if self.representative[label] == label)
        return {tuple(self.letters_of([token])): token for token in tokens if token != self.blank}

    @cached_property
    def spanning_pieces(self) -> dict[tuple[int, ...], int]:
        """Those of `pieces` that may reach from one of the language model's words into the next."""
        spanning = (label for label in self.texts if self._spans_words(label))
        return {tuple(self.letters_of([token])): token for token in spanning}

    def _spans_words(self, token: int) -> bool:
        text = (self.written[token] or b"").strip(b" ")
        if len(text) > _LONGEST_SPANNING_PIECE:
            return False
        if b" " in text or not self.rules.unspaced:
            return b" " in text
        starts_of_characters = sum(not 0x80 <= byte < 0xC0 for byte in text[1:])
        return starts_of_characters > 0 and not text.isascii()

    def pronounce(self, units: Sequence[str]) -> list[int] | None:
        """The letters of a lexicon's entry, less the separators around it; None if a token is lacking."""
        try:
            tokens = list(map(self._unit_tokens.__getitem__, units))
        except KeyError:
            tokens = list(map(self._token_of_unit, units))
        if 0 in tokens:
            return None
        if self.blank in tokens:
            tokens = [token for token in tokens if token != self.blank]
        while len(tokens) > 1 and self.separator in (tokens[0], tokens[-1]):
            tokens.pop(-1 if tokens[-1] == self.separator else 0)
        return (self.letters_of(tokens) if self.any_cut else tokens) or None

    def _token_of_unit(self, unit: str) -> int:
        """The representative of a lexicon's unit; 0 if it is the blank or no token."""
        label = self.labels[unit]
        if label < 0 and self._tokens_case:
            label = self.labels[in_case(unit, self._tokens_case, self.rules.turkish)]
        return 0 if label <= 0 or label == self.blank else self.representative[label]

    @cached_property
    def _unit_tokens(self) -> dict[str, int]:
        """What `_token_of_unit` gives for the tokens as they are written."""
        return {symbol: self._token_of_unit(symbol) for symbol in self.labels}

    @cached_property
    def _tokens_case(self) -> Case:
        return case_of(text.decode(errors="ignore") for text in self.written if text)

    def spell(self, word: str, most: int = 1) -> list[list[int]]:
        """The word as it is written, in each of the tokens' forms of accents; nothing if they have none.

        Unless every cut is allowed anyway, these are the `most` cuts with the fewest tokens.
        """
        if is_special(word):
            if word.lower()[1:-1] == "unk":
                return []
            if (token := self.labels[word]) > 0:  # A special word such as [noise], which the model has too.
                return [[token]] if self.written[token] is None and token != self.blank else []
        for forms in [[word]] if word.isascii() else self._equivalent_forms(word):
            texts: dict[str, None] = {}
            for form in forms:
                for folded in self._folded_forms(form):
                    texts |= dict.fromkeys(self._with_marks(folded))
            cuts: list[list[int]] = []
            for text in texts:
                cuts += self._cuts(text, 1 if self.any_cut else most)
            if cuts:
                return list(map(self.letters_of, cuts)) if self.any_cut else cuts
        return []

    def _equivalent_forms(self, word: str) -> list[list[str]]:
        """Groups of them, of which the first that can be spelled is taken. Bytes spell any form."""
        if self.in_bytes:
            return [[word], *([unicodedata.normalize(form, word)] for form in ("NFC", "NFD"))]
        return [self._equivalents.forms(self._folder.fold(word))]

    @cached_property
    def _equivalents(self) -> Equivalents:
        return Equivalents("".join(self.texts.values()))

    def _folded_forms(self, word: str) -> list[str]:
        """A capital that is split into bytes cannot be folded token by token, so it is spelled as it is."""
        folded = self._folder.fold(word)
        if self.in_bytes and self.rules.fold and not folded[:1].isascii():
            return list(dict.fromkeys([folded, upper(folded[0], self.rules.turkish) + folded[1:]]))
        return [folded] if folded else []

    def _with_marks(self, word: str) -> list[str]:
        """The word's letters with the marks of its edges. In a script with no spaces, those may be absent."""
        if not (self.marks_starts or self.marks_ends):
            return [self._as_letters(word)]
        template = " {}" if self.marks_starts else "{} "
        forms = [template.format(word)]
        if self.rules.unspaced or UNSPACED_SCRIPT.match(word):
            forms.append(word)
        if self._marks_each_character and UNSPACED_SCRIPT.search(word):
            parts = re.split(f"({UNSPACED_SCRIPT.pattern})", word)
            forms.append("".join(template.format(part) for part in parts if part))
        return [self._as_letters(form) for form in dict.fromkeys(forms)]

    @cached_property
    def _marks_each_character(self) -> bool:
        """Some tokenizers take each Chinese character for a word. Then no token has two."""
        texts = (text.decode(errors="ignore") for text in self.written if text)
        return not any(len(UNSPACED_SCRIPT.findall(text)) > 1 for text in texts)

    def spell_in_any_case(self, word: str) -> list[list[int]]:
        """For a word that comes after the build, when nothing tells which cut the network prefers."""
        for form in case_forms(word, self.rules.turkish):
            if cuts := self.spell(form, _MOST_CUTS):
                return cuts
        return []

    def own_cuts(self, word: str, encode: Callable[[str], list[str]]) -> list[list[int]]:
        """As a tokenizer cuts the word; in each case that it is written in, where the cases are folded."""
        _, small, capitals = case_forms(word, self.rules.turkish)
        forms = [word, small, capitals[:1] + small[1:], capitals] if self.rules.fold else [word]
        cuts: list[list[int]] = []
        for pieces in map(encode, dict.fromkeys(forms)):
            is_written = pieces and all(self.written[self.labels[piece]] for piece in pieces)
            if is_written and (cut := self.pronounce(pieces)) and cut not in cuts:
                cuts.append(cut)
        return cuts

    def can_write(self, character: str) -> bool:
        """Whether some token has it, in either case."""
        return bool(self.spell_in_any_case(character)) or any(
            character.casefold() in text.decode(errors="ignore").casefold() for text in self.written if text
        )

    def _cuts(self, text: str, most: int) -> list[list[int]]:
        if (self._longest == 1 or self.any_cut) and all(map(self._single.__contains__, text)):
            return [list(map(self._single.__getitem__, text))]
        ending_at: list[list[list[int]]] = [[[]], *([] for _ in text)]  # by the length of text covered
        for start in range(len(text)):
            best = sorted(ending_at[start], key=len)[:most]
            for end in range(start + 1, min(start + self._longest, len(text)) + 1):
                piece = text[start:end]
                if not best or (text.isascii() and piece not in self._starts_of_tokens):
                    break  # Other text may match a token in an equivalent form.
                if (token := self._token_of[piece]) > 0:
                    ending_at[end] += [[*cut, token] for cut in best]
        return sorted(ending_at[-1], key=len)[:most]

    @cached_property
    def _starts_of_tokens(self) -> set[str]:
        return {text[:end] for text in self.texts.values() for end in range(1, len(text) + 1)}

    def has_edge(self, token: int) -> bool:
        """Whether a token has the mark of a word's start or end, whichever the tokens have."""
        text = self.texts.get(token, "")
        return text.endswith(" ") if self.marks_ends else text.startswith(" ")

    def is_edge(self, letter: int) -> bool:
        """As `has_edge`, for a letter."""
        return letter == self.letters.get(" ") if self.any_cut else self.has_edge(letter)

    def split_marks(self) -> list[str]:
        """The usual punctuation that the tokens can write only byte by byte, which cannot be folded away."""
        whole = {text.strip(b" ") for text in self.written if text}
        return [mark for mark in _USUAL_MARKS if self.in_bytes and mark.encode() not in whole]

    def token_names(self) -> list[str]:
        """Of those that spell words, for messages."""
        return [self.symbols[label] for label in self.texts]

    def with_capitals_of(self, word: str, tokens: Iterable[int]) -> str:
        """The word in the case of the tokens that spelled it, unless it has its own, as a name may."""
        written = self.write(tokens)
        is_plain = word == in_case(word, self.rules.lm_case, self.rules.turkish)
        return written if is_plain and self._folder.fold(written) == self._folder.fold(word) else word

    def write(self, tokens: Iterable[int]) -> str:
        """The text of some tokens. If the model has only one case, it is given the language model's."""
        text = " ".join(words_in(b"".join(self.written[token] or b"" for token in tokens)))
        return in_case(text, self.rules.lm_case, self.rules.turkish) if self._tokens_case else text
