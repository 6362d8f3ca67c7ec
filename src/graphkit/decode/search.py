"""Time-synchronous Viterbi token passing: the one search. `layout` explains its arrays.

Where `extras` is None, numba drops every branch that uses it, so a plain search pays for none.
Every index read from the graph is checked. A frame that runs out of room is abandoned with the last
frame's tokens untouched, so that the caller can make room and ask again.
"""

from typing import Any, NamedTuple

import numpy as np

from graphkit.arrays import Array
from graphkit.decode.layout import Extras, Network, Settings, Work
from graphkit.jit import inner, kernel, prefetch

OK, NO_TOKEN_ROOM, NO_RECORD_ROOM, NO_PATH, BAD_INDEX, NEGATIVE_CYCLE = range(6)
FRAMES, START, END = range(3)
_HASH_BASE = 0x2545F4914F6CDD1D
_BEAM_SLACK = 0.5  # added to the beam that max-active leaves, so that the next frame fills up again
_PREFETCH_AHEAD = 12  # tokens
Token = Any


class _Move(NamedTuple):
    """One step of a token."""

    state: int
    caller: int
    label: int
    word: int
    acoustic: float
    graph: float
    cost: float  # of the whole path, before any penalty or bonus for the word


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
    for frame in range(len(scores)):
        old, new, row = work.tokens[now.side], work.tokens[1 - now.side], scores[frame]
        other, is_blank = np.inf, False
        if net.blank > 0 and mode == FRAMES:
            other = _best_but_blank(net, row)
            is_blank = settings.acoustic_scale * (row[net.column[net.blank]] - other) > settings.sure_blank
        if is_blank and now.was_blank and old[now.best].label == net.blank:
            _skip_frame(net, settings, work, old, row)
            continue
        _clear_table(work)
        cutoff, gathers = np.inf, mode == END and frame == len(scores) - 1
        if mode == FRAMES:
            cutoff = _expand_emitting(net, settings, work, extras, old, new, row, other)
        else:
            _carry_over(net, settings, work, extras, old, new, gathers)
        if now.status == OK and not gathers:
            _follow_epsilons(
                net, settings, work, extras, new, cutoff, now.frame + (mode == FRAMES), mode == END
            )
        if now.status == OK and now.new_count == 0:
            now.status = NO_PATH
        if now.status != OK:
            return frame
        now.side, now.count, now.was_blank = 1 - now.side, now.new_count, is_blank
        now.frame += mode == FRAMES
        now.best = _best_token(new, now.count)
    return len(scores)


@kernel
def mark_columns(net: Network, settings: Settings, work: Work, extras: Extras | None, wanted: Array) -> None:
    """Mark the columns that the next frame can use."""
    now = work.now[0]
    tokens = work.tokens[now.side]
    threshold = _threshold(settings, work, tokens)
    for i in range(now.count):
        if tokens[i].cost <= threshold:
            arcs, caller = _arcs_of(net, work, extras, tokens[i], False)
            for a in range(len(arcs)):
                steps = arcs[a : a + 1]
                if extras is not None:  # noqa: SIM102 (numba drops only a plain test for None)
                    if extras.side.simulated and caller < 0:
                        _, first, end = _span(work, extras.side.states, extras.side.arcs, arcs[a].ilabel)
                        steps = extras.side.arcs[first:end]
                for b in range(len(steps)):
                    if 0 < steps[b].ilabel < len(net.column):
                        wanted[net.column[steps[b].ilabel]] = True


# Frames


@inner
def _best_but_blank(net: Network, row: Array) -> float:
    best, blank = -np.inf, net.column[net.blank]
    for column in range(len(row)):
        if row[column] > best and column != blank:
            best = row[column]
    return best


