"""Each transducer alone, as a pynini FST, for those who compose by hand."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from graphkit.builders.ctc import transducers as ctc
from graphkit.builders.hmm import transducers as hmm
from graphkit.builders.l import make_symbolic_l
from graphkit.builders.word_symbols import make_symbolic_g
from graphkit.formats.text import using_encoding
from graphkit.fst.openfst.convert import require_pynini, stored_to_pynini
from graphkit.fst.stored import StoredFst
from graphkit.options.building import (
    COptions,
    GOptions,
    HOptions,
    LOptions,
    ModelOption,
    SelfLoopOptions,
    TOptions,
)
from graphkit.options.declare import Source, takes

if TYPE_CHECKING:
    import pynini


def _for_pynini(make: Callable[..., StoredFst], *arguments: Any) -> "pynini.Fst":
    require_pynini("A result as a pynini.Fst")
    return stored_to_pynini(make(*arguments))


@takes(TOptions)
def make_t(options: TOptions) -> "pynini.Fst":
    """T, from a CTC model's frames to its tokens, with symbol tables and sorted by output label.

    Args:
        {options}
    """
    with using_encoding(options.encoding):
        return _for_pynini(ctc.make_t, options)


@takes(LOptions)
def make_l(options: LOptions) -> "pynini.Fst":
    """L, from a CTC model's `tokens` or an HMM system's `phones` to words, sorted by output label.

    With `tokens`, the words are numbered by `words`, or as in the G of `arpa`, or else in the lexicon's
    order. With `phones`, L has optional silence and disambiguation symbols, as Kaldi's has.

    Args:
        {options}
    """
    with using_encoding(options.encoding):
        return _for_pynini(make_symbolic_l, options)


@takes(GOptions)
def make_g(options: GOptions) -> "pynini.Fst":
    """G, an acceptor of words but for its back-off arcs, with symbol tables and sorted by input label.

    Without `words`, the words are numbered from 2 in the model's order, after <eps> and <phi>.

    Args:
        {options}
    """
    with using_encoding(options.encoding):
        return _for_pynini(make_symbolic_g, options)


@takes(COptions)
def make_c(lg: "pynini.Fst | Source", options: COptions) -> "pynini.Fst":
    """C, sorted by output label. Its input symbols name its windows of phones, as in `12/7/30`.

    Args:
        lg: C gets the windows that occur in this FST. Labels above the phones are disambiguation symbols.
        {options}
    """
    return _for_pynini(hmm.make_c, lg, options)


@takes(HOptions)
def make_h(context: "pynini.Fst | Source", options: HOptions) -> "pynini.Fst":
    """H without self-loops, sorted by output label.

    Args:
        context: C or C ∘ LG, whose input symbols name the windows of phones.
        {options}
    """
    return _for_pynini(hmm.make_h, context, options)


@takes(ModelOption)
def remove_disambig(fst: "pynini.Fst | Source", options: ModelOption) -> "pynini.Fst":
    """A copy in which input labels above the model's transition-ids are epsilon.

    Args:
        fst: H ∘ C ∘ LG.
        {options}
    """
    return _for_pynini(hmm.remove_disambig, fst, options)


@takes(SelfLoopOptions)
def add_self_loops(fst: "pynini.Fst | Source", options: SelfLoopOptions) -> "pynini.Fst":
    """A copy with each HMM state's self-loop after its forward transition, and the costs of leaving.

    Args:
        fst: H ∘ C ∘ LG, with no disambiguation symbols left.
        {options}
    """
    return _for_pynini(hmm.add_self_loops, fst, options)
