"""The options of searching a graph: to decode, to tune and to align."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal, get_args

from graphkit.options.building import LanguageOptions, LexiconOptions, SpokenSide, TokenOptions, TokenSource
from graphkit.options.declare import Choice, Options, PhraseSource, Range, Source, like, option

Level = Literal["text", "words", "tokens", "phones", "states"]
Transcripts = Source | Mapping[str, str | Sequence[str]]

NBEST = Range(1, 10_000, "{flag} is {value!r}. Give a whole number from 1 to {most}.", whole=True)
_BEAM = Range(1e-6, math.inf)
DELAY = Range(0.2, math.inf, "{flag} is {value!r}. Give {least:g} seconds or more, such as 2.")


class RescoreOptions(Options):
    rescore: Any = option(
        default=None,
        metavar="hf:NAME",
        help="Rerank the best hypotheses with this causal LM; in Python also a function from texts to costs.",
    )
    rescore_weight: float | None = option(
        default=None,
        metavar="X",
        rule=Range(0),
        help="The scale of that model's costs. Default: the graph's.",
    )
    rescore_lm_weight: float | None = option(
        default=None, metavar="X", rule=Range(0), help="The LM weight in reranking. Default: the graph's."
    )
    rescore_word_penalty: float | None = option(
        default=None,
        metavar="X",
        rule=Range(-1e6),
        help="The word penalty in reranking. Default: the graph's.",
    )
    rescore_nbest: int = option(default=32, metavar="N", rule=NBEST, help="Rerank at most this many.")
    rescore_beam: float = option(
        default=6.0, metavar="X", rule=_BEAM, help="Rerank only those within this cost of the best."
    )
    rescore_device: str = option(default="cpu", metavar="NAME", help="Where that model runs, such as cuda.")


class FirstPassOptions(Options):
    """Of the first five, one that is None is the graph's own."""

    lm_weight: float | None = option(
        default=None, metavar="X", rule=Range(0), help="The scale of the graph's costs. Default: the graph's."
    )
    acoustic_scale: float | None = option(
        default=None,
        metavar="X",
        rule=Range(1e-6),
        help="The scale of the acoustic costs. Default: the graph's.",
    )
    word_penalty: float | None = option(
        default=None, metavar="X", rule=Range(-1e6), help="The cost of each word. Default: the graph's."
    )
    beam: float | None = option(
        default=None,
        metavar="X",
        rule=_BEAM,
        help="Keep paths within this cost of the best. Default: the graph's.",
    )
    max_active: int | None = option(
        default=None,
        metavar="N",
        rule=Range(1, math.inf),
        help="Keep at most this many states in a frame. Default: the graph's.",
    )
    word_beam: float = option(
        default=math.inf,
        metavar="X",
        rule=_BEAM,
        help="A tighter beam for paths that have just passed a word.",
    )
    hypotheses: int | None = option(
        default=None,
        metavar="N",
        rule=Range(1, 1024, "{flag} is {value!r}. Give a whole number from 1 to {most}.", whole=True),
        help="How many hypotheses a transducer or Whisper keeps; 1 is greedy. Default: 8; for Whisper 4.",
    )
    internal_lm_share: float = option(
        default=0.7,
        metavar="X",
        rule=Range(0, 2),
        help="The weight at which a transducer's own LM is taken away, as a share of the LM weight.",
    )
    level: Level = option(
        default="words",
        rule=Choice(get_args(Level)),
        python_only=True,
        help="What a hypothesis holds: its text, or also the times of its words, tokens, phones or states.",
    )
    confidence: bool = option(
        default=False, python_only=True, help="Give each word a confidence from 0 to 1."
    )
    right_to_left: bool = option(
        default=False,
        help="Read the frames from the last to the first. Times stay those of the original frames.",
    )
    duration_scale: float = option(
        default=1.0, metavar="X", rule=Range(0), help="The scale of the acoustic model's duration costs."
    )
    self_loops: bool = option(
        default=True, help="Add a self-loop to each state of the HMMs that an acoustic model supplies."
    )
    boost_strength: float | Literal["auto"] = option(
        default=6.0,
        metavar="X|auto",
        rule=Range(0, message="{flag} is {value!r}. Give auto, or a number from 0 to {most:g}.", word="auto"),
        help="The bonus for each word of a boosted phrase; or auto, to suit each word and the list.",
    )
    as_listed: bool = option(default=False, help="Print a boosted phrase with the list's capitals.")
    slots: Mapping[str, Any] | None = option(
        default=None,
        flag="--slot",
        metavar="NAME=FILE",
        help="The list or grammar that fills each class $NAME anew.",
    )
    spoken_side: SpokenSide | None = like(LanguageOptions, "spoken_side")
    rewrite: Any = option(
        default=(),
        metavar="FILE[:RULE]",
        repeated=True,
        help="Rewrite the result by this FST, or this rule of a FAR. Several are applied in order.",
    )


class SearchOptions(RescoreOptions, FirstPassOptions):
    pass


class DecoderOptions(SearchOptions):
    model: Any = option(default=None, help="The acoustic model that scores the input. Default: it is scores.")


