"""CMU Sphinx's finite-state grammars."""

import math
import re

from graphkit.errors import InputError
from graphkit.formats.text import split_fields
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.lexicon.rules import FINAL, START, RuleArc, Rules

FSG = re.compile(r"\A(\s*#.*\n)*\s*FSG_BEGIN\b")
_SHORT_FORMS = {"N": "NUM_STATES", "S": "START_STATE", "F": "FINAL_STATE", "T": "TRANSITION"}
_FORMS = {"NUM_STATES": r"\d{1,9}", "START_STATE": r"\d{1,9}", "FINAL_STATE": r"\d{1,9}"}
_FORMS |= {"TRANSITION": r"\d{1,9} \d{1,9} (\d{1,9}\.?\d*|\.\d+)([eE][-+]?\d\d?)?( \S+)?", "FSG_BEGIN": ".*"}


def read_fsg(text: str, name: str) -> Rules:
    """A transition costs minus the logarithm of its probability, and one with no word is an epsilon."""
    arcs: list[RuleArc] = []
    num_states = 0
    for number, line in enumerate(text.split("\n"), 1):
        keyword, *fields = split_fields(line) or ["#"]
        keyword, place = _SHORT_FORMS.get(keyword, keyword), f"{name}, line {number}"
        if keyword.startswith("#"):
            continue
        if keyword == "FSG_END":
            return Rules(arcs)
        if not re.fullmatch(_FORMS.get(keyword, "(?!)"), " ".join(fields), re.ASCII):
            raise InputError(
                f"{place}: {line[:60]!r} is no line of an FSG, such as TRANSITION 0 1 0.5 yes. Mend it."
            )
        if keyword in ("FSG_BEGIN", "NUM_STATES"):
            num_states = int(fields[0]) if keyword == "NUM_STATES" else 0
            continue
        states = [int(field) + 2 for field in fields[:2]]
        if max(states) - 2 >= num_states:
            raise InputError(
                f"{place}: it names state {max(states) - 2}, and NUM_STATES is {num_states}. Mend either."
            )
        if keyword != "TRANSITION":
            arcs.append(RuleArc(START, states[0]) if keyword == "START_STATE" else RuleArc(states[0], FINAL))
        elif not 0 < float(fields[2]) <= 1:
            raise InputError(f"{place}: the probability is {fields[2]}. Give one above 0, up to 1.")
        else:
            word = "".join(word for word in fields[3:] if word not in NOT_WORDS)
            arcs.append(RuleArc(states[0], states[1], word, -math.log(float(fields[2]))))
    raise InputError(f"{name}: it has no FSG_END, so it may be cut short. Copy it again, or add that line.")
