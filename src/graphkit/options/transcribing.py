"""The options of `transcribe`: those of building and of decoding, with the best defaults that are known."""

from typing import Any, Literal

from graphkit.options.building import Method, TlgOptions, TokenSource
from graphkit.options.declare import REQUIRED, Options, PhraseSource, Range, like, option
from graphkit.options.decoding import DELAY, DecodeOptions


class TranscribeOptions(DecodeOptions, TlgOptions):
    model: Any = like(
        DecodeOptions,
        "model",
        default=REQUIRED,
        help="The acoustic model: hf:NAME, hf:FOLDER, onnx:FOLDER, onnx:FILE or sphinx:FOLDER.",
    )
    tokens: TokenSource | None = like(  # type: ignore[assignment]
        TlgOptions, "tokens", default=None, help="The model's tokens. Default: those in its folder."
    )
    method: Method | None = like(  # type: ignore[assignment]
        TlgOptions,
        "method",
        default=None,
        help="As for tlg. Default: dynamic; for a CTC grammar direct.",
    )
    open_vocabulary: bool = option(default=True, help="Spell out new words, where the tokens can.")
    as_written: bool = option(
        default=True, help="Keep capitals and punctuation, where the model writes them."
    )
    normalize: bool = option(default=True, help="Fit the prose of the text to the model's case and letters.")
    boost_strength: float | Literal["auto"] = like(DecodeOptions, "boost_strength", default="auto")
    as_listed: bool = like(DecodeOptions, "as_listed", default=True)


class ScorerOptions(TlgOptions):
    graph: Any = option(default=None, help="A TLG from `build_tlg` or `load`, best a dynamic one.")
    tokens: TokenSource | None = like(  # type: ignore[assignment]
        TlgOptions, "tokens", default=None, help="The model's tokens, with or without a blank; or hf:NAME."
    )
    method: Method | None = like(TranscribeOptions, "method")  # type: ignore[assignment]
    open_vocabulary: bool = like(TranscribeOptions, "open_vocabulary")
    as_written: bool = like(TranscribeOptions, "as_written")
    normalize: bool = like(TranscribeOptions, "normalize")
    lm_weight: float | None = like(DecodeOptions, "lm_weight")
    word_penalty: float | None = like(DecodeOptions, "word_penalty")
    boost: PhraseSource | None = like(DecodeOptions, "boost")
    boost_strength: float | Literal["auto"] = like(DecodeOptions, "boost_strength")


class PipeOptions(Options):
    """For audio on standard input."""

    raw_rate: int | None = option(
        default=None,
        metavar="N",
        rule=Range(1000, 768000, whole=True),
        help="The rate of raw 16-bit mono samples on standard input. Default, when live: the model's.",
    )
    delay: float | None = option(
        default=None,
        metavar="X",
        rule=DELAY,
        help="The seconds of standard input that a model which does not stream may hold back. Default: 2.",
    )
