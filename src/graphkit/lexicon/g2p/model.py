"""A model that guesses pronunciations: an FST that reads a letter at a time, and writes a phone at a time."""

from collections.abc import Iterable
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.fst.flat import FlatFst
from graphkit.lexicon.folding import is_turkish
from graphkit.lexicon.g2p.letters import Alphabet
from graphkit.lexicon.g2p.search import EndlessSearch, Search
from graphkit.runtime.report import examples, log

EPSILON = "<eps>"
MAX_LETTERS = 100
_SAMPLE_OF_ARCS = 2000


class Guess(NamedTuple):
    """What a model makes of one word."""

    word: str  # as it was given
    pronunciations: list[tuple[str, ...]]  # best first; no two alike, and none empty
    costs: list[float]  # of each: minus the natural log of its probability together with the spelling
    problem: str = ""  # why it has no pronunciations
    read_as: str = ""  # its letters, if accents or punctuation that the model lacks were left out


class G2p:
    """`letters` and `phones` name every label of the FST but 0. `name` is the model's, for messages."""

    def __init__(self, fst: FlatFst, letters: dict[int, str], phones: dict[int, str], name: str) -> None:
        self.fst, self.letter_names, self.phone_names, self.name = fst, letters, phones, name
        self.phones = frozenset(phones.values())
        self._labels = {letter: label for label, letter in letters.items()}
        sample = fst.arcs["ilabel"][:: len(fst.arcs) // _SAMPLE_OF_ARCS + 1].tolist()
        self._alphabet = Alphabet(self._labels, is_turkish([letters[label] for label in sample if label]))

    def pronounce(self, words: Iterable[str], nbest: int = 1) -> list[Guess]:
        """A guess for each word, with up to `nbest` pronunciations. It logs nothing: see `report_changes`."""
        search = Search(self.fst, nbest)
        return [self.guess(word, search) for word in words]

    def guess(self, word: str, search: Search) -> Guess:
        letters, left_out, lacking = self._alphabet.spell(word)
        if lacking or (left_out and not letters):
            return Guess(word, [], [], f"the model lacks {examples(dict.fromkeys(lacking or left_out))}")
        if not 0 < len(letters) <= MAX_LETTERS:
            return Guess(word, [], [], f"a word has from 1 to {MAX_LETTERS} letters")
        try:
            found = search.best_paths([self._labels[letter] for letter in letters])
        except EndlessSearch:
            raise InputError(
                f"{self.name}: the search for {word!r} does not end. Remove any cycle of epsilon arcs "
                "with a negative cost from the model, or lower --nbest."
            ) from None
        if not found:
            return Guess(word, [], [], "the model gives its letters no phones")
        pronunciations = [tuple(map(self.phone_names.__getitem__, phones)) for _, phones in found]
        return Guess(word, pronunciations, [cost for cost, _ in found], read_as=letters if left_out else "")


def report_changes(guesses: Iterable[Guess]) -> None:
    """Warn of the words that were not read as they are written."""
    if changed := [f"{guess.word} as {guess.read_as}" for guess in guesses if guess.read_as]:
        log.warning(
            "The model lacks the accents or punctuation of some words, and reads them without "
            f"({len(changed):,}: {examples(changed)})."
        )
