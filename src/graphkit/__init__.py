"""Build TLG and HCLG speech decoding graphs, and decode with them.

The names in `__all__` are the public API; every submodule is private. Each name is imported on
first use, so that a command pays only for what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # The same names, for type checkers and editors.
    from graphkit.api.building import build_hclg as build_hclg, build_tlg as build_tlg, load_bare as load_bare
    from graphkit.api.corpus import align as align, decode_corpus as decode_corpus, spot as spot, tune as tune
    from graphkit.api.export import export as export
    from graphkit.api.g2p import g2p as g2p, load_g2p as load_g2p, make_g2p as make_g2p
    from graphkit.api.graph import Graph as Graph, load as load
    from graphkit.api.graph_scorer import GraphScorer as GraphScorer
    from graphkit.api.greedy import decode_greedy as decode_greedy
    from graphkit.api.kaldi import Topology as Topology, TransitionModel as TransitionModel, Tree as Tree
    from graphkit.api.lm import (
        estimate_lm as estimate_lm,
        mix_lm as mix_lm,
        perplexity as perplexity,
        prune_lm as prune_lm,
    )
    from graphkit.api.phi import phi_compose as phi_compose
    from graphkit.api.rasr import (
        read_rasr_alignments as read_rasr_alignments,
        write_rasr_alignments as write_rasr_alignments,
    )
    from graphkit.api.scoring import score as score
    from graphkit.api.transcribing import transcribe as transcribe
    from graphkit.api.transducers import (
        add_self_loops as add_self_loops,
        make_c as make_c,
        make_g as make_g,
        make_h as make_h,
        make_l as make_l,
        make_t as make_t,
        remove_disambig as remove_disambig,
    )
    from graphkit.decode.boosting import OwnWords as OwnWords
    from graphkit.decode.decoder import Decoder as Decoder
    from graphkit.decode.model import (
        Durations as Durations,
        FrameModel as FrameModel,
        HmmModel as HmmModel,
        MatrixModel as MatrixModel,
        ModelOptions as ModelOptions,
        TransducerModel as TransducerModel,
    )
    from graphkit.decode.stream import Stream as Stream
    from graphkit.errors import (
        BuildError as BuildError,
        GraphError as GraphError,
        GraphkitError as GraphkitError,
        InputError as InputError,
        ModelError as ModelError,
    )
    from graphkit.models.registry import load_model as load_model
    from graphkit.result import Hypothesis as Hypothesis, Partial as Partial, Segment as Segment, Word as Word
    from graphkit.spotting.spotter import Spotter as Spotter, SpotterStream as SpotterStream

_PUBLIC = {
    "errors": "GraphkitError InputError BuildError GraphError ModelError",
    "api.transcribing": "transcribe",
    "api.graph": "Graph load",
    "api.building": "build_tlg build_hclg load_bare",
    "api.transducers": "make_t make_l make_g make_c make_h add_self_loops remove_disambig",
    "api.phi": "phi_compose",
    "api.lm": "estimate_lm prune_lm mix_lm perplexity",
    "api.g2p": "make_g2p load_g2p g2p",
    "api.export": "export",
    "api.rasr": "read_rasr_alignments write_rasr_alignments",
    "api.corpus": "decode_corpus align spot tune",
    "api.scoring": "score",
    "api.greedy": "decode_greedy",
    "api.kaldi": "Topology Tree TransitionModel",
    "api.graph_scorer": "GraphScorer",
    "decode.decoder": "Decoder",
    "decode.boosting": "OwnWords",
    "decode.stream": "Stream",
    "decode.model": "MatrixModel FrameModel HmmModel Durations TransducerModel ModelOptions",
    "spotting.spotter": "Spotter SpotterStream",
    "result": "Hypothesis Word Segment Partial",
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
