"""What the decoder asks of an acoustic model.

A `MatrixModel` scores a whole utterance at once. A `FrameModel` is asked frame by frame, and only
for the states that the search can use. Either may also be an `HmmModel`, and have `Durations`.
A `TransducerModel` has a search of its own.
A state is a column of the score matrix, counted from 0.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, Protocol, runtime_checkable

from graphkit.errors import InputError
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


@runtime_checkable
class TransducerModel(Protocol):
    """An RNN-T or TDT. Its `sample_rate`, `frame_shift` and `stream_delay` are as for a `MatrixModel`.

    It may also have:
        durations: A TDT's, in frames. `join` scores them after the tokens.
        tokens_a_frame: The most tokens that one frame gives. Default: 10.
        context_size: How many of the last tokens a prediction depends on. Hypotheses that share them may
            meet. Default: 8.
    """

    def encode(self, features: Array) -> Array:
        """[frames, values]."""

    def predict(self, tokens: Array, states: Sequence[Any]) -> tuple[Array, Sequence[Any]]:
        """Give each state its token. Returns the predictions as [batch, values], and the new states.

        The first token is the blank, and its state is None. A state must not be changed in place.
        """

    def join(self, frames: Array, predictions: Array) -> Array:
        """Logits as [batch, tokens], with the blank among them, for a batch of frames and predictions."""


@runtime_checkable
class TokenModel(Protocol):
    """One that searches by itself, as Whisper does. This protocol is private."""

    def token_search(self, setup: Any, scorer: Any, paths: int, name: str, delay: float | None) -> Any:
        """A `tokenwise.found.TokenSearch`."""


AcousticModel = MatrixModel | FrameModel | TransducerModel | TokenModel


def is_tokenwise(model: object) -> bool:
    """Whether it is searched token by token, and not by the frame loop."""
    return (
        model is not None  # Testing a protocol is slow, and most decoders have no model.
        and isinstance(model, TransducerModel | TokenModel)
        and not isinstance(model, MatrixModel | FrameModel)
    )


def require_frames(model: Any, user: str) -> None:
    if is_tokenwise(model):
        raise InputError(
            f"{user} needs each frame's scores, which a transducer or Whisper does not give. "
            "Give a CTC or HMM model."
        )


def encoder_of(model: Any) -> Any:
    """A transducer's encoder, as a `MatrixModel`."""
    return getattr(model, "encoder_network", None) or _Encoder(model)


class _Encoder:
    def __init__(self, model: Any) -> None:
        self.scores, self.name = model.encode, getattr(model, "name", type(model).__name__)
        for name in ("sample_rate", "frame_shift", "stream_delay"):
            if hasattr(model, name):
                setattr(self, name, getattr(model, name))


OPTIONAL_MEMBERS = (
    *("sample_rate", "frame_shift", "hmms", "num_states"),
    *("max_state_duration", "max_hmm_duration", "state_duration_cost", "hmm_duration_cost"),
)
"""What else graphkit reads from a `MatrixModel` that has it, besides its `name`."""
