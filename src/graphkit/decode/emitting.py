"""The part of the search that reads a frame."""

import numpy as np

from graphkit.decode.layout import (
    BAD_INDEX,
    NO_TOKEN_ROOM,
    OK,
    Extras,
    Frame,
    Move,
    Token,
)
from graphkit.decode.network import (
    PREFETCHED,
    most_bonus,
    prefetch_arcs,
    span,
    table_of,
)
from graphkit.decode.passing import pass_token, place_draft
from graphkit.decode.pruning import prune
from graphkit.decode.records import add_record
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner

_BEAM_SLACK = 0.5  # added to the beam that max-active leaves, so that the next frame fills up again
_BATCH = 48  # arcs listed before they are taken, which tightens the cutoff
_PREFETCHED_LINES = 4


@inner
def expand_emitting(f: Frame, extras: Extras | None, other: float) -> None:
    """Pass each token along the arcs that read this frame.

    The best token goes first, so that the cutoff is nearly right from the start. `other` is the
    best score but the blank's, by which many tokens in a blank are known to have nowhere to go.
    """
    now, threshold = f.now, prune(f)
    now.beam = min(now.beam, threshold - f.old[now.best].cost + _BEAM_SLACK)
    listed = 0
    for n in range(now.count + 1):
        if listed > _BATCH or n == 1 or n == now.count:
            _take_listed(f, extras, listed)
            listed = 0
        if n == now.count or now.status != OK:
            break
        if n % PREFETCHED == 1:
            wanted = now.cutoff + f.settings.acoustic_scale * other
            prefetch_arcs(f.net, f.old, n - 1, min(n + PREFETCHED, now.count), wanted, _PREFETCHED_LINES)
        index = now.best if n == 0 else n - (n <= now.best)
        token = f.old[np.uint32(index)]
        if token.cost > threshold:
            continue
        only_blank = token.cost - f.settings.acoustic_scale * other >= now.cutoff
        if only_blank and token.label == f.net.blank:
            _read_blank(f, extras, token, token.state)
            continue
        arcs, caller = table_of(f, extras, token)
        _, first, end = span(f, extras, token.state, caller)
        # A blank at either end of the columns is at that end of the arcs.
        if f.net.blank > 0 and first < end and n > 0:
            at_first = arcs[np.uint32(first)].ilabel == f.net.blank
            arc = arcs[np.uint32(first if at_first else end - 1)]
            if arc.ilabel == f.net.blank:
                _read_blank(f, extras, token, arc.next)
                if only_blank:
                    continue
                first, end = first + at_first, end - (not at_first)
        if extras is not None:  # noqa: SIM102
            if extras.side.simulated and caller < 0:
                for call in range(first, end):
                    _, low, high = span(f, extras, arcs[call].ilabel, 0)
                    listed = _list_viable(f, extras, index, extras.side.arcs, low, high, call, listed)
                continue
        listed = _list_viable(f, extras, index, arcs, first, end, -1, listed)


@inner
def _read_blank(f: Frame, extras: Extras | None, token: Token, state: int) -> None:
    """A blank costs nothing in the graph, and commutes with its epsilons, so they need no following."""
    now, acoustic = f.now, -f.row[f.net.column[np.uint32(f.net.blank)]]
    cost, count = token.cost + f.settings.acoustic_scale * acoustic, now.new_count
    if cost < now.cutoff:
        draft = f.new[np.uint32(count)]
        f.new[np.uint32(count)] = token
        if token.label != f.net.blank and f.net.trace[np.uint32(f.net.blank)] > 0:
            draft.back = add_record(
                f, token.back, token.label, token.word, now.frame, token.acoustic, token.graph
            )
            draft.word, draft.acoustic, draft.graph = 0, 0.0, 0.0
        draft.state, draft.label = state, f.net.blank
        draft.cost, draft.acoustic = cost, draft.acoustic + acoustic
        f.work.pending[np.uint32(count)] = False
        place_draft(f, extras)


@inner
def _list_viable(
    f: Frame, extras: Extras | None, index: int, arcs: Array, first: int, end: int, call: int, listed: int
) -> int:
    """List those of a token's arcs that may be within the beam. `call` is the arc that called them, or -1.

    About one in ten is, and no processor can guess which, so this has no branch on it.
    """
    settings, column, steps, word = f.settings, f.net.column, f.work.steps, 0
    slack = f.now.cutoff + settings.grace - f.old[np.uint32(index)].cost
    if call >= 0:
        slack, word = slack - settings.lm_weight * f.net.arcs[call].weight, f.net.arcs[call].olabel
    if listed + end - first >= len(steps):
        f.now.status = NO_TOKEN_ROOM
        return listed
    for a in range(first, end):
        arc = arcs[np.uint32(a)]
        if np.uint32(arc.ilabel) >= len(column):
            f.now.status = BAD_INDEX
            break
        cost = (
            settings.lm_weight * arc.weight - settings.acoustic_scale * f.row[column[np.uint32(arc.ilabel)]]
        )
        if extras is not None:
            cost -= most_bonus(extras, arc.olabel + word)
            if call >= 0:
                f.work.calls[np.uint32(listed)] = call
        steps[np.uint32(listed)] = index << 32 | a
        listed += cost < slack
    return listed


@inner
def _take_listed(f: Frame, extras: Extras | None, listed: int) -> None:
    net, settings, now, last = f.net, f.settings, f.now, -1
    for i in range(listed):
        index = f.work.steps[i] >> 32
        token, now.ended, last = f.old[np.uint32(index)], now.ended if index == last else -1, index
        arcs, caller = table_of(f, extras, token)
        word, weight = 0, 0.0
        if extras is not None:  # noqa: SIM102
            if extras.side.simulated and caller < 0:
                call = net.arcs[f.work.calls[i]]
                arcs, caller, word, weight = extras.side.arcs, call.next, call.olabel, call.weight
                now.status = BAD_INDEX if caller < 0 else now.status
        arc = arcs[np.uint32(f.work.steps[i])]
        label, weight = np.uint32(arc.ilabel), weight + arc.weight
        trace, repeats = net.trace[label], (arc.ilabel == token.label) & (arc.next == token.state)
        if extras is not None:  # noqa: SIM102
            if arc.ilabel == token.label and not repeats and 0 < extras.side.guarded_blank != arc.ilabel:
                continue  # A call or a return led to a state that does not know the last token.
        acoustic = -f.row[net.column[label]]
        cost = token.cost + settings.acoustic_scale * acoustic + settings.lm_weight * weight
        ends = trace + 2 * net.ends_unit[np.uint32(token.label)] * (trace >= 0) > repeats
        seen = arc.ilabel if trace >= 0 else token.label
        move = Move(arc.next, caller, seen, arc.olabel + word, acoustic, weight, cost, ends)
        at = pass_token(f, extras, token, move, now.frame)
        if at >= 0:
            now.cutoff = min(now.cutoff, f.new[np.uint32(at)].cost + now.beam)