@inner
def _skip_frame(net: Network, settings: Settings, work: Work, tokens: Array, row: Array) -> None:
    """Every token in a blank stays where it is. The others were at the edge of the beam already."""
    now, kept, cost = work.now[0], 0, -row[net.column[net.blank]]
    for i in range(now.count):
        if tokens[i].label == net.blank:
            tokens[kept] = tokens[i]
            tokens[kept].cost += settings.acoustic_scale * cost
            tokens[kept].acoustic += cost
            now.best = kept if i == now.best else now.best
            kept += 1
    now.count, now.frame = kept, now.frame + 1


@inner
def _carry_over(
    net: Network, settings: Settings, work: Work, extras: Extras | None, old: Array, new: Array, gathers: bool
) -> None:
    """Copy the tokens. If gathering, those in final states, or else all, meet in one state."""
    now = work.now[0]
    now.reached_final = False
    for i in range(now.count if gathers else 0):
        now.reached_final |= _final_cost(net, extras, old[i]) < np.inf
    for i in range(now.count):
        new[now.new_count] = old[i]
        token = new[now.new_count]
        if gathers:
            final = _final_cost(net, extras, token) if now.reached_final else 0.0
            if not final < np.inf:
                continue
            token.cost, token.graph, token.state = (
                token.cost + settings.lm_weight * final,
                token.graph + final,
                0,
            )
            if extras is not None:
                token.cost, token.caller, token.phrase = (
                    token.cost + extras.phrases.advance[token.phrase],
                    -1,
                    0,
                )
        _place(work, extras, new, now.frame)


@inner
def _final_cost(net: Network, extras: Extras | None, token: Token) -> float:
    inside = np.uint32(token.state) < len(net.states)
    if extras is not None:
        inside &= token.caller < 0
    return net.states[token.state].final if inside else np.inf


@inner
def _best_token(tokens: Array, count: int) -> int:
    best, least = 0, np.inf
    for i in range(count):
        if tokens[i].cost < least:
            best, least = i, tokens[i].cost
    return best


@inner
def _threshold(settings: Settings, work: Work, tokens: Array) -> float:
    """The highest cost that survives the beam and max-active. The latter takes Hoare's selection."""
    now, costs, count = work.now[0], work.costs, 0
    threshold: float = tokens[now.best].cost + settings.beam
    if now.count <= settings.max_active:
        return threshold
    for i in range(now.count):
        costs[count] = tokens[i].cost
        count += tokens[i].cost <= threshold
    low, high, wanted = 0, count - 1, settings.max_active - 1
    while low < high and count > settings.max_active:
        pivot, i, j = costs[wanted], low, high
        while i <= j:
            while costs[i] < pivot:
                i += 1
            while costs[j] > pivot:
                j -= 1
            if i <= j:
                costs[i], costs[j] = costs[j], costs[i]
                i, j = i + 1, j - 1
        low, high = i if j < wanted else low, j if wanted < i else high
    return costs[wanted] if count > settings.max_active else threshold


