"""C and H as the tables that a dynamic HCLG is searched with. `decode.layers.context` reads them.

A phone's HMM depends on the phone after it, so it is *pending* until that one is known. A *context* is a
pending phone, or none, together with all that matters of the phone before it.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from graphkit.fst.flat import FlatFst, is_sound
from graphkit.runtime.arrays import Array
from graphkit.runtime.checks import are_within, checked_table, require

NO_HMM = -1
END_CONTEXT = 0  # after the utterance's last phone

# The kinds of context
ENDED = 0  # No phone may follow.
IDLE = 1  # No phone is pending, or one that a skip can pass over. So the next may be read in no time.
READY = 2  # The pending phone has one HMM, whatever follows.
WAITING = 3  # Its HMM depends on what follows.


class ContextTable(NamedTuple):
    """Phone 0 stands for what lies beyond the utterance, and HMM 0 is empty."""

    kind: Array  # int32, by context
    hmm: Array  # int32 [context, next phone]: that of the pending phone, or NO_HMM
    last_phone: Array  # int32, by context: the next phone's left neighbour
    after: Array  # int32 [left neighbour, phone]: the context in which that phone is pending; for 0, none is
    exits: int  # An HMM can be entered at so many states: one, unless skips lead from phone to phone.
    # HMM h is entered at its state k in state `h * exits + k` of this FST, whose input labels index the
    # graph's `labels`. It is left by an epsilon arc to a state of HMM 0, which tells how to enter the next.
    hmms: FlatFst

    def to_tables(self) -> dict[str, Array]:
        arrays = self._asdict().items()
        return {f"context_{name}": np.atleast_1d(array) for name, array in arrays if name != "hmms"}

    @classmethod
    def from_tables(
        cls, tables: Mapping[str, Array], hmms: FlatFst, num_phones: int, num_labels: int
    ) -> "ContextTable":
        """Raises `Misfit` unless every index is inside its table, so that the search need not check them."""
        require(is_sound(hmms) and are_within(hmms.arcs["ilabel"], 0, num_labels), "context_hmms.fst")
        (exits,) = checked_table(tables, "context_exits", "i4 i8", (1,), 1, len(hmms.states) + 1).tolist()
        kind = checked_table(tables, "context_kind", "i4", (None,), ENDED, WAITING + 1)
        hmm = checked_table(
            tables, "context_hmm", "i4", (len(kind), num_phones), NO_HMM, len(hmms.states) // exits
        )
        last_phone = checked_table(tables, "context_last_phone", "i4", kind.shape, 0, num_phones)
        after = checked_table(tables, "context_after", "i4", (num_phones, num_phones), 0, len(kind))
        return cls(kind, hmm, last_phone, after, exits, hmms)
