"""Guessing the pronunciations that a lexicon lacks, and saying which were guessed."""

from collections.abc import Callable
from functools import cached_property

from graphkit.lexicon.g2p.model import G2p
from graphkit.lexicon.g2p.search import Search
from graphkit.lexicon.listed_words import Units
from graphkit.runtime.report import examples, log


class Guesser:
    """It serves one build, list or transcript. `can_say` tells whether the acoustic model has some phones."""

    def __init__(self, model: G2p, can_say: Callable[[Units], object]) -> None:
        self.model, self._can_say = model, can_say
        self._guessed: dict[str, list[Units]] = {}

    @cached_property
    def _search(self) -> Search:
        return Search(self.model.fst, 1)

    def __call__(self, word: str) -> list[Units]:
        """The likeliest pronunciation; or none, as for a word with letters that the model lacks."""
        if word not in self._guessed:
            found = self.model.guess(word, self._search).pronunciations
            self._guessed[word] = list(filter(self._can_say, found))
        return self._guessed[word]

    def notes(self) -> list[str]:
        """A line on the guesses so far, if there are any."""
        found = [f"{word} /{' '.join(some[0])}/" for word, some in self._guessed.items() if some]
        return [f"Guessed pronunciations ({len(found):,}): {examples(found)}"] if found else []

    def report(self, name: str) -> None:
        for note in self.notes():
            log.info(f"{name}: {note}")
