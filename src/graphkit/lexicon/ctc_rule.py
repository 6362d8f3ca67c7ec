"""T's rule: which token a CTC path may read next. The static build and the search both follow it.

A blank can always be read, and writes nothing. A token that was just read may be *held* over further frames,
and is still written once. To write it twice, a path needs a blank between.
"""

from typing import NamedTuple

from graphkit.runtime.jit import inner

NO_TOKEN = 0  # in place of the last token: after a blank, or where it makes no difference


class CtcRule(NamedTuple):
    blank: int
    holds_tokens: bool
    repeats_need_blank: bool


def ctc_rule(blank: int, topology: str) -> CtcRule:
    """The compact topology drops the need for a blank, and the minimal one also the holding."""
    return CtcRule(int(blank), holds_tokens=topology != "minimal", repeats_need_blank=topology == "full")


@inner
def may_read_anew(rule: CtcRule, last_token: int, token: int) -> bool:
    return not (rule.repeats_need_blank and token == last_token)


@inner
def last_token_after(rule: CtcRule, token: int) -> int:
    return token if rule.holds_tokens else NO_TOKEN
