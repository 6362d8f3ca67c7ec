"""The pronunciation of each word in a CTC model's tokens, and what to say of the words that have none."""

import math
import re
import string
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import BuildError
from graphkit.graph.graph import Omission
from graphkit.lexicon.conventions import WORD_START, is_special
from graphkit.lexicon.entries import NOT_WORDS, Lexicon, Pronunciation
from graphkit.lexicon.folding import Fold, case_of, is_letter, is_turkish
from graphkit.lexicon.g2p.model import G2p
from graphkit.lexicon.matching import case_forms, match_words, recased_words
from graphkit.lexicon.pronunciations import PronunciationTable, table_of
from graphkit.lexicon.speller import UNSPACED_SCRIPT, Speller, SpellingRules
from graphkit.lexicon.tokens import Tokens
from graphkit.lm.ngram import UNKNOWN
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples

_Pronunciations = list[tuple[list[int], float]]  # of one word: letters and cost
_PHONES = frozenset([*"əɪʊɛʃʒŋɹʌɔɑ", "AE", "AH", "AO", "EH", "IH", "IY", "UW", "DH"])  # IPA's and ARPAbet's
_MOST_PHONES = 1000


class TokenVocabulary(NamedTuple):
    tokens: Tokens
    words: list[str]  # by label: <eps>, the graph's words, its calls, then words that only the lexicon has
    labels: Array  # by word of the language; 0 for one that is left out
    first_call: int
    pronunciations: PronunciationTable
    speller: Speller
    has_lexicon: bool
    phonetic: bool  # the lexicon does not write words as they are spelled
    token_words: bool  # the language's words are the tokens themselves
    omissions: dict[str, Omission]
    notes: list[str]
    warnings: list[str]
    g2p: G2p | None = None


def make_vocabulary(
    tokens: Tokens,
    lexicon: Lexicon | None,
    words: Sequence[str],
    *,
    name: str,
    own_entries: Sequence[Pronunciation] = (),
    wanted: Collection[str] = (),
    calls: Sequence[str] = (),
    token_words: bool = False,
    is_table: bool = False,
    as_written: bool = False,
) -> TokenVocabulary:
    """Find the pronunciations of `words`, which the file `name` has.

    The `wanted` words are the user's own, and are spelled out if the lexicon lacks them. `calls`
    are words whose sub-graphs the decoder makes. With `token_words`, each word is a token. A symbol table,
    unlike a text, is expected to have #0; and with it no case is folded, as the caller's own decoder would
    not know of that.
    """
    real = [word for word in words if word not in NOT_WORDS and word not in calls]
    unlisted: list[str] = []
    if lexicon is not None and lexicon.word_list:
        real, unlisted = _split_by_list(real, wanted, lexicon, name)
        lexicon = None
    phonetic = lexicon is not None and is_phonetic(lexicon)
    if as_written and phonetic:
        raise BuildError(
            "--as-written is for tokens that are letters or subwords, and these are phones. Leave it out."
        )
    fold: Fold = "letters" if as_written else "" if phonetic or token_words or is_table else "case"
    rules = _spelling_rules(tokens, lexicon, real, fold, token_words)
    speller = Speller(tokens.symbols, tokens.texts, rules)
    pronouncer = _Pronouncer(tokens, speller, lexicon, real, own_entries, token_words, phonetic)
    by_word = {word: found for word in real if (found := pronouncer.pronunciations_of(word, word in wanted))}
    if not by_word and not calls:
        raise BuildError(pronouncer.explain_no_words(name, real))
    left_out = [word for word in real if word not in by_word and word != UNKNOWN]
    left_out += [word for word in ("#0", "<phi>") if word in words and not is_table]

    notes, warnings = _count_words(name, len(by_word), left_out)
    if unlisted:
        notes.append(f"Words that the list lacks are left out too ({len(unlisted):,}: {examples(unlisted)})")
    warnings += tokens.warnings
    if lexicon is None:
        warnings += _doubt_letters(tokens, real)
    if not (as_written or phonetic or token_words or is_table):
        notes += _suggest_as_written(tokens, real, rules)
    if as_written and UNKNOWN not in calls and (marks := speller.split_marks()):
        warnings.append(
            f"The tokens split some punctuation into bytes ({examples(marks)}), and --as-written can keep "
            "that only as part of an unknown word. Add --open-vocabulary if the model writes it."
        )
    if rules.unspaced and tokens.separator:
        notes.append("The words are in a script with no spaces, so the separator between them is optional")
    if token_words:
        notes.append("The language model's units are the tokens; they are joined into words after the search")

    label_of = {word: label for label, word in enumerate([*by_word, *calls], 1)}
    first_call = len(by_word) + 1
    by_word |= {word: [] for word in calls} | pronouncer.unused(label_of)
    omissions = {word: Omission(True, []) for word in left_out + unlisted}
    for entry in pronouncer.unspellable:
        if entry.word not in by_word:
            omissions[entry.word] = Omission(entry.word in omissions, pronouncer.lacking_in(entry.units))
    return TokenVocabulary(
        tokens=tokens,
        words=["<eps>", *by_word],
        labels=np.array([label_of.get(word, 0) for word in words], np.int32),
        first_call=first_call,
        pronunciations=table_of(
            [(label, *one) for label, some in enumerate(by_word.values(), 1) for one in some]
        ),
        speller=speller,
        has_lexicon=lexicon is not None,
        phonetic=phonetic,
        token_words=token_words,
        omissions=omissions,
        notes=notes + pronouncer.notes(),
        warnings=warnings,
    )


