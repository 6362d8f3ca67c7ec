"""What a search that goes token by token gives, and what a stream asks of it."""

from typing import Any, NamedTuple, Protocol


class Token(NamedTuple):
    column: int
    start: int  # frames
    end: int
    cost: float  # the model's own


class Found(NamedTuple):
    cost: float | None  # with all scales, penalties and bonuses; None if the search does not tell its costs
    tokens: tuple[Token, ...]


class TokenSearch(Protocol):
    """It searches one utterance after another."""

    def feed(self, chunk: Any) -> None:
        """Take more of the model's input."""

    def so_far(self) -> tuple[tuple[Token, ...], int]:
        """The best tokens so far, and how many of them can no longer change."""

    def ended(self, frames: int) -> bool:
        """Whether they are followed by so many frames with no token."""

    def finish(self) -> tuple[list[Found], int, int]:
        """The best sequences, the utterance's frames, and the stream's frame at which the next one starts."""