class CorpusOptions(Options):
    """Which utterances to take, what scores them, and where the work is done."""

    model: Any = option(
        default=None, metavar="TYPE:SOURCE", help="Score the inputs with this acoustic model."
    )
    model_options: Mapping[str, str] | None = option(
        default=None, flag="--model-option", metavar="KEY=VALUE", help="The parameters of that model."
    )
    corpus: Source | None = option(
        default=None, metavar="FILE", help="Take the segments of this Bliss corpus, in its order."
    )
    segments: Source | None = option(
        default=None, metavar="FILE", help="Only the utterances whose ids this lists."
    )
    shard: str | None = option(default=None, metavar="K/N", help="Only every Nth utterance, from the Kth.")
    jobs: int = option(
        default=1,
        metavar="N",
        rule=Range(
            1, 1024, "{flag}: {value} is not from 1 to {most}. Give the number of cores to use.", whole=True
        ),
        help="How many utterances to work on at once, each on its own core.",
    )
    scheduler: Any = option(
        default=None,
        metavar="ADDRESS",
        help="Run on this Dask cluster, whose workers open the graph's folder.",
    )


class DecodeOptions(CorpusOptions, SearchOptions):
    nbest: int | None = option(default=None, metavar="N", rule=NBEST, help="Give N different word sequences.")
    boost: PhraseSource | None = option(
        default=None, metavar="FILE", help="Favour these words and phrases, one a line."
    )
    boost_per_utterance: Source | Mapping[str, Sequence[str]] | None = option(
        default=None, metavar="FILE", help="Favour phrases in single utterances, from lines of `id phrase`."
    )


class SpotterOptions(Options):
    keywords: PhraseSource = option(
        metavar="FILE", help="The words and phrases to find, as for --boost. A weight makes one likelier."
    )
    threshold: float = option(
        default=0.5,
        metavar="X",
        rule=Range(0.001, 0.999),
        help="The least probability of what is given. A lower one finds more, and more that was not said.",
    )
    lm_weight: float | None = like(SearchOptions, "lm_weight")
    acoustic_scale: float | None = like(SearchOptions, "acoustic_scale")
    word_penalty: float | None = like(SearchOptions, "word_penalty")
    beam: float | None = like(SearchOptions, "beam")
    max_active: int | None = like(SearchOptions, "max_active")
    slots: Mapping[str, Any] | None = like(SearchOptions, "slots")


class SpotterModelOptions(SpotterOptions):
    model: Any = like(DecoderOptions, "model")


class SpotOptions(CorpusOptions, SpotterOptions):
    pass


class ComparisonOptions(Options):
    """What counts as an error."""

    ignore_case: bool = option(default=False, help="Take upper and lower case as the same.")
    normalize: bool = option(
        default=False, help="Leave out case, punctuation, and the spaces in scripts that have none."
    )


class ScoreOptions(ComparisonOptions):
    details: bool = option(
        default=False, help="Line up the errors of each wrong utterance, and count the confusions."
    )
    lexicon: Source | None = option(
        default=None, metavar="F", help="A Bliss lexicon: score its evaluation tokens."
    )
    segments: Source | None = like(CorpusOptions, "segments")
    keywords: PhraseSource | None = option(
        default=None, metavar="F", help="Also count the errors on this list's words, and on the others."
    )


TUNED = ("lm_weight", "word_penalty", "rescore_weight", "rescore_lm_weight", "rescore_word_penalty")
"""What `tune` searches for."""


class TuneOptions(ComparisonOptions, CorpusOptions, SearchOptions):
    text: Transcripts = option(
        metavar="FILE",
        help="The transcripts: lines of `id word ...`, trn, a NeMo manifest or a Bliss corpus.",
    )
    hold_out: float = option(
        default=0.25,
        metavar="X",
        rule=Range(0, math.nextafter(1, 0), "{flag}: {value} is not a share from 0 up to 1. Try 0.25."),
        help="The share of the utterances that is kept for testing.",
    )
    save: bool = option(default=False, help="Make the best setting the default of the graph's folder.")


class AlignmentSearchOptions(Options):
    loose: bool = option(
        default=False, help="Pass over speech that the transcript lacks, and words that were not said."
    )
    acoustic_scale: float | None = like(SearchOptions, "acoustic_scale")
    lm_weight: float | None = like(SearchOptions, "lm_weight")
    beam: float | None = option(
        default=None, metavar="X", help="The beam of the first try. Default: 4 times the graph's."
    )
    retry_beam: float | None = option(
        default=None, metavar="X", help="The beam of a second try. Default: 25 times the first."
    )


class AlignOptions(LexiconOptions, TokenOptions, CorpusOptions, AlignmentSearchOptions):
    text: Transcripts | Sequence[str] = option(
        metavar="FILE",
        help="The transcripts: lines of `id word ...`, or a Bliss corpus. For one recording, any plain text.",
    )
    tokens: TokenSource | None = like(
        TokenOptions, "tokens", help="In place of a graph: the CTC model's tokens, or its folder."
    )
