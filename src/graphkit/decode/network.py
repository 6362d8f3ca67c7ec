"""The parts of the search that read the graph and what stands beside it. Every index is checked."""

import numpy as np

from graphkit.decode.layout import BAD_INDEX, Extras, Frame, Network, Token
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, prefetch

PREFETCHED = 64  # tokens at a time
_ARCS_A_LINE = 4


@inner
def span(f: Frame, extras: Extras | None, number: int, caller: int) -> tuple[int, int, int]:
    """Where a state's arcs start, where those that read a frame do, and where they end."""
    states, num_arcs = f.net.states, len(f.net.arcs)
    if extras is not None:  # noqa: SIM102
        if caller >= 0:
            states, num_arcs = extras.side.states, len(extras.side.arcs)
    if np.uint32(number) < len(states):
        state = states[np.uint32(number)]
        first, epsilons, count = np.int64(state.first), np.int64(state.iepsilons), np.int64(state.count)
        if epsilons <= count and first + count <= num_arcs:
            return int(first), int(first + epsilons), int(first + count)
    f.now.status = BAD_INDEX
    return 0, 0, 0


@inner
def table_of(f: Frame, extras: Extras | None, token: Token) -> tuple[Array, int]:
    """The array that has a token's arcs, and its caller."""
    if extras is not None:  # noqa: SIM102
        if token.caller >= 0:
            return extras.side.arcs, np.int64(token.caller)  # type: ignore[return-value]
    return f.net.arcs, -1


@inner
def prefetch_arcs(net: Network, tokens: Array, low: int, high: int, wanted: float, lines: int) -> None:
    """Start loading the arcs of those tokens that cost less than `wanted`, or are not in a blank.

    Half of the search is waiting for states that it has just entered. The waits overlap only if
    they are begun in a loop as tight as this one, with no branch to mispredict.
    """
    last = np.uint32(len(net.states) - 1)
    for i in range(low, high):
        token = tokens[np.uint32(i)]
        is_wanted = (token.cost < wanted) | (token.label != net.blank)
        state = net.states[min(np.uint32(token.state * is_wanted), last)]
        first, count = int(np.int64(state.first)), int(np.int64(state.count))
        for line in range(lines):
            prefetch(net.arcs, first + min(_ARCS_A_LINE * line, count - 1))


@inner
def final_cost(net: Network, extras: Extras | None, token: Token) -> float:
    inside = np.uint32(token.state) < len(net.states)
    if extras is not None:
        inside &= token.caller < 0
    return net.states[token.state].final if inside else np.inf


@inner
def redirect(
    extras: Extras, token: Token, is_arc: bool, closing: bool, state: int, word: int, weight: float
) -> tuple[int, int, int, float]:
    """An epsilon arc as the call that it may be; or, after the last arc, a return or the portal."""
    side = extras.side
    if is_arc:
        if token.caller < 0 and 0 <= word - side.first_call < len(side.entries) and state >= 0:
            return side.entries[word - side.first_call], state, 0, weight
    elif token.caller < 0:
        return side.portal_entry, side.portal_low, 0, side.portal_cost
    elif 0 <= token.state < len(side.states) and (closing or side.is_exit[token.state]):
        return token.caller, -1, 0, side.states[token.state].final
    return state, token.caller, word, weight


@inner
def most_bonus(extras: Extras, word: int) -> float:
    has_word = extras.phrases.has_word
    bonus: float = extras.phrases.most_gain * has_word[min(np.uint32(word), np.uint32(len(has_word) - 1))]
    return bonus


@inner
def boost(extras: Extras, node: int, word: int) -> tuple[int, float]:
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
