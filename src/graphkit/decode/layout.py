"""The arrays that the search works on.

A *token* is the best path so far into one state. It carries the costs of the stretch of frames that
it is in, and points to a *record* of the stretch before. Records point to earlier records only, and
record 0 is the start.

A plain search has TOKENs and no `Extras`. With `Extras` the same code compiles to a search whose
RICH_TOKENs are told apart by their state, their caller and their place in the boosted phrases, and
which may have *rivals*: the next best paths into that state that have other words.
"""

from typing import Any, NamedTuple

import numpy as np

from graphkit.runtime.arrays import Array

_STRETCH = [("acoustic", "f8"), ("graph", "f8"), ("back", "i4"), ("label", "i4"), ("word", "i4")]
TOKEN = np.dtype([*_STRETCH, ("state", "i4"), ("cost", "f8")], align=True)
RICH_TOKEN = np.dtype(
    [
        *TOKEN.descr,
        ("caller", "i4"),  # the graph's state to return to, if `state` is a side state; else -1
        ("phrase", "i4"),  # the node of the boosted phrases
        ("rivals", "i4"),  # where they start in the pool, best first; tokens share them
        ("num_rivals", "i4"),
        ("history", "i8"),  # a polynomial hash of the words
        ("scale", "i8"),  # the hash's base, to the power of the words since the rivals were written
    ],
    align=True,
)

RECORD = np.dtype([*_STRETCH, ("frame", "i4")], align=True)
"""A stretch that ended at `frame`. `label` is inverted if the next stretch goes on with the same unit.

A *splice* has frame -1. It stands for the path to `back`, then the records after `word` up to `label`.
"""

RIVAL = np.dtype([("gap", "f8"), ("history", "i8"), ("own", "i4"), ("fork", "i4")], align=True)
"""The path to record `own`, then its token's path after record `fork`. So a rival costs nothing to
carry along: its cost is the token's plus `gap`, and its hash the token's plus `history * scale`."""

PROGRESS = np.dtype(
    [
        *((name, "i8") for name in ("frame", "side", "count", "best", "was_blank")),  # of the last frame
        *((name, "i8") for name in ("new_frame", "new_count", "stamp")),  # of the frame being made
        *((name, "f8") for name in ("cutoff", "beam")),  # the same
        ("ended", "i8"),  # the record that ends the stretch of the token being expanded, or -1
        *((name, "i8") for name in ("records", "rivals", "status", "reached_final")),
    ],
    align=True,
)

OK, NO_TOKEN_ROOM, NO_RECORD_ROOM, NO_PATH, BAD_INDEX, NEGATIVE_CYCLE = range(6)  # statuses
FRAMES, START, END = range(3)  # modes

# What an arc's input label does to the token's stretch.
UNSEEN, SEEN, ENDS_ON_CHANGE, ENDS = -1, 0, 1, 2


class Network(NamedTuple):
    states: Array
    arcs: Array
    column: Array  # by input label
    trace: Array  # by input label: UNSEEN...
    ends_unit: Array  # by input label: the next label that is seen ends the stretch
    num_words: int
    blank: int  # the label that every state reads by one free arc, into a state that loops on it; or -1
    dead_end: int  # a final state with no arcs, not worth entering before the end; or -1


class Settings(NamedTuple):
    lm_weight: float
    acoustic_scale: float
    word_penalty: float
    beam: float
    word_beam: float
    max_active: int
    sure_blank: float  # a frame whose blank leads by this cost is not searched, if the last was such too
    grace: float  # by how much the word penalty can lower a cost


class Work(NamedTuple):
    now: Array  # one PROGRESS
    tokens: Array  # [2, capacity]: `now.side` is the last frame's
    table: Array  # open addressing: `now.stamp` + the index of a token of the frame being made
    pending: Array  # by token: whether its epsilon arcs are still to be followed
    costs: Array  # scratch, for max-active
    steps: Array  # the arcs to be taken, as the token's index << 32 | the arc's
    calls: Array  # by step into a simulated HMM: the arc that called it
    records: Array


Token = Any  # one TOKEN or RICH_TOKEN, in a kernel


class Frame(NamedTuple):
    """What the parts of the search share while it makes one frame's tokens from the last's."""

    net: Network
    settings: Settings
    work: Work
    now: Any  # `work.now[0]`
    old: Array
    new: Array
    row: Array  # the scores


class Move(NamedTuple):
    """One step of a token."""

    state: int
    caller: int
    label: int
    word: int
    acoustic: float
    graph: float
    cost: float  # of the whole path, before any penalty or bonus for the word
    ends: bool  # the token's stretch, before this step


class Side(NamedTuple):
    """States outside the graph, which tokens enter by a call and leave to the call's next state."""

    states: Array
    arcs: Array
    is_exit: Array  # by state; in the other final states only the input may end
    entries: Array  # by output label - first_call: the state that an epsilon arc with it calls
    first_call: int = 0
    simulated: bool = False  # every arc with an input label h calls state h
    guarded_blank: int = 0  # under the full topology: the one label that may follow itself by another arc
    portal_low: int = 0  # the graph's states from low up to high call `portal_entry`, and return to low
    portal_high: int = 0
    portal_entry: int = 0
    portal_cost: float = 0.0


class Phrases(NamedTuple):
    """An Aho-Corasick automaton of words. Node 0 is outside every phrase."""

    has_word: Array  # by word; the last is false, and stands for all later words
    most_gain: float
    keys: Array  # node << 32 | word, sorted
    targets: Array  # by key
    gains: Array  # by key: the bonus of the phrases completed, and the target's advance
    fallback: Array  # by node
    advance: Array  # by node: bonus given ahead for a phrase begun, and taken back at the next word


class Extras(NamedTuple):
    side: Side
    phrases: Phrases
    rivals: Array
    most_rivals: int
