"""The options of taking a graph from another runtime, and of giving one to it."""

from typing import Any

from graphkit.options.building import NOT_ONE_OF, TokenSource
from graphkit.options.declare import Choice, Folder, Options, Source, like, option
from graphkit.options.decoding import SearchOptions

RUNTIMES = Choice(
    ("sherpa-onnx", "wenet", "kaldi", "k2"), "{flag} takes one of {values}, and --streaming only the first."
)


class BareOptions(Options):
    words: Source | None = option(
        default=None, metavar="FILE", help="Bare FST: its words.txt, if it holds none."
    )
    transition_model: Any = option(
        default=None, metavar="FILE", help="Bare HCLG: the final.mdl whose transition-ids it reads."
    )
    phones: Source | None = option(
        default=None, metavar="FILE", help="Bare HCLG: its phones.txt, to name the phones."
    )
    labels: str | None = option(
        default=None,
        rule=Choice(("column+1", "column", "pdf+1"), NOT_ONE_OF),
        help="Bare FST with no transition model: what an input label is. Default: column+1.",
    )
    tokens: TokenSource | None = option(
        default=None, metavar="FILE", help="Bare TLG: the model's tokens, one for each column."
    )
    blank: str | None = option(
        default=None, metavar="SYMBOL", help="Bare TLG: the blank; with no tokens, its column."
    )
    separator: str | None = option(
        default=None, metavar="SYMBOL", help="Bare TLG: the token between words; with no tokens, its column."
    )
    columns: int | None = option(
        default=None, metavar="N", help="Bare FST: the width of the scores, if it reads fewer columns."
    )


class ExportOptions(Options):
    """The weights are checked together with the graph's own, which stand in for those not given."""

    runtime: str = option(flag="--for", rule=RUNTIMES, help="The runtime: sherpa-onnx, wenet, kaldi or k2.")
    out: Folder = option(metavar="DIR", help="The folder to write.")
    lm_weight: float | None = like(SearchOptions, "lm_weight", rule=None)
    acoustic_scale: float | None = like(SearchOptions, "acoustic_scale", rule=None)
    word_penalty: float | None = like(SearchOptions, "word_penalty", rule=None)
    streaming: bool = option(
        default=False, help="For sherpa-onnx's online recogniser, which takes any blank."
    )
