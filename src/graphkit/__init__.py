"""Build TLG and HCLG speech decoding graphs, and decode with them.

The names in `__all__` are the public API; every submodule is private. Each name is imported on
first use, so that a command pays only for what it needs.
"""

import importlib
from typing import Any

_PUBLIC = {
    "errors": "GraphkitError InputError BuildError GraphError ModelError",
    "graph": "Graph",
    "folder": "load",
    "fst.phi": "phi_compose",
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
    "decode.result": "Hypothesis Word Segment Partial",
    "decode.stream": "Stream",
    "decode.model": "MatrixModel FrameModel HmmModel Durations ModelOptions",
    "models.registry": "load_model",
}
_MODULES = {name: module for module, names in _PUBLIC.items() for name in names.split()}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'graphkit' has no attribute {name!r}")
    return getattr(importlib.import_module(f"graphkit.{_MODULES[name]}"), name)
