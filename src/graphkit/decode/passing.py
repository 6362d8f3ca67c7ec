"""The parts of the search that make the new frame's tokens, one for each key.

The place after the last token is always free. A token is drafted there before it is compared.
"""

import numpy as np

from graphkit.decode.layout import BAD_INDEX, NO_TOKEN_ROOM, Extras, Frame, Move, Token
from graphkit.decode.network import boost
from graphkit.decode.records import add_record
from graphkit.decode.rivals import merge_draft
from graphkit.runtime.jit import inner

_HASH_BASE = 0x2545F4914F6CDD1D


@inner
def clear_table(f: Frame) -> None:
    """Entries below the stamp count as empty, so the table is wiped only when stamps run out."""
    now = f.now
    now.stamp, now.new_count = now.stamp + now.new_count, 0
    if now.stamp > 1 << 30:
        for slot in range(len(f.work.table)):
            f.work.table[slot] = 0
        now.stamp = 1


@inner
def _find(f: Frame, extras: Extras | None, state: int, caller: int, phrase: int) -> tuple[int, bool]:
    """The index of the token with this key, and whether it is new: then it is counted in, but not filled."""
    now, table, code = f.now, f.work.table, np.int64(state)
    if extras is not None:
        code += (caller + 1) * 0x9E3779B1 + phrase * 0x85EBCA6B
    slot = int(code * _HASH_BASE >> 32) & (len(table) - 1)
    while table[np.uint32(slot)] >= now.stamp:
        at = table[np.uint32(slot)] - now.stamp
        token = f.new[np.uint32(at)]
        same = token.state == state
        if extras is not None:
            same &= (token.caller == caller) & (token.phrase == phrase)
        if same:
            return at, False
        slot = (slot + 1) & (len(table) - 1)
    at = now.new_count
    if at + 2 > len(f.new):
        now.status = NO_TOKEN_ROOM
    else:
        table[np.uint32(slot)], now.new_count = now.stamp + at, at + 1
    return at, True


@inner
def place_draft(f: Frame, extras: Extras | None) -> int:
    """Enter the drafted token. Gives its index, or -1 if it changed nothing. The caller sets `pending`."""
    token, caller, phrase = f.new[np.uint32(f.now.new_count)], -1, 0
    if extras is not None:
        caller, phrase = token.caller, token.phrase
    at, is_new = _find(f, extras, token.state, caller, phrase)
    if not is_new:
        if extras is not None:  # noqa: SIM102
            if extras.most_rivals:
                return merge_draft(f, extras, at)
        if token.cost >= f.new[np.uint32(at)].cost:
            return -1
        f.new[np.uint32(at)] = token
    return at


@inner
def pass_token(f: Frame, extras: Extras | None, source: Token, move: Move, frame: int) -> int:
    """Move a copy of a token that stands at `frame`. Gives its index, or -1 if it changed nothing."""
    now, cost, phrase, has_rivals = f.now, move.cost, 0, False
    if extras is not None:
        phrase, has_rivals = source.phrase, extras.most_rivals > 0
    if move.word:
        if not 0 < move.word < f.net.num_words:
            now.status = BAD_INDEX
            return -1
        cost += f.settings.word_penalty
        if extras is not None:
            phrase, bonus = boost(extras, phrase, move.word)
            cost -= bonus
        if cost - f.settings.word_beam >= now.cutoff - now.beam:
            return -1
    if cost >= now.cutoff:
        return -1
    at, is_new = _find(f, extras, move.state, move.caller, phrase)
    if not (is_new or has_rivals) and cost >= f.new[np.uint32(at)].cost:
        return -1

    back, word, acoustic, graph = source.back, source.word, source.acoustic, source.graph
    if move.ends and now.ended >= 0:  # All the arcs that end one token's stretch share its record.
        back, word, acoustic, graph = now.ended, 0, 0.0, 0.0
    elif move.ends or (word and move.word):
        back = add_record(f, back, source.label if move.ends else ~source.label, word, frame, acoustic, graph)
        now.ended, word, acoustic, graph = back if move.ends else now.ended, 0, 0.0, 0.0
    merges = has_rivals and not is_new
    token = f.new[np.uint32(now.new_count if merges else at)]
    token.state, token.label, token.back, token.word = move.state, move.label, back, word + move.word
    token.cost, token.acoustic, token.graph = cost, acoustic + move.acoustic, graph + move.graph
    if extras is not None:
        token.caller, token.phrase = move.caller, phrase
        token.rivals, token.num_rivals = source.rivals, source.num_rivals
        if has_rivals:
            base = _HASH_BASE if move.word else 1
            token.history, token.scale = (source.history + move.word) * base, source.scale * base
        if merges:
            return merge_draft(f, extras, at)
    f.work.pending[np.uint32(at)] = True
    return at
