"""Build TLG and HCLG speech decoding graphs, and decode with them.

The names in `__all__` are the public API; every submodule is private. Each name is imported on
first use, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # The same names, for type checkers and editors.
    from graphkit.api.align import align as align
    from graphkit.api.bare import load_bare as load_bare
    from graphkit.api.corpus import decode_corpus as decode_corpus, tune as tune
    from graphkit.api.export import export as export
    from graphkit.api.hclg import build_hclg as build_hclg
    from graphkit.api.hmm_transducers import (
        add_self_loops as add_self_loops,
        make_c as make_c,
        make_h as make_h,
        remove_disambig as remove_disambig,
    )
    from graphkit.api.lm import estimate_lm as estimate_lm, perplexity as perplexity, prune_lm as prune_lm
    from graphkit.api.phi import phi_compose as phi_compose
    from graphkit.api.rasr import (
        read_rasr_alignments as read_rasr_alignments,
        write_rasr_alignments as write_rasr_alignments,
    )
    from graphkit.api.tlg import build_tlg as build_tlg
    from graphkit.api.transducers import make_g as make_g, make_l as make_l, make_t as make_t
    from graphkit.decode.decoder import Decoder as Decoder
    from graphkit.decode.model import (
        Durations as Durations,
        FrameModel as FrameModel,
        HmmModel as HmmModel,
        MatrixModel as MatrixModel,
        ModelOptions as ModelOptions,
    )
    from graphkit.decode.stream import Stream as Stream
    from graphkit.errors import (
        BuildError as BuildError,
        GraphError as GraphError,
        GraphkitError as GraphkitError,
        InputError as InputError,
        ModelError as ModelError,
    )
    from graphkit.graph.folder import load as load
    from graphkit.graph.graph import Graph as Graph
    from graphkit.hmm.topology import Topology as Topology
    from graphkit.hmm.transition_model import TransitionModel as TransitionModel
    from graphkit.hmm.tree import Tree as Tree
    from graphkit.models.registry import load_model as load_model
    from graphkit.result import (
        Hypothesis as Hypothesis,
        Partial as Partial,
        Segment as Segment,
        Word as Word,
    )

_PUBLIC = {
    "errors": "GraphkitError InputError BuildError GraphError ModelError",
    "graph.graph": "Graph",
    "graph.folder": "load",
    "api.phi": "phi_compose",
    "api.tlg": "build_tlg",
    "api.transducers": "make_t make_l make_g",
    "api.hclg": "build_hclg",
    "api.hmm_transducers": "make_c make_h add_self_loops remove_disambig",
    "api.lm": "estimate_lm prune_lm perplexity",
    "api.export": "export",
    "api.bare": "load_bare",
    "api.rasr": "read_rasr_alignments write_rasr_alignments",
    "api.align": "align",
    "api.corpus": "decode_corpus tune",
    "hmm.topology": "Topology",
    "hmm.tree": "Tree",
    "hmm.transition_model": "TransitionModel",
    "decode.decoder": "Decoder",
    "result": "Hypothesis Word Segment Partial",
    "decode.stream": "Stream",
    "decode.model": "MatrixModel FrameModel HmmModel Durations ModelOptions",
    "models.registry": "load_model",
}
_MODULES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = list(_MODULES)


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'graphkit' has no attribute {name!r}")
    return getattr(importlib.import_module(f"graphkit.{_MODULES[name]}"), name)
