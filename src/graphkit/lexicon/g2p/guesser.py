"""Guessing the pronunciations that a lexicon lacks, and saying which were guessed."""

from collections.abc import Callable, Iterable

from graphkit.lexicon.g2p.model import G2p
from graphkit.runtime.report import examples, log

Phones = tuple[str, ...]


class Guesser:
    """It serves one build, list or transcript. `can_say` tells whether the acoustic model has some phones."""

    def __init__(self, model: G2p, can_say: Callable[[Phones], object]) -> None:
        self.model, self._can_say = model, can_say
        self._guessed: dict[str, list[Phones]] = {}

    def prepare(self, words: Iterable[str]) -> None:
        """Guess many at once, which is quicker."""
        for guess in self.model.pronounce(word for word in words if word not in self._guessed):
            self._guessed[guess.word] = list(filter(self._can_say, guess.pronunciations))

    def __call__(self, word: str) -> list[Phones]:
        """The likeliest pronunciation; or none, as for a word with letters that the model lacks."""
        if word not in self._guessed:
            self.prepare([word])
        return self._guessed[word]

    def notes(self) -> list[str]:
        """A line on the guesses so far, if there are any."""
        found = [f"{word} /{' '.join(some[0])}/" for word, some in self._guessed.items() if some]
        return [f"Guessed pronunciations ({len(found):,}): {examples(found)}"] if found else []

    def report(self, name: str) -> None:
        for note in self.notes():
            log.info(f"{name}: {note}")