def _split_by_list(
    words: list[str], wanted: Collection[str], lexicon: Lexicon, name: str
) -> tuple[list[str], list[str]]:
    """The words that a lexicon with no pronunciations lists or that are `wanted`, and the others."""
    listed = match_words(words, lexicon.word_list)
    if not listed:
        raise BuildError(_no_common_word(lexicon.name, lexicon.word_list, name, words))
    kept = {*listed, *wanted, UNKNOWN}
    return [word for word in words if word in kept], [word for word in words if word not in kept]


def _no_common_word(lexicon_name: str, listed: Iterable[str], name: str, words: Iterable[str]) -> str:
    theirs = examples(word for word in words if not is_special(word))
    return (
        f"{lexicon_name} ({examples(listed)}) and {name} ({theirs}) have no word in common. "
        "Give a lexicon of the language model's words."
    )


def is_phonetic(lexicon: Lexicon) -> bool:
    """Whether it mostly does not write words as they are spelled."""
    sample = lexicon.entries[:: len(lexicon.entries) // 200 + 1]
    marks = re.compile(f"[{WORD_START}Ġ|]|##|@@|</w>")
    spelled = sum(marks.sub("", "".join(e.units)).casefold().startswith(e.word.casefold()) for e in sample)
    return 2 * spelled < len(sample)


def _spelling_rules(
    tokens: Tokens, lexicon: Lexicon | None, words: list[str], fold: Fold, token_words: bool
) -> SpellingRules:
    """Case is folded only if the language has one, and the tokens both."""
    plain_words = [word for word in words if not is_special(word)]
    lm_case = "" if token_words else case_of(plain_words)
    letters = "".join(text.decode(errors="ignore") for text in tokens.texts if text)
    if fold == "case" and not (lm_case and letters.lower() != letters and not case_of([letters])):
        fold = ""
    unspaced = not tokens.separator_named and _is_unspaced(words, lexicon)
    return SpellingRules(
        blank=tokens.blank,
        separator=0 if token_words else tokens.separator,
        separated=not unspaced,
        any_cut=lexicon is None and not token_words and not _knows_cuts(tokens, words, fold),
        unspaced=unspaced,
        fold=fold,
        turkish=is_turkish(plain_words, letters),
        lm_case=lm_case,
    )


def _knows_cuts(tokens: Tokens, words: list[str], fold: Fold) -> bool:
    """Whether the model's own tokenizer cuts each word alone as it does within a sentence.

    It does not after punctuation, in a script with no spaces, or if it marks no first word or joins words.
    """
    if tokens.encode is None or fold == "letters" or WORD_START not in "".join(tokens.encode("a")):
        return False
    if any(text and b" " in text.strip(b" ") for text in tokens.texts):
        return False
    return not (UNSPACED_SCRIPT.search("".join(words)) and UNSPACED_SCRIPT.search("".join(tokens.symbols)))


def _suggest_as_written(tokens: Tokens, words: list[str], rules: SpellingRules) -> list[str]:
    written = dict.fromkeys("".join(text.decode(errors="ignore") for text in tokens.texts if text))
    in_words = set("".join(words)) | set(" '|")
    marks = [c for c in written if c not in in_words and c.isprintable() and not is_letter(c)]
    lacking = [*(["capitals"] if rules.fold else []), *([f"marks ({examples(marks)})"] if marks else [])]
    if not lacking:
        return []
    return [
        f"The tokens have {' and '.join(lacking)} that the words lack. --as-written keeps them in the output"
    ]


def _is_unspaced(words: list[str], lexicon: Lexicon | None) -> bool:
    """Whether most words are in a script with no spaces, and are pronounced in its characters."""
    if lexicon is not None and not all(map(UNSPACED_SCRIPT.match, lexicon.entries[-1].units)):
        return False
    return 2 * sum(1 for word in words if UNSPACED_SCRIPT.match(word)) > len(words)


def _count_words(name: str, kept: int, left_out: list[str]) -> tuple[list[str], list[str]]:
    """The build's notes and warnings."""
    note = f"Words: {kept:,} kept, {len(left_out):,} left out"
    if left_out:
        note += f" ({len(left_out) / (kept + len(left_out)):.1%}): {examples(left_out)}"
    if len(left_out) > kept:
        return [note], [
            f"{name}: most of its words cannot be spelled: {examples(left_out)}. Check the tokens."
        ]
    return [note], []


def _doubt_letters(tokens: Tokens, words: list[str]) -> list[str]:
    phones = _PHONES.intersection(tokens.symbols).difference("".join(words), words)
    is_alphabet = len(tokens.symbols) > _MOST_PHONES or set(string.ascii_letters) <= set(tokens.symbols)
    if len(phones) <= 3 or is_alphabet:
        return []
    return [f"{tokens.name}: its tokens look like phones ({examples(sorted(phones))}). Give a --lexicon."]


class _Pronouncer:
    """Gives a word the lexicon's pronunciations and the user's own, or else spells it in the tokens."""

    def __init__(
        self,
        tokens: Tokens,
        speller: Speller,
        lexicon: Lexicon | None,
        words: Sequence[str],
        given: Sequence[Pronunciation],
        token_words: bool,
        phonetic: bool,
    ) -> None:
        self.phonetic = phonetic
        self.tokens, self.speller, self.lexicon, self.token_words = tokens, speller, lexicon, token_words
        self.unspellable: list[Pronunciation] = []
        self.given = self._pronounce(given)
        if self.unspellable:
            raise BuildError(
                f"The pronunciation of {self.unspellable[0].word!r} has {self._lacking_tokens()}, which "
                f"{tokens.name} lacks. Write it in the model's tokens, with spaces between them. "
                "In --add-words, all that follows a line's one word is its pronunciation."
            )
        entries = lexicon.entries if lexicon else []
        self.listed = self._pronounce(entries)
        self.matches = match_words(words, self.listed) if lexicon else {}
        self.recased = recased_words(self.matches)

    def _pronounce(self, entries: Sequence[Pronunciation]) -> dict[str, _Pronunciations]:
        by_word: dict[str, _Pronunciations] = defaultdict(list)
        for entry in entries:
            if letters := self.speller.pronounce(entry.units):
                by_word[entry.word].append((letters, -math.log(entry.probability)))
            else:
                self.unspellable.append(entry)
        return dict(by_word)

    def pronunciations_of(self, word: str, wanted: bool) -> _Pronunciations:
        given = self.given.get(word, [])
        if self.token_words:
            token = self.speller.representative[max(self.speller.labels[word], 0)]
            return [([token], 0.0)] if token > 0 and token != self.tokens.blank else []
        if self.lexicon is None:
            return given + [one for one in self._spelled(word) if one not in given]
        if found := self.listed.get(self.matches.get(word, ""), []) + given:
            return found
        return self._spelled(word) if wanted and not self.phonetic else []

    def _spelled(self, word: str) -> _Pronunciations:
        encode = None if self.speller.any_cut or is_special(word) else self.tokens.encode
        for form in case_forms(word, self.speller.rules.turkish):
            pronunciations = self.speller.own_cuts(form, encode) if encode else self.speller.spell(form)
            if pronunciations:
                if form != word:
                    self.recased.append(word)
                return [(letters, 0.0) for letters in pronunciations]
        return []

    def unused(self, taken: Collection[str]) -> dict[str, _Pronunciations]:
        """Kept with the graph for alignment, and for the words that users bring later."""
        used = {*taken, *self.matches.values(), *NOT_WORDS}
        return {word: found for word, found in (self.listed | self.given).items() if word not in used}

    def lacking_in(self, units: Iterable[str]) -> list[str]:
        return [
            unit for unit in dict.fromkeys(units) if self.speller.labels[unit] in (-1, 0, self.tokens.blank)
        ]

    def _lacking_tokens(self) -> str:
        return examples(self.lacking_in(unit for entry in self.unspellable for unit in entry.units))

    def notes(self) -> list[str]:
        notes = []
        if self.recased:
            whose = "lexicon's" if self.lexicon else "tokens'"
            notes.append(
                f"Letter case: words are spelled in the {whose} case, and printed in the language model's "
                f"({len(self.recased):,}: {examples(self.recased)})"
            )
        if self.speller.rules.turkish:
            notes.append("Letter case: I pairs with ı, and İ with i, as in Turkish")
        if self.speller.rules.fold:
            notes.append("Letter case: a capital and its small letter are one to the language model")
        if self.lexicon and self.unspellable:
            notes.append(
                f"Lexicon: {len(self.unspellable):,} entries are left out, from line "
                f"{self.unspellable[0].line} on. They use the blank, or tokens that the model lacks: "
                + self._lacking_tokens()
            )
        return notes

    def explain_no_words(self, name: str, words: list[str]) -> str:
        tokens = examples(self.speller.token_names(), 8)
        theirs = examples(word for word in words if not is_special(word))
        if self.lexicon is None:
            return (
                f"The tokens of {self.tokens.name} ({tokens}) can spell no word of {name} ({theirs}). "
                "If they are phones, give a --lexicon."
            )
        if 2 * len(self.unspellable) > len(self.lexicon.entries):
            return (
                f"The tokens of {self.tokens.name} ({tokens}) can spell no word: {self.lexicon.name} uses "
                f"{self._lacking_tokens()}. Give a lexicon written in the model's tokens."
            )
        return _no_common_word(self.lexicon.name, self.listed, name, words)
