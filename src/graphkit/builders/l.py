"""L alone, for either kind of model."""

from graphkit.builders.ctc import transducers as ctc
from graphkit.builders.hmm import transducers as hmm
from graphkit.errors import InputError
from graphkit.fst.stored import StoredFst
from graphkit.options.building import LOptions


def make_symbolic_l(options: LOptions) -> StoredFst:
    """With symbol tables, and sorted by output label."""
    if (options.tokens is None) == (options.phones is None):
        raise InputError("Give either --tokens, for a CTC model, or --phones, for an HMM system.")
    return hmm.make_l(options) if options.tokens is None else ctc.make_l(options)
