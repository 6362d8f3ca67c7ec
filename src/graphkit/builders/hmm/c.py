"""C, the context transducer, which reads windows of phones and writes phones.

`compose_context` gives C ∘ LG without making C. `make_c` gives C itself, for the windows that occur.

A window is read once its last phone is known, so the input lags behind LG by the right context. Before
the first phone and after the last, phone 0 fills the window.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphkit.builders.hmm.h import Hmms, hmms_of
from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst, from_arcs, frozen, join_arcs, make_arcs
from graphkit.fst.growing import (
    GrowingFst,
    add_arc,
    add_state,
    arc_range,
    finished,
    growing_fst,
    has_room,
    with_room,
)
from graphkit.fst.hash_table import (
    Numbering,
    count_of,
    number_of,
    numbering,
    numbering_has_room,
    numbering_with_room,
)
from graphkit.hmm.system import HmmSystem
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel, wide


class Context(NamedTuple):
    """Phones are digits in base `len(alike)`: a window is one number, and so is a history.

    A history is a state of C: the last `width - 1` phones. Its pending phones are those that have
    not yet been at the centre of a window.
    """

    width: int
    center: int
    alike: Array  # int32, by phone: the phone that stands for it as a left neighbour
    independent: Array  # bool, by phone: its HMM does not depend on its neighbours

    @classmethod
    def plain(cls, width: int, center: int, phones: int) -> "Context":
        return cls(width, center, np.arange(phones, dtype=np.int32), np.zeros(phones, np.bool_))


class _Work(NamedTuple):
    clg: GrowingFst  # the states that have their arcs
    found: Numbering  # those, and the states that their arcs lead to, by the key that `_state_of` makes
    windows: Numbering
    histories: int  # how many there can be, so that `window % histories` is the history after it
    pending: int  # likewise, `history % pending` is its pending phones


def compose_c(system: HmmSystem, lg: FlatFst) -> tuple[FlatFst, Hmms]:
    """C ∘ LG with HMMs for input labels, and those HMMs."""
    context = Context(system.width, system.center, system.alike, system.independent)
    clg, windows = compose_context(lg, context)
    hmms, hmm_of = hmms_of(system, windows)
    clg.arcs["ilabel"] = hmm_of[clg.arcs["ilabel"]]
    return clg, hmms


def compose_context(lg: FlatFst, context: Context) -> tuple[FlatFst, Array]:
    """C ∘ LG, and `windows`[n, width]. Input label i stands for `windows[i - 1]`; arcs are not sorted.

    Until the first phone reaches the centre, windows have 0 there.
    """
    base, width = len(context.alike), context.width
    if max(len(lg.states) + 1, base) * base ** (width - 1) >= 2**63:
        raise BuildError(f"A context of {width} phones out of {base - 1} is too wide for this graph.")
    if lg.start < 0 or lg.arcs["ilabel"].max(initial=0) >= base:
        raise BuildError("LG is empty, or has an input label that is no phone. Check the phone table.")
    room = int(lg.states["count"].max()) + 2  # for one state's arcs, and for the start
    work = _Work(
        clg=growing_fst(len(lg.states) + room, len(lg.arcs) + room),
        found=numbering(len(lg.states) + room),
        windows=numbering(),
        histories=base ** (width - 1),
        pending=base ** (width - 1 - context.center),
    )
    done = False
    while not done:
        work = work._replace(
            clg=with_room(work.clg, 1, room),
            found=numbering_with_room(work.found, room),
            windows=numbering_with_room(work.windows, room),
        )
        done = _compose(frozen(lg), context, room - 1, work)
    windows = work.windows.keys[: count_of(work.windows), None]
    return finished(work.clg, 0), windows // base ** np.arange(width - 1, -1, -1) % base


@kernel
def _compose(lg: FlatFst, context: Context, room: int, work: _Work) -> bool:
    """Expand states in the order found. False where it needs more room, and can be called again."""
    _state_of(work, lg.start, 0)
    while work.clg.used.states < count_of(work.found):
        if not (
            has_room(work.clg, 1, room)
            and numbering_has_room(work.found, room)
            and numbering_has_room(work.windows, room)
        ):
            return False
        source, history = divmod(work.found.keys[work.clg.used.states], work.histories)
        _expand(lg, source, history, context, work)
    return True


@inner
def _state_of(work: _Work, lg_state: int, history: int) -> int:
    return number_of(work.found, wide(lg_state) * work.histories + history)


@inner
def _expand(lg: FlatFst, source: int, history: int, context: Context, work: _Work) -> None:
    """Add one state with its arcs. To end, it reads phone 0 until no phone is pending."""
    superfinal = len(lg.states)  # a state with no arcs that follows LG's final states
    final = 0.0
    if source != superfinal:
        final = lg.states[source].final
        for at in arc_range(lg.states[source]):
            arc = lg.arcs[at]
            label, after = (
                (0, history) if arc.ilabel == 0 else _read_phone(history, arc.ilabel, context, work)
            )
            add_arc(work.clg, label, arc.olabel, arc.weight, _state_of(work, arc.next, after))
    if final < np.inf and history % work.pending != 0:
        label, after = _read_phone(history, 0, context, work)
        add_arc(work.clg, label, 0, final, _state_of(work, superfinal, after))
        final = np.inf
    add_state(work.clg, final)


@inner
def _read_phone(history: int, phone: int, context: Context, work: _Work) -> tuple[int, int]:
    """The label of the window, and the next history. Of its left context, that keeps only what matters."""
    base = len(context.alike)
    window = history * base + phone
    after = window % work.histories
    if context.center:
        left = after // work.pending % base  # the phone that has just left the centre
        after += (context.alike[left] - left) * work.pending
        next_central = after % work.pending * base // work.pending
        if work.pending > 1 and context.independent[next_central]:
            after %= work.histories // base  # Only that phone's window would have had the oldest one.
    return 1 + number_of(work.windows, window), after


def make_c(windows: Array, center: int, disambig: Sequence[int]) -> FlatFst:
    """C for these windows. Input label i reads `windows[i - 1]`; those after them pass `disambig` on.

    A state is a history, and whether the phones have ended.
    """
    ended = windows[:, -1:] == 0
    was_ended = (windows[:, -2:-1] == 0) & windows[:, :-1].any(axis=1, keepdims=True)
    before = np.hstack([was_ended.any(axis=1, keepdims=True), windows[:, :-1]])
    start = np.zeros((1, windows.shape[1]), np.int64)
    rows = np.vstack([start, before, np.hstack([ended, windows[:, 1:]])])
    histories, state = np.unique(rows, axis=0, return_inverse=True)
    source, target = state.ravel()[1:].reshape(2, -1)
    finals = np.where(histories[:, 1 + center :].any(axis=1), np.inf, 0)
    going = np.flatnonzero(histories[:, 0] == 0)
    looped, which = np.repeat(going, len(disambig)), np.tile(np.arange(len(disambig)), len(going))
    arcs = make_arcs(np.arange(len(windows)) + 1, windows[:, -1], 0, target)
    loops = make_arcs(len(windows) + 1 + which, np.array(disambig, np.int32)[which], 0, looped)
    return from_arcs(0, finals, np.append(source, looped), join_arcs([arcs, loops]))