@inner
def _expand_emitting(
    net: Network,
    settings: Settings,
    work: Work,
    extras: Extras | None,
    old: Array,
    new: Array,
    row: Array,
    other: float,
) -> float:
    """Pass each token along the arcs that read this frame. Gives the cutoff of the new frame.

    The best token goes first, so that the cutoff is nearly right from the start. `other` is the
    best score but the blank's, by which most tokens in a blank are known to have nowhere to go.
    """
    now = work.now[0]
    threshold = _threshold(settings, work, old)
    beam = min(settings.beam, threshold - old[now.best].cost + _BEAM_SLACK)
    cutoff, blank_cost = np.inf, -row[net.column[max(net.blank, 0)]]
    for n in range(now.count):
        token = old[now.best if n == 0 else n - (n <= now.best)]
        if token.cost > threshold or now.status != OK:
            continue
        now.ended = -1
        if token.label == net.blank and token.cost - settings.acoustic_scale * other >= cutoff:
            cost = token.cost + settings.acoustic_scale * blank_cost
            if cost < cutoff:
                stays = new[now.new_count]
                new[now.new_count] = token
                stays.cost, stays.acoustic = cost, token.acoustic + blank_cost
                count = now.new_count
                if _place(work, extras, new, now.frame + 1) == count:
                    work.pending[count] = False  # Its epsilon arcs lead to tokens that stay too.
            continue
        arcs, caller = _arcs_of(net, work, extras, token, False)
        if extras is not None:  # noqa: SIM102
            if extras.side.simulated and caller < 0:
                for a in range(len(arcs)):
                    call = _Move(0, arcs[a].next, 0, arcs[a].olabel, 0.0, arcs[a].weight, 0.0)
                    _, first, end = _span(work, extras.side.states, extras.side.arcs, arcs[a].ilabel)
                    steps = extras.side.arcs[first:end]
                    if call.caller < 0:
                        now.status = BAD_INDEX
                    cutoff = _emit(net, settings, work, extras, new, row, token, steps, call, beam, cutoff)
                continue
        within = _Move(0, caller, 0, 0, 0.0, 0.0, 0.0)
        cutoff = _emit(net, settings, work, extras, new, row, token, arcs, within, beam, cutoff)
    return cutoff


@inner
def _emit(
    net: Network,
    settings: Settings,
    work: Work,
    extras: Extras | None,
    new: Array,
    row: Array,
    token: Token,
    arcs: Array,
    call: _Move,
    beam: float,
    cutoff: float,
) -> float:
    """`call` holds the caller, word and weight of an arc of the graph that led to these arcs."""
    before = token.cost + settings.lm_weight * call.graph
    for a in range(len(arcs)):
        arc = arcs[a]
        label = np.uint32(arc.ilabel)
        if label >= len(net.column):
            work.now[0].status = BAD_INDEX
            break
        acoustic = -row[net.column[label]]
        cost = before + settings.acoustic_scale * acoustic + settings.lm_weight * arc.weight
        if cost < cutoff + settings.grace:
            trace = net.trace[label]
            ends = trace > ((arc.ilabel == token.label) & (arc.next == token.state))
            seen = arc.ilabel if trace >= 0 else token.label
            move = _Move(
                arc.next, call.caller, seen, arc.olabel + call.word, acoustic, arc.weight + call.graph, cost
            )
            at = _pass(
                net, settings, work, extras, new, token, move, ends, work.now[0].frame, True, cutoff, beam
            )
            if at >= 0:
                cutoff = min(cutoff, new[at].cost + beam)
    return cutoff


@inner
def _follow_epsilons(
    net: Network,
    settings: Settings,
    work: Work,
    extras: Extras | None,
    tokens: Array,
    cutoff: float,
    frame: int,
    closing: bool,
) -> None:
    """Bellman-Ford: sweep the tokens until none that was passed has improved."""
    now, again, sweeps, patience = work.now[0], 0, 0, 1
    if extras is not None:
        patience += extras.most_rivals
    while again < now.new_count and now.status == OK:
        for i in range(min(_PREFETCH_AHEAD, now.new_count) if sweeps == 0 else 0):
            _prefetch_arcs(net, tokens[i].state)
        i, again, sweeps = again, 1 << 62, sweeps + 1
        if sweeps > patience * (now.new_count + 1):
            now.status = NEGATIVE_CYCLE
        while i < now.new_count and now.status == OK:
            if i + _PREFETCH_AHEAD < now.new_count and work.pending[i + _PREFETCH_AHEAD]:
                _prefetch_arcs(net, tokens[i + _PREFETCH_AHEAD].state)
            token, i = tokens[i], i + 1
            if not work.pending[i - 1] or token.cost >= cutoff:
                continue
            work.pending[i - 1] = False
            arcs, caller = _arcs_of(net, work, extras, token, True)
            for a in range(len(arcs) + (extras is not None)):
                state, back, word, weight = -1, caller, 0, np.inf
                if a < len(arcs):
                    state, word, weight = arcs[a].next, arcs[a].olabel, arcs[a].weight
                    if state == net.dead_end and caller < 0 and not closing:
                        continue
                if extras is not None:
                    state, back, word, weight = _redirect(
                        extras, token, a < len(arcs), closing, state, word, weight
                    )
                cost = token.cost + settings.lm_weight * weight
                if cost < cutoff + settings.grace:
                    now.ended = -1
                    move = _Move(state, back, token.label, word, 0.0, weight, cost)
                    at = _pass(
                        net,
                        settings,
                        work,
                        extras,
                        tokens,
                        token,
                        move,
                        False,
                        frame,
                        False,
                        cutoff,
                        settings.beam,
                    )
                    again = min(again, at) if 0 <= at < i else again


