"""The choices in building a TLG."""

from typing import Literal, NamedTuple

from graphkit.builders.ctc.t import CtcTopology

UNKNOWN_COST = 3.0


class TlgOptions(NamedTuple):
    topology: CtcTopology = "full"
    backoff: Literal["epsilon", "phi"] = "epsilon"
    method: Literal["direct", "pynini"] = "direct"
    open_vocabulary: bool = False
    allow_unknown: bool = False
    unknown_cost: float = UNKNOWN_COST
