"""The layer that reads LG's tokens by T's rule: all of a dynamic graph, and the sub-graphs of a static one.

It adds no arcs. A state remembers the last token, and the search reads the blank or that token in place.
A static graph's own states know their last token, so there it is remembered only for a call that may follow.
"""

from dataclasses import dataclass
from typing import ClassVar

from graphkit.decode.layers.layer import Layer, State, in_layer
from graphkit.decode.lg.fst import NO_STATE, Arc, LgState, closed_arc
from graphkit.lexicon.ctc_rule import NO_TOKEN, CtcRule, last_token_after, may_read_anew
from graphkit.runtime.arrays import Array
from graphkit.runtime.jit import inner, kernel_class, unsigned


@kernel_class
@dataclass(frozen=True)
class CtcLayer(Layer):
    """A last token that can make no difference is forgotten, so that more paths meet."""

    rule: CtcRule
    root: int  # the state of a dynamic graph's L between words
    free_token: int  # one that only loops there; or NO_TOKEN
    starts_word: Array  # by token. One that cannot is forgotten at a call or a return.

    state_fields: ClassVar[list[tuple[str, str]]] = [("last_token", "i4")]

    def implied_blank(self, state: State) -> int:
        return 0 if self.lg.is_finished(state.lg) else self.rule.blank

    def follow(self, state: State, number: int) -> Arc[State]:
        arc = self.lg.follow(state.lg, number)
        token, target = arc.ilabel, arc.next
        may_read = may_read_anew(self.rule, state.last_token, token)
        if self.lg.is_finished(state.lg):
            may_read |= (
                target.number == state.lg.number
            )  # That is the graph's own loop, which holds the token.
            is_remembered = self.starts_word[unsigned(token)]
        else:
            is_at_root = (target.number == self.root) & (target.return_state == NO_STATE)
            is_remembered = not (is_at_root & (token == self.free_token))
        if not may_read:
            return closed_arc(state)
        return in_layer(arc, last_token_after(self.rule, token) if is_remembered else NO_TOKEN)

    def follow_epsilon(self, state: State, number: int, stage: int) -> Arc[State]:
        arc = self.lg.follow_epsilon(state.lg, number, stage)
        token, is_remembered = state.last_token, True
        if arc.next.return_state != state.lg.return_state:
            is_remembered = self.starts_word[unsigned(token)]
        elif token != NO_TOKEN and self.lg.is_finished(state.lg):
            is_remembered = _might_read(self, arc.next, token)
        return in_layer(arc, token if is_remembered else NO_TOKEN)


@inner
def _might_read(layer: CtcLayer, state: LgState, token: int) -> bool:
    """By the range of its labels. So paths still share the blocks into which a very large state was split."""
    lg, blank = layer.lg, layer.rule.blank
    first_epsilon, end_epsilon, first, end = lg.arcs_of(state)
    if first_epsilon < end_epsilon:
        return True
    if first < end and lg.peek(state, first).ilabel == blank:
        first += 1
    if first < end and lg.peek(state, end - 1).ilabel == blank:
        end -= 1
    return first < end and lg.peek(state, first).ilabel <= token <= lg.peek(state, end - 1).ilabel