@inner
def _redirect(
    extras: Extras, token: Token, is_arc: bool, closing: bool, state: int, word: int, weight: float
) -> tuple[int, int, int, float]:
    """An epsilon arc as the call that it may be; or, after the last arc, a return or a portal."""
    side = extras.side
    if is_arc:
        if token.caller < 0 and 0 <= word - side.first_call < len(side.entries) and state >= 0:
            return side.entries[word - side.first_call], state, 0, weight
    elif token.caller >= 0:
        if 0 <= token.state < len(side.states) and (closing or side.is_exit[token.state]):
            return token.caller, -1, 0, side.states[token.state].final
    elif side.portal_low <= token.state < side.portal_high:
        return side.portal_entry, side.portal_low, 0, side.portal_cost
    return state, token.caller, word, weight


# The graph


@inner
def _span(work: Work, states: Array, arcs: Array, number: int) -> tuple[int, int, int]:
    """Where a state's arcs start, where those that read a frame do, and where they end."""
    if np.uint32(number) < len(states):
        state = states[np.uint32(number)]
        first, epsilons, count = np.int64(state.first), np.int64(state.iepsilons), np.int64(state.count)
        if epsilons <= count and first + count <= len(arcs):
            return int(first), int(first + epsilons), int(first + count)
    work.now[0].status = BAD_INDEX
    return 0, 0, 0


@inner
def _prefetch_arcs(net: Network, number: int) -> None:
    """The search mostly waits for the arcs of states that it has just entered. Four fill a cache line."""
    if np.uint32(number) < len(net.states):
        state = net.states[np.uint32(number)]
        first, count = np.int64(state.first), np.int64(state.count)
        for ahead in range(0, min(int(count) + 3, 48), 4):
            prefetch(net.arcs, first + ahead)


@inner
def _arcs_of(
    net: Network, work: Work, extras: Extras | None, token: Token, epsilons: bool
) -> tuple[Array, int]:
    """A token's epsilon arcs or its others, and its caller."""
    states, arcs, caller = net.states, net.arcs, -1
    if extras is not None:  # noqa: SIM102
        if token.caller >= 0:
            states, arcs, caller = extras.side.states, extras.side.arcs, token.caller
    first, middle, end = _span(work, states, arcs, token.state)
    return arcs[first if epsilons else middle : middle if epsilons else end], caller


@inner
def _boost(extras: Extras, node: int, word: int) -> tuple[int, float]:
    """The next node of the boosted phrases, and the bonus on the way."""
    phrases = extras.phrases
    refund = phrases.advance[node]
    while word < len(phrases.has_word) and phrases.has_word[word]:
        key, low, high = node << 32 | word, 0, len(phrases.keys)
        while high - low > 1:
            middle = (low + high) >> 1
            low, high = (middle, high) if phrases.keys[middle] <= key else (low, middle)
        if phrases.keys[low] == key:
            return phrases.targets[low], phrases.gains[low] - refund
        if node == 0:
            break
        node = phrases.fallback[node]
    return 0, -refund


# Tokens


