"""What the decoder asks of an acoustic model.

A `MatrixModel` scores a whole utterance at once. A `FrameModel` is asked frame by frame, and only
for the states that the search can use. Either may also be an `HmmModel`, and have `Durations`.
A state is a column of the score matrix, counted from 0.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, Protocol, runtime_checkable

from graphkit.runtime.arrays import Array


class ModelOptions(Mapping[str, str]):
    """The KEY=VALUE parameters of a model. It remembers which were read."""

    def __init__(self, values: Mapping[str, str] | None = None) -> None:
        self._values = dict(values or {})
        self._read: set[str] = set()

    def __getitem__(self, key: str) -> str:
        self._read.add(key)
        return self._values[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def unread(self) -> list[str]:
        return [key for key in self._values if key not in self._read]


@runtime_checkable
class MatrixModel(Protocol):
    """One that takes a waveform also has `sample_rate: int`, and gets float32 samples within ±1.

    It may state its `frame_shift` in seconds. If not, two short calls measure that where times need it.
    A stream gives it overlapping windows of audio, unless it has a `stream_delay`: 0 if it keeps its own
    state and takes each chunk alone, or infinity if it needs the whole utterance.
    """

    def scores(self, features: Array) -> Array:
        """[frames, states], higher for likelier."""


@runtime_checkable
class FrameModel(Protocol):
    """A model that is asked frame by frame, for the active states alone."""

    feature_size: int
    lookahead: int  # frames after the current one that `next_frame` gets

    def reset(self, options: ModelOptions | None = None) -> None:
        """Start an utterance, with new parameters or with those it has."""

    def next_frame(self, features: Array) -> None:
        """Move on. `features` is [1 + lookahead, feature_size]; past the end the last frame repeats."""

    def state_costs(self, states: Array) -> Array:
        """Minus the log-likelihood of each of these states in this frame. Called once a frame."""


@runtime_checkable
class HmmModel(Protocol):
    """A model that supplies the HMMs of a graph whose input labels are HMMs, counted from 1."""

    hmms: Sequence[Sequence[int]]  # the states of HMM h, in order, at index h - 1


Transition = Literal["stay", "leave"]


@runtime_checkable
class Durations(Protocol):
    """Costs that depend on the frames spent so far, from 1, in a state or in a whole HMM.

    Time is counted up to the `max_` values, and the cost there holds for longer stays. With 0,
    that kind of cost is never asked for.
    """

    max_state_duration: int
    max_hmm_duration: int

    def state_duration_cost(self, state: int, frames: int, transition: Transition) -> float: ...

    def hmm_duration_cost(self, hmm: int, frames: int, transition: Transition) -> float: ...


AcousticModel = MatrixModel | FrameModel

OPTIONAL_MEMBERS = (
    *("sample_rate", "frame_shift", "hmms", "num_states"),
    *("max_state_duration", "max_hmm_duration", "state_duration_cost", "hmm_duration_cost"),
)
"""What else graphkit reads from a `MatrixModel` that has it, besides its `name`."""
