"""Time-synchronous Viterbi token passing: the one search. `layout` explains its arrays.

Where `extras` is None, numba drops every branch that uses it, so a plain search pays for none. It
does that only for a bare test against None, hence the nested conditions. A frame that runs out of
room is abandoned with the last frame's tokens untouched, so the caller can make room and ask again.
"""

import numpy as np

from graphkit.decode.emitting import expand_emitting
from graphkit.decode.layout import (
    END,
    FRAMES,
    NEGATIVE_CYCLE,
    NO_PATH,
    OK,
    Extras,
    Frame,
    Move,
    Network,
    Settings,
    Token,
    Work,
)
from graphkit.decode.network import (
    PREFETCHED,
    final_cost,
    most_bonus,
    prefetch_arcs,
    redirect,
    span,
    table_of,
)
from graphkit.decode.passing import clear_table, pass_token, place_draft
from graphkit.decode.pruning import best_but_blank, best_token, prune, skip_frame
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel


@kernel
def search(
    net: Network, settings: Settings, work: Work, extras: Extras | None, scores: Array, mode: int
) -> int:
    """Gives the number of frames done, with the reason for stopping in `now.status`.

    START and END ignore the scores. START takes one row, and follows epsilons with no beam. END takes
    two: it follows those that only the end of the input allows, and then gathers all tokens in one.
    """
    now = work.now[0]
    now.status = OK
    for done in range(len(scores)):
        f = Frame(net, settings, work, now, work.tokens[now.side], work.tokens[1 - now.side], scores[done])
        other, is_blank = np.inf, False
        if net.blank > 0 and mode == FRAMES:
            other = best_but_blank(f)
            is_blank = settings.acoustic_scale * (f.row[net.column[net.blank]] - other) > settings.sure_blank
        if is_blank and now.was_blank and f.old[now.best].label == net.blank:
            skip_frame(f)
            continue
        clear_table(f)
        now.cutoff, now.beam, now.new_frame = np.inf, settings.beam, now.frame + (mode == FRAMES)
        gathers = mode == END and done == len(scores) - 1
        if mode == FRAMES:
            expand_emitting(f, extras, other)
        else:
            carry_over(f, extras, gathers)
        if now.status == OK and not gathers:
            follow_epsilons(f, extras, mode == END)
        if now.status == OK and now.new_count == 0:
            now.status = NO_PATH
        if now.status != OK:
            return done
        now.side, now.count, now.frame, now.was_blank = 1 - now.side, now.new_count, now.new_frame, is_blank
        now.best = best_token(f.new, now.count)
    return len(scores)


@inner
def follow_epsilons(f: Frame, extras: Extras | None, closing: bool) -> None:
    """Bellman-Ford: sweep the tokens until none that was passed has improved."""
    now, pending, again, sweeps, patience = f.now, f.work.pending, 0, 0, 1
    if extras is not None:
        patience += extras.most_rivals
    fetched = 0
    while again < now.new_count and now.status == OK:
        i, again, sweeps = again, 1 << 62, sweeps + 1
        if sweeps > patience * (now.new_count + 1):
            now.status = NEGATIVE_CYCLE
        while i < now.new_count and now.status == OK:
            if i == fetched:
                fetched = min(i + PREFETCHED, now.new_count)
                prefetch_arcs(f.net, f.new, i, fetched, -np.inf, 1)
            if pending[i] and f.new[i].cost < now.cutoff:
                pending[i] = False
                improved = _follow_from(f, extras, f.new[i], closing)
                again = min(again, improved) if improved <= i else again
            i += 1


@inner
def _follow_from(f: Frame, extras: Extras | None, token: Token, closing: bool) -> int:
    """Gives the lowest index of a token that this one made or improved."""
    arcs, caller = table_of(f, extras, token)
    first, end, _ = span(f, extras, token.state, caller)
    beyond, lowest = 0, 1 << 62
    if extras is not None:
        beyond += caller >= 0 or extras.side.portal_low <= token.state < extras.side.portal_high
    for a in range(first, end + beyond):
        state, back, word, weight = -1, caller, 0, np.inf
        if a < end:
            arc = arcs[np.uint32(a)]
            state, word, weight = arc.next, arc.olabel, arc.weight
            if state == f.net.dead_end and caller < 0 and not closing:
                continue
        if extras is not None:
            state, back, word, weight = redirect(extras, token, a < end, closing, state, word, weight)
        cost, grace = token.cost + f.settings.lm_weight * weight, f.settings.grace
        if extras is not None:
            grace += most_bonus(extras, word)
        if cost < f.now.cutoff + grace:
            move = Move(state, back, token.label, word, 0.0, weight, cost, False)
            at = pass_token(f, extras, token, move, f.now.new_frame)
            lowest = min(lowest, at) if at >= 0 else lowest
    return lowest


@inner
def carry_over(f: Frame, extras: Extras | None, gathers: bool) -> None:
    """Copy the tokens. If gathering, those in final states, or else all, meet in one state."""
    now = f.now
    now.reached_final = False
    for i in range(now.count if gathers else 0):
        now.reached_final |= final_cost(f.net, extras, f.old[i]) < np.inf
    for i in range(now.count):
        f.new[now.new_count] = f.old[i]
        token = f.new[now.new_count]
        if gathers:
            final = final_cost(f.net, extras, token) if now.reached_final else 0.0
            if not final < np.inf:
                continue
            token.cost += f.settings.lm_weight * final
            token.graph, token.state = token.graph + final, 0
            if extras is not None:
                token.cost += extras.phrases.advance[token.phrase]
                token.caller, token.phrase = -1, 0
        f.work.pending[now.new_count] = True
        place_draft(f, extras)


@kernel
def mark_columns(net: Network, settings: Settings, work: Work, extras: Extras | None, wanted: Array) -> None:
    """Mark the columns that the next frame can use."""
    now = work.now[0]
    f = Frame(net, settings, work, now, work.tokens[now.side], work.tokens[1 - now.side], wanted)
    threshold = prune(f)
    for i in range(now.count):
        if f.old[i].cost <= threshold:
            arcs, caller = table_of(f, extras, f.old[i])
            _, first, end = span(f, extras, f.old[i].state, caller)
            for a in range(first, end):
                steps = arcs[a : a + 1]
                if extras is not None:  # noqa: SIM102
                    if extras.side.simulated and caller < 0:
                        _, low, high = span(f, extras, arcs[a].ilabel, 0)
                        steps = extras.side.arcs[low:high]
                for b in range(len(steps)):
                    if 0 <= steps[b].ilabel < len(net.column):
                        wanted[net.column[steps[b].ilabel]] = True
