"""Building a graph, or opening an FST that was built elsewhere."""

from typing import TYPE_CHECKING

from graphkit.api.graph import Graph
from graphkit.formats.text import using_encoding
from graphkit.options.building import HclgOptions, TlgOptions
from graphkit.options.declare import Source, takes
from graphkit.options.exchange import BareOptions

if TYPE_CHECKING:
    import pynini


@takes(TlgOptions)
def build_tlg(options: TlgOptions) -> Graph:
    """The decoding graph of a CTC model, as `graphkit tlg` builds it.

    Give `tokens`, and one of `arpa`, `text` and `grammar`. With none of those, the language model is that in
    the tokens' folder, or else the lexicon's words are equally likely. With no `lexicon`, the tokens
    spell the words. A file may be a path, an open file, or the same data in memory.

    Args:
        {options}

    Raises:
        InputError: A file or an option cannot be used.
        BuildError: The inputs make no graph together, or too large a one.
    """
    from graphkit.builders.ctc.tlg import make_tlg

    with using_encoding(options.encoding):
        return Graph._of(make_tlg(options))


@takes(HclgOptions)
def build_hclg(options: HclgOptions) -> Graph:
    """The decoding graph of an HMM system, as `graphkit hclg` builds it.

    Kaldi takes `model` and `tree`, and either `phones`, `lexicon` and a language, or `lang`. Sphinx takes
    `sphinx`, `lexicon` and a language. RASR takes `state_tying`, a Bliss `lexicon` and a language. The
    language is one of `arpa`, `text` and `grammar`. A file may be a path, an open file, or the same data
    in memory.

    Args:
        {options}

    Raises:
        InputError: A file or an option cannot be used.
        BuildError: The inputs make no graph together, or too large a one.
    """
    from graphkit.builders.hmm.hclg import make_hclg

    with using_encoding(options.encoding):
        return Graph._of(make_hclg(options))


@takes(BareOptions)
def load_bare(fst: "Source | pynini.Fst", options: BareOptions) -> Graph:
    """A TLG or HCLG that was made elsewhere, as a graph that can be decoded, or saved as a folder.

    With `transition_model`, its input labels are transition-ids. Otherwise `labels` says what they are:
    `column+1` of a CTC model, its `column` with no epsilons, or `pdf+1` of an HMM's.

    Args:
        fst: A vector or const FST.
        {options}
    """
    from graphkit.builders.bare import read_bare_graph

    return Graph._of(read_bare_graph(fst, options))
