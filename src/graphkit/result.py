"""What decoding gives. Times are frames, start inclusive and end exclusive; costs are unscaled."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class Word:
    """A word, without the blanks, separators and silence around it.

    Its acoustic cost is that of its frames. Its graph cost is all that was paid since the word before.
    """

    word: str
    start: int
    end: int
    confidence: float | None = None  # from 0 to 1, where it was asked for
    acoustic_cost: float = 0.0
    graph_cost: float = 0.0
    spoken: bool = True  # If a loose alignment finds that it was not, it has no frames: start is end.
    unknown: bool = False  # in an alignment: it has no pronunciation, so it took what its neighbours left
    attached: bool = False  # in an alignment: the transcript has no space before it, as in Japanese


def text_of(words: Iterable[Word]) -> str:
    return "".join(word.word if word.attached else f" {word.word}" for word in words).removeprefix(" ")


@dataclass(frozen=True, slots=True)
class Segment:
    """A run of frames in one token, phone or HMM state."""

    symbol: str  # the token or phone
    start: int
    end: int
    acoustic_cost: float
    graph_cost: float
    state: int | None = None  # the HMM state within the phone, in `Hypothesis.states`


class _WordsOnDemand:
    """A field that also takes a function, and calls it when first read.

    On a short utterance, finding the words' times is a tenth of the work, which many callers can skip.
    """

    def __get__(self, hypothesis: Any, _: type) -> list[Word]:
        if hypothesis is None:
            return list  # type: ignore[return-value]  # The field's default.
        if callable(words := hypothesis.__dict__["words"]):
            words = hypothesis.__dict__["words"] = words()
        found: list[Word] = words
        return found

    def __set__(self, hypothesis: Any, words: list[Word] | Callable[[], list[Word]]) -> None:
        hypothesis.__dict__["words"] = words


@dataclass(frozen=True)
class Hypothesis:
    """One result for an utterance. The decoder's `level` says which of the lists are filled."""

    text: str
    cost: float  # lm_weight * graph_cost + acoustic_scale * acoustic_cost + word_penalty * words - boost
    graph_cost: float
    acoustic_cost: float
    reached_final: bool  # if not, these are the best words so far
    words: _WordsOnDemand = _WordsOnDemand()  # from level "words" on
    units: list[Segment] = field(
        default_factory=list
    )  # from level "tokens" or "phones" on; covers all frames
    states: list[Segment] = field(default_factory=list)  # at level "states"
    labels: list[int] = field(default_factory=list)  # at level "states": each frame's input label
    lines: list[Word] = field(default_factory=list)  # of an alignment: each line, as one word
    spoken_words: list[Word] = field(default_factory=list)  # as they were said, if rules wrote `words`
    tags: list[str] = field(default_factory=list)  # of a JSGF grammar, in the order of their ends

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"words": self.words}


@dataclass(frozen=True, slots=True)
class Partial:
    """The best words of a stream so far."""

    words: list[str]
    stable: int  # how many of the leading words can no longer change

    @property
    def text(self) -> str:
        return " ".join(self.words)