@inner
def _clear_table(work: Work) -> None:
    """Entries below the stamp count as empty, so the table is wiped only when stamps run out."""
    now = work.now[0]
    now.stamp, now.new_count = now.stamp + now.new_count, 0
    if now.stamp > 1 << 30:
        for slot in range(len(work.table)):
            work.table[slot] = 0
        now.stamp = 1


@inner
def _find(
    work: Work, extras: Extras | None, tokens: Array, state: int, caller: int, phrase: int
) -> tuple[int, int]:
    """The index of the token with this key, or `new_count` if there is none; and its slot."""
    now, mask, code = work.now[0], len(work.table) - 1, np.int64(state)
    if extras is not None:
        code += (caller + 1) * 0x9E3779B1 + phrase * 0x85EBCA6B
    slot = int(code * _HASH_BASE >> 32) & mask
    while work.table[np.uint32(slot)] >= now.stamp:
        at = work.table[np.uint32(slot)] - now.stamp
        token = tokens[np.uint32(at)]
        same = token.state == state
        if extras is not None:
            same &= (token.caller == caller) & (token.phrase == phrase)
        if same:
            return at, slot
        slot = (slot + 1) & mask
    return now.new_count, slot


@inner
def _admit(work: Work, tokens: Array, slot: int) -> None:
    """Count in the token just after the last. One place more is always kept free, to draft in."""
    now = work.now[0]
    if now.new_count + 2 > len(tokens):
        now.status = NO_TOKEN_ROOM
    else:
        work.table[np.uint32(slot)] = now.stamp + now.new_count
        now.new_count += 1


@inner
def _place(work: Work, extras: Extras | None, tokens: Array, frame: int) -> int:
    """Enter the token drafted after the last. Gives its index, or -1 if it changed nothing."""
    token, caller, phrase = tokens[work.now[0].new_count], -1, 0
    if extras is not None:
        caller, phrase = token.caller, token.phrase
    at, slot = _find(work, extras, tokens, token.state, caller, phrase)
    if at == work.now[0].new_count:
        _admit(work, tokens, slot)
    else:
        if extras is not None:  # noqa: SIM102
            if extras.most_rivals:
                return _merge(work, extras, tokens, at, frame)
        if token.cost >= tokens[at].cost:
            return -1
        tokens[at] = token
    work.pending[at] = True
    return at


@inner
def _record(work: Work, back: int, label: int, word: int, frame: int, acoustic: float, graph: float) -> int:
    now = work.now[0]
    if now.records == len(work.records):
        now.status = NO_RECORD_ROOM
        return 0
    record = work.records[np.uint32(now.records)]
    record.back, record.label, record.word, record.frame = back, label, word, frame
    record.acoustic, record.graph = acoustic, graph
    now.records += 1
    return int(now.records - 1)


@inner
def _pass(
    net: Network,
    settings: Settings,
    work: Work,
    extras: Extras | None,
    tokens: Array,
    source: Token,
    move: _Move,
    ends: bool,
    frame: int,
    reads: bool,
    cutoff: float,
    beam: float,
) -> int:
    """Move a copy of a token, ending its stretch at `frame` if asked. Gives its index, or -1."""
    now, cost, phrase, has_rivals = work.now[0], move.cost, 0, False
    if extras is not None:
        phrase, has_rivals = source.phrase, extras.most_rivals > 0
    if move.word:
        if not 0 < move.word < net.num_words:
            now.status = BAD_INDEX
            return -1
        cost += settings.word_penalty
        if extras is not None:
            phrase, bonus = _boost(extras, phrase, move.word)
            cost -= bonus
        if cost - settings.word_beam >= cutoff - beam:
            return -1
    if cost >= cutoff:
        return -1
    at, slot = _find(work, extras, tokens, move.state, move.caller, phrase)
    draft = at
    if at == now.new_count:
        _admit(work, tokens, slot)
        prefetch(net.states, move.state)
    elif has_rivals:
        draft = now.new_count
    elif cost >= tokens[np.uint32(at)].cost:
        return -1

    back, word, acoustic, graph = source.back, source.word, source.acoustic, source.graph
    if ends and now.ended >= 0:  # All the arcs that end one token's stretch share its record.
        back, word, acoustic, graph = now.ended, 0, 0.0, 0.0
    elif ends or (word and move.word):
        back = _record(work, back, source.label if ends else ~source.label, word, frame, acoustic, graph)
        now.ended, word, acoustic, graph = back if ends else now.ended, 0, 0.0, 0.0
    token = tokens[np.uint32(draft)]
    token.state, token.label, token.back, token.word = move.state, move.label, back, word + move.word
    token.cost, token.acoustic, token.graph = cost, acoustic + move.acoustic, graph + move.graph
    if extras is not None:
        base = _HASH_BASE if move.word else 1
        token.history, token.scale = (source.history + move.word) * base, source.scale * base
        token.caller, token.phrase, token.rivals, token.num_rivals = (
            move.caller,
            phrase,
            source.rivals,
            source.num_rivals,
        )
        if draft != at:
            return _merge(work, extras, tokens, at, frame + reads)
    work.pending[np.uint32(at)] = True
    return at


