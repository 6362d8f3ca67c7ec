"""The data that the search works on. docs/architecture.md has a glossary.

A *path* is the best way so far into one state. Kaldi and HTK call it a token.
"""

from typing import Any, NamedTuple

from graphkit.decode.layers.layer import Layer
from graphkit.decode.lg.texts import Texts
from graphkit.options.decoding import SearchOptions
from graphkit.runtime.arrays import Array, Record, record

Path = Record
NO_PATH = NO_BLANK = NO_BACK_POINTER = NOT_LISTED = -1
PREFETCHED_PATHS = 64  # at a time
HASH_FACTOR = 0x2545F4914F6CDD1D

PATH_FIELDS = [
    ("cost", "f8"),  # of the whole path, with all scales, penalties and bonuses
    ("acoustic", "f8"),  # the unscaled costs of its segment: its frames since the last back-pointer
    ("graph", "f8"),
    ("label", "i4"),  # the input label of its segment
    ("word", "i4"),  # the output label in its segment, 0 or SPELLED
    ("back_pointer", "i4"),
]
"""A path also has the fields of its `State` that can vary, and in a general search those of
an N-best list and a `plain_cost`, which `pruning` explains."""

PROGRESS = record(
    [
        # Of the last frame that was finished:
        ("frames", "i8"),  # how many have been read
        ("side", "i8"),  # which of `Sides` has its paths as `old`
        ("num_old", "i8"),
        ("best", "i8"),  # the index of its best path
        ("plain_best", "i8"),  # that of the least plain cost; `best` if there are no such costs
        ("was_blank", "?"),  # its blank was sure
        # Of the frame that is being made:
        ("new_frames", "i8"),  # how many will have been read
        ("num_new", "i8"),
        ("next_cutoff", "f8"),  # a path that costs this much is not made
        ("beam", "f8"),  # the beam, or less where max-active binds
        ("plain_cutoff", "f8"),  # those two, for plain costs
        ("plain_beam", "f8"),
        ("is_plain_cutoff_set", "?"),
        ("stamp", "i8"),  # see `Search.slots`
        ("shared_back_pointer", "i8"),  # that which ends the segment of the path being extended, if made
        ("num_shortlisted", "i8"),  # or NOT_LISTED, until a path needs the shortlist
        ("best_unlisted", "f8"),  # no label that is left off it has a higher score
        # Of the utterance:
        ("num_back_pointers", "i8"),
        ("num_alternatives", "i8"),  # the rows in use of those two arrays of `NBest`
        ("num_spans", "i8"),
        ("reached_final", "?"),
    ]
)

# What an input label does to the segment of a path that reads it.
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
    most_bonus: float = 0.0  # and by how much any arc's bonus can
    is_boosted: bool = False
    paths_in_state: int = 1  # the most that one state keeps: its own, and those of its N-best list


def settings_of(options: SearchOptions) -> Settings:
    """For options in which the graph's defaults have been filled in."""
    given: Any = options
    return Settings(
        lm_weight=float(given.lm_weight),
        acoustic_scale=float(given.acoustic_scale),
        word_penalty=float(given.word_penalty),
        beam=float(given.beam),
        word_beam=float(given.word_beam),
        max_active=int(min(given.max_active, 2**31)),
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


class NBest(NamedTuple):
    """The lists that `nbest` explains. Row 0 of each array is unused, and stands for none."""

    size: int  # the most alternatives that a list holds; 0 for a 1-best search
    alternatives: Array
    spans: Array
    texts: Texts  # by which paths are told apart; none if their labels do that


class Search(NamedTuple):
    """The kernels are compiled for each class of layer and of LG. A plain search has no `nbest`."""

    layer: Layer
    labels: Labels
    settings: Settings
    progress: Record  # a PROGRESS
    old: Array  # the last frame's paths
    new: Array  # those of the frame that is being made
    back_pointers: Array
    nbest: NBest | None
    # Scratch, which holds nothing from one frame to the next:
    slots: Array  # a hash table of the new paths: `stamp` + a path's index; a lower number is free
    is_pending: Array  # by new path: its epsilon arcs are still to be followed
    costs: Array  # for max-active
    candidates: Array  # arcs that may be within the beam
    shortlist: Array  # the likeliest labels of the frame


class Sides(NamedTuple):
    """One search, twice, with `old` and `new` swapped. Frames take turns, so that no path is copied."""

    first: Search
    second: Search


class OutOfPaths(Exception):
    """A kernel has no room for another path or candidate. The last frame's paths are untouched."""


class OutOfBackPointers(Exception):
    """Likewise for a back-pointer, or for an entry of an N-best list."""


class NoPath(Exception):
    """No path could read the frame."""
