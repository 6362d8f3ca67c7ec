"""`--rewrite`: rules that pynini applies to the result, each by its best path."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from graphkit.decode.writing.placing import placed
from graphkit.errors import InputError
from graphkit.formats.grammar.sides import side_of
from graphkit.formats.openfst.far import read_fsts
from graphkit.fst.inspect import negative_cycle
from graphkit.fst.openfst.best_path import best_path
from graphkit.fst.openfst.convert import is_pynini, require_pynini, to_pynini
from graphkit.fst.stored import StoredFst
from graphkit.lexicon.speller import UNSPACED_SCRIPT
from graphkit.result import Word
from graphkit.runtime.report import log


class Rewrite:
    """One rule. It can be pickled, so a job carries it to its workers."""

    def __init__(self, fst: StoredFst, name: str) -> None:
        if negative_cycle(fst, fst.arcs["ilabel"] == 0) is not None:
            raise InputError(f"{name}: a cycle that reads nothing has a negative cost. Remove that cycle.")
        self._fst, self._name, self._has_warned = fst, name, False
        self._reads, self._writes = side_of(fst, "input", name), side_of(fst, "output", name)
        self._labels = {text: label for label, text in self._reads.texts.items() if text}

    def __reduce__(self) -> tuple[Any, ...]:
        return Rewrite, (self._fst, self._name)

    @functools.cached_property
    def _ready(self) -> Any:
        return to_pynini(self._fst.flat())

    def __call__(self, words: list[Word], utterance: str) -> list[Word]:
        """A rule for a script with no spaces is first given none between its words."""
        pairs = itertools.pairwise(word.word for word in words)
        spaced = [
            not (UNSPACED_SCRIPT.match(one[-1:]) and UNSPACED_SCRIPT.match(other)) for one, other in pairs
        ]
        tries = [spaced] * (self._reads.kind != "words" and not all(spaced)) + [[True] * len(spaced)]
        results = (self._written(words, [*spaces, False]) for spaces in tries) if words else [words]
        accepted = None
        for written in results:
            accepted = accepted if written is None else written
            if accepted not in (None, words):
                break
        if accepted is None and not self._has_warned:
            self._has_warned = True
            log.warning(
                f"{utterance}: the rule {self._name} does not accept its text, so that stays as it is. "
                "A rule must pass on all that it does not change, as cdrewrite's do. This is said only once.",
                extra={"topic": f"rewrite {self._name}"},
            )
        return words if accepted is None else accepted

    def _written(self, words: list[Word], has_space: list[bool]) -> list[Word] | None:
        units, word_of, bare_ends = [], [], set()  # the last: of the words with no space after them
        for number, (word, space) in enumerate(zip(words, has_space, strict=True)):
            own = self._units_of(word.word + " " * (space and self._reads.kind != "words"))
            units += own
            word_of += [number] * len(own)
            bare_ends |= set() if space else {len(units)}
        labels = [self._labels.get(unit, 0) for unit in units]
        if not all(labels) or (path := best_path(self._ready, labels)) is None:
            return None
        text, hints, at = bytearray(), [], 0
        was_copied = False
        for reads, writes in path:
            written = self._writes.written(writes)
            is_copied = self._reads.texts[reads] == written != b""
            starts_character = written and not 0x80 <= written[0] < 0xC0
            if reads and at in bare_ends and (is_copied or was_copied) and starts_character:
                written = b" " + written  # The words part again, except within what was rewritten.
            text += written
            hints += [word_of[min(at, len(word_of) - 1)]] * len(written)
            at, was_copied = at + bool(reads), is_copied if reads else was_copied
        return placed(words, bytes(text), hints)

    def _units_of(self, text: str) -> list[bytes]:
        if self._reads.kind == "bytes":
            return [bytes([byte]) for byte in text.encode()]
        return [text.encode()] if self._reads.kind == "words" else [character.encode() for character in text]


def read_rewrites(sources: Any) -> list[Rewrite]:
    """Of one source or several. A FAR with no rule named gives all of its own, in order."""
    is_several = isinstance(sources, Sequence | np.ndarray) and not (
        isinstance(sources, str) or is_pynini(sources)
    )
    rules = []
    for source in sources if is_several else [sources]:
        require_pynini("--rewrite")
        if isinstance(source, Rewrite):
            rules.append(source)
        else:
            rules += [Rewrite(fst, name) for name, fst in read_fsts(source).items()]
    return rules