# Rivals


@inner
def _flush(work: Work, token: Token, frame: int) -> None:
    """Put all of a token's path into records, so that another path can join it here."""
    token.back = _record(work, token.back, ~token.label, token.word, frame, token.acoustic, token.graph)
    token.word, token.acoustic, token.graph = 0, 0.0, 0.0


@inner
def _merge(work: Work, extras: Extras, tokens: Array, at: int, frame: int) -> int:
    """Join the drafted token to token `at`: the better stays, with the best rivals of both."""
    now, pool, most = work.now[0], extras.rivals, extras.most_rivals
    winner, loser = tokens[at], tokens[now.new_count]
    changed = loser.cost < winner.cost
    if changed:
        winner, loser = loser, winner
    gap, first, count, taken = loser.cost - winner.cost, now.rivals, 0, False
    same_words = (
        winner.history == loser.history and winner.scale == loser.scale and winner.rivals == loser.rivals
    )
    too_far = winner.num_rivals == most and gap >= pool[winner.rivals + most - 1].gap
    if first + most > len(pool):
        now.status = NO_RECORD_ROOM
    elif not (same_words or too_far):
        ours, theirs = 0, -1  # Their -1 is the loser itself.
        while count < most and (ours < winner.num_rivals or theirs < loser.num_rivals):
            their_gap, rival = (
                gap + (pool[loser.rivals + theirs].gap if theirs >= 0 else 0.0),
                pool[first + count],
            )
            is_ours = ours < winner.num_rivals and (
                theirs == loser.num_rivals or pool[winner.rivals + ours].gap <= their_gap + 1e-9
            )
            if is_ours:
                pool[first + count] = pool[winner.rivals + ours]
                rival.history *= winner.scale
            else:
                rival.gap, rival.history = their_gap, loser.history - winner.history
                rival.history += pool[loser.rivals + theirs].history * loser.scale if theirs >= 0 else 0
            is_new = rival.history != 0
            for earlier in range(first, first + count):
                is_new &= pool[earlier].history != rival.history
            if is_new and not is_ours:
                if not taken:
                    _flush(work, winner, frame)
                    _flush(work, loser, frame)
                rival.own, rival.fork, taken = loser.back, winner.back, True
                if theirs >= 0:
                    joined = pool[loser.rivals + theirs]
                    rival.own = _record(work, joined.own, loser.back, joined.fork, -1, 0.0, 0.0)
            ours, theirs, count = ours + is_ours, theirs + (not is_ours), count + is_new
    if taken:
        winner.rivals, winner.num_rivals, winner.scale = first, count, 1
        now.rivals += count
    if not (changed or taken):
        return -1
    tokens[at], work.pending[at] = winner, True
    return at
