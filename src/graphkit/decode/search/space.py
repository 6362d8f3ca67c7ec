"""What the search asks of a search space. `decode.spaces` has those that there are.

A space numbers the arcs of each place in a row, in any way that suits it. Emitting arcs read a frame,
and are sorted by input label; epsilon arcs read none. A space trusts no index that came from a file,
and raises `GraphError(DAMAGED)` for one that points outside its tables.
"""

from typing import NamedTuple, Protocol

from graphkit.lm.table_search import Lookahead, no_lookahead
from graphkit.runtime.arrays import Record
from graphkit.runtime.jit import inner

NO_CONTEXT = -1
NO_LAST_TOKEN = 0
SPELLED = -(2**31)  # in place of a word: the arc's token goes on with an unknown word
BEFORE_FRAMES, AMONG_FRAMES, AFTER_FRAMES = range(3)  # the stages of an utterance
DAMAGED = (
    "The graph is damaged: an arc or state points outside it, or has a label that its "
    "tables lack. Copy it again, or rebuild it."
)


class Place(NamedTuple):
    """Where a token stands. Paths that meet in one place have the same future."""

    state: int
    context: int  # whatever else the space must remember, such as where a call returns; or NO_CONTEXT
    # Only where T or G is composed during the search:
    last_token: int  # the one that was just read; NO_LAST_TOKEN after a blank
    history: int  # the state of G
    lookahead: Lookahead  # This follows from the rest, and its cost has been paid in advance.


@inner
def place_at(state: int, context: int = NO_CONTEXT, history: int = 0) -> Place:
    """One with no last token and no look-ahead."""
    return Place(state, context, NO_LAST_TOKEN, history, no_lookahead())


@inner
def after_blank(place: Place) -> Place:
    return Place(place.state, place.context, NO_LAST_TOKEN, place.history, place.lookahead)


@inner
def is_same_place(one: Place, other: Place) -> bool:
    return (
        one.state == other.state
        and one.history == other.history
        and one.last_token == other.last_token
        and one.context == other.context
    )


class Arc(NamedTuple):
    ilabel: int
    word: int  # its output label, 0 or SPELLED
    weight: float  # an arc that is closed costs infinity
    next: Place


class SearchSpace(Protocol):
    """A `kernel_class`. The search is compiled for each one, so these calls cost nothing."""

    def token_fields(self) -> list[tuple[str, str]]:
        """Those in which a token holds its place. A space with no contexts keeps its tokens small."""

    def for_one_thread(self) -> "SearchSpace":
        """Itself; or, if it writes to memory while it is searched, a copy that has its own."""

    def place_of(self, token: Record) -> Place: ...

    def set_place(self, token: Record, place: Place) -> None: ...

    def implied_blank(self, place: Place) -> int:
        """The blank's label, if the place has no arcs for it or for holding its last token; else 0.

        The search then supplies those two, which are all that T adds to the arcs of LG.
        """

    def emitting_arcs(self, place: Place) -> tuple[int, int]:
        """The number of the first, and one past that of the last."""

    def emitting_arc(self, place: Place, number: int) -> Arc:
        """Enough to prune by: its weight may be too low, and only a blank's next place need be right."""

    def taken_arc(self, place: Place, number: int) -> Arc:
        """The whole of an emitting arc that is not closed."""

    def has_epsilons_among_frames(self) -> bool:
        """False spares the search from looking for any."""

    def epsilon_arcs(self, place: Place) -> tuple[int, int]:
        """The number of the first, and one past that of the last."""

    def epsilon_arc(self, place: Place, number: int, stage: int) -> Arc:
        """Where it leads, and whether it is open, may depend on the stage of the utterance."""

    def final_cost(self, place: Place) -> float: ...

    def allows(self, place: Place, arc: Arc) -> bool:
        """Whether an emitting arc may follow the place's last token."""

    def spells(self, arc: Arc) -> bool:
        """Whether its word is SPELLED. A space that has no such arcs spares the search this test."""

    def prefetch_emitting(self, place: Place) -> None:
        """Start loading what its emitting arcs will need. As in the two below, a bad place does no harm."""

    def prefetch_taken(self, place: Place, number: int) -> None: ...

    def prefetch_epsilons(self, place: Place) -> None: ...
