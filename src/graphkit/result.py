"""What decoding gives. Times are frames, start inclusive and end exclusive; costs are unscaled."""

from dataclasses import dataclass, field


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


@dataclass(frozen=True, slots=True)
class Segment:
    """A run of frames in one token, phone or HMM state."""

    symbol: str  # the token or phone
    start: int
    end: int
    acoustic_cost: float
    graph_cost: float
    state: int | None = None  # the HMM state within the phone, in `Hypothesis.states`


@dataclass(frozen=True, slots=True)
class Hypothesis:
    """One reading of an utterance. The decoder's `level` says which of the lists are filled."""

    text: str
    cost: float  # lm_weight * graph_cost + acoustic_scale * acoustic_cost + word_penalty * words - boost
    graph_cost: float
    acoustic_cost: float
    reached_final: bool  # if not, these are the best words so far
    words: list[Word] = field(default_factory=list)  # from level "words" on
    units: list[Segment] = field(
        default_factory=list
    )  # from level "tokens" or "phones" on; covers all frames
    states: list[Segment] = field(default_factory=list)  # at level "states"
    labels: list[int] = field(default_factory=list)  # at level "states": each frame's input label


@dataclass(frozen=True, slots=True)
class Partial:
    """The best words of a stream so far."""

    words: list[str]
    stable: int  # how many of the leading words can no longer change

    @property
    def text(self) -> str:
        return " ".join(self.words)
