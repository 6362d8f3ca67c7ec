"""Turning a search's hypotheses into written text."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

from graphkit.decode.writing.grammars import GrammarWriter
from graphkit.decode.writing.rewriting import Rewrite
from graphkit.lm.ngram import UNKNOWN
from graphkit.result import Hypothesis, Partial, Word
from graphkit.runtime.report import log


class Writer(NamedTuple):
    grammars: GrammarWriter | None = None
    rewrites: Sequence[Rewrite] = ()

    def __bool__(self) -> bool:
        return bool(self.grammars or self.rewrites)

    def __call__(self, hypotheses: list[Hypothesis], name: str) -> list[Hypothesis]:
        """Of several that are written alike, the best is kept."""
        by_text: dict[str, Hypothesis] = {}
        for hypothesis in hypotheses if self else ():
            written = self._written(hypothesis, name)
            by_text.setdefault(written.text, written)
        return list(by_text.values()) or hypotheses

    def _written(self, hypothesis: Hypothesis, name: str) -> Hypothesis:
        has_times = bool(hypothesis.words)
        spoken = words = hypothesis.words or _untimed(hypothesis.text)
        tags: list[str] = []
        if self.grammars:
            written, spoken = self.grammars(spoken), self.grammars.spoken(spoken)
            if written is None and hypothesis.reached_final and spoken and UNKNOWN not in hypothesis.text:
                log.warning(
                    f"{name}: its words fit no path of the grammar, so they stay as said, with no tags."
                )
            words, tags = written or (spoken, [])
        for rewrite in self.rewrites:
            words = rewrite(words, name)
        is_rewritten = self.rewrites or (self.grammars and self.grammars.rewrites)
        return dataclasses.replace(
            hypothesis,
            text=" ".join(word.word for word in words),
            words=words if has_times else [],
            spoken_words=spoken if has_times and is_rewritten else [],
            tags=tags,
        )

    def partial(self, so_far: Partial) -> Partial:
        """Its words stay as they are said, until the utterance ends."""
        if not self.grammars:
            return so_far
        words, stable = (
            self.grammars.spoken(_untimed(" ".join(so_far.words[:end]))) for end in (None, so_far.stable)
        )
        is_whole = words[: len(stable)] == stable and (words[len(stable) :] or not self.grammars.joins_tokens)
        return Partial([word.word for word in words], max(len(stable) - (not is_whole), 0))


def _untimed(text: str) -> list[Word]:
    return [Word(word, 0, 0) for word in text.split(" ") if word]
