"""The options of building a graph, or one of its transducers.

A class lists its own options after those of its bases, and the last base's come first.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, get_args

from graphkit.errors import BuildError
from graphkit.options.declare import (
    REQUIRED,
    Choice,
    Folder,
    Options,
    PhraseSource,
    Range,
    Source,
    like,
    option,
)

CtcTopology = Literal["full", "compact", "minimal"]
Backoff = Literal["epsilon", "phi"]
LmUnits = Literal["words", "tokens", "nemo"]
Method = Literal["direct", "dynamic", "pynini"]
SpokenSide = Literal["input", "output"]
TokenSource = Source | Sequence[str] | Mapping[str, int]
PhoneSource = Source | Sequence[str]
Penalties = str | Sequence[float]

TOKEN_FORMATS = (
    "list",
    "lines",
    "characters",
    "paddleocr",
    "nemo",
    "table",
    "counts",
    "vocab",
    "deepspeech",
    "csv",
    "yaml",
    "json",
    "sentencepiece",
)
NOT_ONE_OF = "{flag}: {value!r} is not one of {values}."
_SCALE = Range(0, 1e6, "{flag}: {value} must be from 0 to a million.")
_RASR_SCALE = Range(
    math.nextafter(0, 1), math.nextafter(1e6, 0), "{flag}: {value} cannot be a scale. Give a number above 0."
)
_RASR_STATES = Range(1, 31, "{flag}: {value} is not from 1 to {most}. Give the model's.", whole=True)


class EncodingOption(Options):
    encoding: str | None = option(
        default=None, metavar="NAME", help="The encoding of the text files, if not UTF-8 or UTF-16."
    )


class BuildOptions(EncodingOption):
    max_memory: str | float | None = option(
        default=None, metavar="SIZE", help="Refuse a build that would need more memory, such as 16G."
    )


class TokenOptions(Options):
    tokens: TokenSource | None = option(
        default=None,
        metavar="PATH",
        help="The CTC model's tokens in any usual format; or its folder, .nemo file, hf:NAME or onnx:PATH.",
    )
    blank: str | None = option(default=None, metavar="SYMBOL", help="The CTC blank. Default: by convention.")
    separator: str | None = option(
        default=None, metavar="SYMBOL", help="The token between words, or none. Default: by convention."
    )
    append_blank: bool = option(default=False, help="The blank is an unlisted last column, as in NeMo.")
    blank_column: int | None = option(
        default=None,
        metavar="N",
        help="The blank's column, from 0. It is put in among the tokens, or a listed blank is moved there.",
    )
    ignore_token: str | Sequence[str] = option(
        default=(),
        metavar="SYMBOL",
        repeated=True,
        help="A token to pass over like the blank; there may be several.",
    )
    columns: int | None = option(
        default=None, metavar="N", help="The width of the scores, if it is more than the number of tokens."
    )
    language: str | None = option(
        default=None, metavar="CODE", help="Which vocabulary to take, where the token file has several."
    )
    tokens_format: str | None = option(
        default=None,
        rule=Choice(TOKEN_FORMATS, NOT_ONE_OF),
        help="The token file's shape, where its content cannot tell.",
    )


class LexiconOptions(Options):
    lexicon: Source | Mapping[str, Any] | Iterable[Any] | None = option(
        default=None,
        metavar="FILE",
        help="Words and their pronunciations, in tokens or phones. For a CTC model, words alone will do.",
    )
    lexicon_format: str | None = option(
        default=None,
        rule=Choice(("plain", "probabilities", "cmudict", "bliss"), NOT_ONE_OF),
        help="The lexicon's shape, where its content cannot tell.",
    )


class LanguageOptions(Options):
    """What may be said."""

    arpa: Any = option(
        default=None, metavar="FILE", help="The language model: ARPA, or a KenLM or Sphinx binary."
    )
    lm: Any = option(default=None, metavar="FILE", stands_for="arpa", help="Another name for arpa.")
    text: Source | Iterable[str] | None = option(
        default=None, metavar="FILE", help="In place of a language model: sentences to estimate one from."
    )
    order: int = option(default=3, metavar="N", help="The order of the model that is estimated.")
    grammar: Any = option(
        default=None,
        metavar="FILE",
        help="In place of a language model: phrases, JSGF, FSG, an FST, or FILE.far:RULE.",
    )
    spoken_side: SpokenSide | None = option(
        default=None,
        rule=Choice(get_args(SpokenSide)),
        help="Which side of a grammar's or slot's FST is said. With input, its output is printed. "
        "Default: output for a grammar, and input for a slot.",
    )
    add_words: PhraseSource | None = option(
        default=None, metavar="FILE", help="Further words, perhaps with weights and pronunciations."
    )
    slots: Mapping[str, Any] | None = option(
        default=None,
        flag="--slot",
        metavar="NAME=FILE",
        help="The list or grammar that fills each class $NAME.",
    )


class UnknownOptions(Options):
    allow_unknown: bool = option(default=False, help="Give <unk> for speech outside the grammar.")
    unknown_cost: float = option(
        default=3.0, metavar="X", rule=_SCALE, help="The cost of each token or phone of <unk>."
    )


class G2pOption(Options):
    g2p: Any = option(
        default=None,
        metavar="FILE",
        help="A model that guesses the phones of words that the lexicon lacks, or auto to learn one from it.",
    )


class TlgOptions(BuildOptions, G2pOption, UnknownOptions, LanguageOptions, LexiconOptions, TokenOptions):
    tokens: TokenSource = like(TokenOptions, "tokens", default=REQUIRED)
    unknown_cost: float = like(
        UnknownOptions,
        "unknown_cost",
        rule=Range(0, 1e4, "{flag} is {value}. Give a cost from 0 up, such as 3.0.", error=BuildError),
    )
    scores: Source | Iterable[Any] | None = option(
        default=None,
        metavar="FILE",
        help="A sample of the model's output. It settles the blank, the separator and any unlisted columns.",
    )
    lm_units: LmUnits | None = option(
        default=None,
        rule=Choice(get_args(LmUnits)),
        help="What the language model's words are; nemo is NeMo's codes for tokens. Default: by its content.",
    )
    as_written: bool = option(
        default=False,
        help="Keep the capitals, digits and punctuation that the model writes. The LM judges only letters.",
    )
    open_vocabulary: bool = option(default=False, help="Spell out words that the lexicon or model lacks.")
    topology: CtcTopology = option(
        default="full",
        rule=Choice(get_args(CtcTopology)),
        help="Of T. Only with full does a token that is said twice need a blank between.",
    )
    backoff: Backoff = option(
        default="epsilon",
        rule=Choice(get_args(Backoff)),
        help="G's back-off arcs. With phi the model is exact, and a static TLG far larger. "
        "A dynamic one is always exact.",
    )
    method: Method = option(
        default="direct",
        rule=Choice(get_args(Method)),
        help="With dynamic, the search composes the graph: a tenth of the size, and exact back-off. "
        "With pynini, OpenFst builds what direct does, slowly.",
    )


class SystemOptions(Options):
    """Which HMM system it is, if it is Kaldi's or Sphinx's."""

    model: Any = option(default=None, metavar="FILE", help="Kaldi: final.mdl, GMM or nnet3.")
    tree: Any = option(default=None, metavar="FILE", help="Kaldi: the model's tree.")
    phones: PhoneSource | None = option(default=None, metavar="FILE", help="Kaldi: the model's phones.txt.")
    sphinx: Folder | None = option(
        default=None, metavar="DIR", help="A CMU Sphinx acoustic model, in place of Kaldi's files."
    )


class PhoneLexiconOptions(Options):
    silence_phone: str | None = option(
        default=None, metavar="PHONE", help="What may stand between words. Default: sil or SIL."
    )
    silence_prob: float | None = option(
        default=None,
        metavar="X",
        rule=Range(0, math.nextafter(1, 0), "{flag}: {value} must be at least 0, and below 1."),
        help="The probability of silence between words. Default: 0.5; for Sphinx 0.005.",
    )
    unknown_word: str | None = option(
        default=None, metavar="WORD", help="What align takes for words that the lexicon lacks."
    )
    pronunciation_scale: float = option(
        default=1.0, metavar="X", rule=_SCALE, help="The scale of the pronunciations' costs."
    )


class RasrOptions(Options):
    state_tying: Source | None = option(
        default=None, metavar="FILE", help="RASR: a CART, a look-up table, or the word monophone."
    )
    states_per_phone: int = option(
        default=3, metavar="N", rule=_RASR_STATES, help="RASR: the HMM states of a phoneme."
    )
    state_repetitions: int = option(
        default=1, metavar="N", rule=_RASR_STATES._replace(most=4), help="RASR: the instances of each state."
    )
    silence_states: int = option(
        default=1, metavar="N", rule=_RASR_STATES, help="RASR: the states of silence."
    )
    tdp: Penalties = option(
        default=(3, 0, 3, 0), metavar="LOOP,FORWARD,SKIP,EXIT", help="RASR: the time-distortion penalties."
    )
    silence_tdp: Penalties | None = option(
        default=None, metavar="LOOP,FORWARD,SKIP,EXIT", help="RASR: the penalties of silence, if they differ."
    )
    entry_tdp: Penalties | None = option(
        default=None, metavar="FORWARD,SKIP", help="RASR: the penalties of entering a word, if they differ."
    )
    within_word: bool = option(default=False, help="RASR: context does not cross words.")
    lm_scale: float = option(
        default=1.0, metavar="X", rule=_RASR_SCALE, help="RASR: the scale of the LM's costs."
    )
    acoustic_scale: float | None = option(
        default=None, metavar="X", rule=_RASR_SCALE, help="RASR: the graph's acoustic scale. Default: 1."
    )


class HclgOptions(
    BuildOptions,
    G2pOption,
    RasrOptions,
    PhoneLexiconOptions,
    UnknownOptions,
    LanguageOptions,
    LexiconOptions,
    SystemOptions,
):
    lang: Folder | None = option(
        default=None, metavar="DIR", help="Kaldi: a lang folder, in place of phones, lexicon and LM."
    )
    words: Source | None = option(
        default=None, metavar="FILE", help="Keep this table's numbers for the words, as rescoring needs."
    )
    transition_scale: float = option(
        default=1.0, metavar="X", rule=_SCALE, help="The scale of the transitions' costs."
    )
    self_loop_scale: float | None = option(
        default=None,
        metavar="X",
        rule=_SCALE,
        help="The scale of the costs of staying and leaving. Default: 0.1; for chain models 1.",
    )
    simulate_hmms: bool = option(default=False, help="Build a smaller graph, whose HMMs the search supplies.")
    method: Literal["direct", "dynamic"] = option(
        default="direct",
        rule=Choice(("direct", "dynamic")),
        help="With dynamic, the search composes the graph: a tenth of the size, and exact back-off. "
        "It takes new words, slots and grammars at decode time.",
    )


class GrammarOptions(UnknownOptions):
    """What goes with another grammar for a dynamic HCLG."""

    add_words: PhraseSource | None = like(
        LanguageOptions, "add_words", help="Pronunciations for its words, beside the lexicon's."
    )
    spoken_side: SpokenSide | None = like(LanguageOptions, "spoken_side")


class TOptions(EncodingOption, TokenOptions):
    tokens: TokenSource = like(TlgOptions, "tokens")
    topology: CtcTopology = like(TlgOptions, "topology")


class GOptions(EncodingOption, LanguageOptions):
    backoff: Backoff = like(TlgOptions, "backoff")
    words: Source | Mapping[str, int] | Iterable[tuple[int, str]] | None = option(
        default=None, metavar="FILE", help="The symbol table that numbers the words. Others are left out."
    )


class LOptions(EncodingOption, PhoneLexiconOptions, LexiconOptions, TokenOptions):
    phones: PhoneSource | None = like(
        SystemOptions, "phones", help="In place of tokens: an HMM system's phones."
    )
    arpa: Any = like(LanguageOptions, "arpa", help="Take this model's words, numbered as they are in its G.")
    lm: Any = like(LanguageOptions, "lm")
    lm_units: LmUnits | None = like(TlgOptions, "lm_units")
    words: Source | Mapping[str, int] | Iterable[tuple[int, str]] | None = like(GOptions, "words")
    disambiguate: bool = option(
        default=False, help="Add the disambiguation symbols #0, #1..., so that L and G can be determinized."
    )


class ModelOption(Options):
    model: Any = like(SystemOptions, "model", default=REQUIRED)


class COptions(ModelOption):
    tree: Any = like(SystemOptions, "tree", default=REQUIRED)


class HOptions(COptions):
    transition_scale: float = like(HclgOptions, "transition_scale")


class SelfLoopOptions(ModelOption):
    self_loop_scale: float | None = like(HclgOptions, "self_loop_scale")
