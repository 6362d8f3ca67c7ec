"""The part of the search that makes it N-best: joining the token sets of two paths into one state."""

from graphkit.decode.layout import NO_RECORD_ROOM, Extras, Frame, Token
from graphkit.decode.records import add_record
from graphkit.runtime.jit import inner


@inner
def _flush(f: Frame, token: Token) -> None:
    """Put all of a token's path into records, so that another path can join it here."""
    token.back = add_record(
        f, token.back, ~token.label, token.word, f.now.new_frame, token.acoustic, token.graph
    )
    token.word, token.acoustic, token.graph = 0, 0.0, 0.0


@inner
def merge_draft(f: Frame, extras: Extras, at: int) -> int:
    """Join the drafted token to token `at`: the better stays, with the best rivals of both."""
    now, tokens, pool, most = f.now, f.new, extras.rivals, extras.most_rivals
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
                    _flush(f, winner)
                    _flush(f, loser)
                rival.own, rival.fork, taken = loser.back, winner.back, True
                if theirs >= 0:
                    joined = pool[loser.rivals + theirs]
                    rival.own = add_record(f, joined.own, loser.back, joined.fork, -1, 0.0, 0.0)
            ours, theirs, count = ours + is_ours, theirs + (not is_ours), count + is_new
    if taken:
        winner.rivals, winner.num_rivals, winner.scale = first, count, 1
        now.rivals += count
    if not (changed or taken):
        return -1
    tokens[at], f.work.pending[at] = winner, True
    return at
