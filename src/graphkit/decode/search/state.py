"""The data that the search works on.

token         the best path so far into one place of the search space
segment       the frames of a path since its last back-pointer; a token adds up the costs of its own
back-pointer  a finished segment, which points to the one before it; number 0 is the start
"""

import math
from typing import Any, NamedTuple, Protocol

from graphkit.decode.search.space import Arc, SearchSpace
from graphkit.options.decoding import SearchOptions
from graphkit.runtime.arrays import Array, Record, record

Token = Record
NO_TOKEN = -1
NO_BLANK = -1
NO_BACK_POINTER = -1
NOT_LISTED = -1
PREFETCHED_TOKENS = 64  # at a time

TOKEN_FIELDS = [
    ("cost", "f8"),  # of the whole path, with all scales, penalties and bonuses
    ("acoustic", "f8"),  # the unscaled costs of its segment
    ("graph", "f8"),
    ("label", "i4"),  # the input label of its segment
    ("word", "i4"),  # the output label in its segment, 0 or SPELLED
    ("back_pointer", "i4"),
]
"""The search space, the merging and the boosting each add their own."""

SEARCH_STATE = record(
    [
        # Of the last frame that was finished:
        ("frames", "i8"),  # how many have been read
        ("row", "i8"),  # which row of `Memory.tokens` has its tokens
        ("num_old", "i8"),
        ("best", "i8"),  # the index of its best token
        ("was_blank", "?"),  # its blank was sure
        # Of the frame that is being made:
        ("new_frames", "i8"),  # how many will have been read
        ("num_new", "i8"),
        ("cutoff", "f8"),  # a token that costs this much is not made
        ("beam", "f8"),  # the beam, or less where max-active binds
        ("stamp", "i8"),  # see `Memory.slots`
        ("shared_back_pointer", "i8"),  # that which ends the segment of the token being expanded, if made
        ("num_shortlisted", "i8"),  # or NOT_LISTED, until a token needs the shortlist
        ("best_unlisted", "f8"),  # no label that is left off it has a higher score
        # Of the utterance:
        ("num_back_pointers", "i8"),
        ("reached_final", "?"),
    ]
)

CANDIDATE = record([("token", "i8"), ("arc", "i8")])
"""An emitting arc that may be within the beam: the index of an old token, and the number of its arc."""

# What an input label does to the segment of a token that reads it.
IGNORED = 0  # nothing: the segment keeps its label
CONTINUES = 1  # the segment takes the label, and ends only if its last label left a phone
STARTS_UNLESS_REPEATED = 2  # a new segment starts, unless this is a self-loop with the same label
STARTS = 3  # a new segment starts

_SURE_BLANK = 6.0


class Settings(NamedTuple):
    lm_weight: float
    acoustic_scale: float
    word_penalty: float
    beam: float
    word_beam: float
    max_active: int
    sure_blank: float  # the lead over all other tokens by which a frame's blank is sure
    word_reward: float  # by how much the word penalty can lower a cost


def settings_of(options: SearchOptions) -> Settings:
    """For options in which the graph's defaults have been filled in."""
    given: Any = options
    return Settings(
        lm_weight=float(given.lm_weight),
        acoustic_scale=float(given.acoustic_scale),
        word_penalty=float(given.word_penalty),
        beam=float(given.beam),
        word_beam=float(given.word_beam),
        max_active=math.floor(min(given.max_active, 2**31)),
        sure_blank=float(min(max(_SURE_BLANK, given.beam / 2), given.beam)),
        word_reward=max(0.0, -float(given.word_penalty)),
    )


class Labels(NamedTuple):
    """What the search knows of the graph's labels."""

    column: Array  # by input label: its column of the scores
    segment_rule: Array  # by input label: IGNORED, CONTINUES...
    leaves_phone: Array  # by input label: the next label that is not IGNORED starts a segment
    # The label that every state reads by one free arc, into a state that loops on it. This allows the
    # blank's shortcuts. NO_BLANK turns them off.
    blank: int
    num_words: int


class Memory(NamedTuple):
    """The arrays that the search writes. `workspace` makes them, and makes them larger."""

    tokens: Array  # [2, capacity]: the last frame's in one row, and the new frame's in the other
    slots: Array  # a hash table of the new tokens: `stamp` + a token's index; a lower number is free
    is_pending: Array  # by new token: its epsilon arcs are still to be followed
    costs: Array  # scratch, for max-active
    candidates: Array  # of CANDIDATE
    shortlist: Array  # the likeliest labels of the frame
    back_pointers: Array


class Merging(Protocol):
    """What happens when two paths meet: `nbest` has `OneBest` and `NBest`."""

    @property
    def num_alternatives(self) -> int:
        """How many further paths a token may keep."""

    def token_fields(self) -> list[tuple[str, str]]: ...

    def discards(self, token: Token, cost: float) -> bool:
        """Whether a path of this cost has nothing to add to the token."""

    def inherit(self, token: Token, source: Token, arc: Arc) -> None:
        """Give a new token the other paths of the one that it comes from, by this arc."""

    def merge(self, frame: "Frame", index: int) -> int:
        """Join the drafted token to new token `index`. Gives that index, or NO_TOKEN if nothing changed."""


class Boosting(Protocol):
    """The bonus for phrases: `boost` has `NoBoost` and `PhraseBoost`, and `letter_boost` a third."""

    @property
    def most_gain(self) -> float:
        """The most that any word can earn."""

    def token_fields(self) -> list[tuple[str, str]]: ...

    def node_of(self, token: Token) -> int:
        """How far it is in the phrases. Tokens in different nodes do not merge."""

    def set_node(self, token: Token, node: int) -> None: ...

    def most_bonus(self, word: int) -> float:
        """The most that this word can earn, in any node."""

    def follow(self, node: int, arc: Arc) -> tuple[int, float]:
        """The node after the arc's word, and the bonus on the way there."""

    def spell(self, node: int, arc: Arc) -> tuple[int, float]:
        """Likewise, for an arc whose word is SPELLED."""

    def cost_at_end(self, node: int) -> float:
        """What was advanced for unfinished phrases, less the bonus of those that the end finishes."""


class Search(NamedTuple):
    """A kernel is compiled for each combination of the first three's classes, and pays for no other."""

    space: SearchSpace
    merging: Merging
    boost: Boosting
    labels: Labels
    settings: Settings
    memory: Memory
    state: Record  # a SEARCH_STATE


class Frame(NamedTuple):
    """A `Search` while it makes one frame's tokens from the last one's."""

    space: SearchSpace
    merging: Merging
    boost: Boosting
    labels: Labels
    settings: Settings
    memory: Memory
    state: Record
    old: Array  # of tokens
    new: Array


class OutOfTokens(Exception):
    """A kernel has no room for another token or candidate. The last frame's tokens are untouched."""


class OutOfBackPointers(Exception):
    """Likewise for a back-pointer, or for an entry of an N-best list."""


class NoPath(Exception):
    """No token could read the frame."""
