"""The decoder: a graph, the settings of a search, and the user's own words."""

import contextlib
import copy
import dataclasses
import functools
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from graphkit.decode.auto_strength import AutoStrength
from graphkit.decode.boosting import Booster, OwnWords
from graphkit.decode.fit import FitJudge
from graphkit.decode.folding import fold_table
from graphkit.decode.layers.choice import layer_of, start_state
from graphkit.decode.lg.texts import NO_TEXTS, texts_of
from graphkit.decode.live import DEFAULT_DELAY
from graphkit.decode.model import FrameModel, TokenModel, TransducerModel, is_tokenwise
from graphkit.decode.model_hmms import with_model
from graphkit.decode.rescoring.rescorer import Rescorer
from graphkit.decode.rescoring.stream import RescoredStream
from graphkit.decode.scorer import score_whole
from graphkit.decode.search.data import NO_BLANK, Labels, settings_of
from graphkit.decode.search.workspace import SearchConfig, SpareWorkspaces
from graphkit.decode.stream import Setup, Stream, TokenwiseSettings
from graphkit.decode.tokenwise.scorer import require_tokenwise
from graphkit.decode.tokenwise.stream import TokenStream
from graphkit.decode.traceback.segments import segment_rules
from graphkit.decode.traceback.typed import NO_TYPED_FORMS
from graphkit.decode.warm_up import warm_up
from graphkit.decode.writing.rewriting import read_rewrites
from graphkit.decode.writing.writer import Writer
from graphkit.errors import GraphError, InputError
from graphkit.formats.arrays import as_array
from graphkit.formats.audio.reader import Audio
from graphkit.formats.grammar.reader import read_slots
from graphkit.graph.graph import Graph, require_graph
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.phrases import Phrase
from graphkit.options.building import GrammarOptions
from graphkit.options.declare import PhraseSource, Range, takes
from graphkit.options.decoding import DELAY, NBEST, DecoderOptions, Level, RescoreOptions
from graphkit.options.wrong_types import names_wrong_types
from graphkit.result import Hypothesis
from graphkit.runtime.arrays import Array
from graphkit.runtime.locks import ThreadLock
from graphkit.runtime.threads import run_in_order

_UNNAMED = "the utterance"
_PATHS_FOR_EACH_TEXT = 8
_JOBS = Range(1, 1024, "{flag} is {value!r}. Give a whole number of threads, from 1 to {most}.", whole=True)


class Decoder:
    """Finds the best words for a matrix of scores. Threads may share one.

    A path costs `lm_weight * graph + acoustic_scale * acoustic + word_penalty * words`. `__init__`
    explains each parameter.
    """

    @takes(DecoderOptions)
    def __init__(self, graph: Graph, options: DecoderOptions) -> None:
        """Set up the search.

        Args:
            graph: From `build_tlg`, `build_hclg`, `load` or `load_bare`.
            {options}
        """
        require_graph(graph, "Decoder")
        options = dataclasses.replace(options, **graph.defaults.overridden_by(options)._asdict())
        self._options, self._settings = options, settings_of(options)
        self._is_tokenwise = is_tokenwise(options.model)
        _check_tokenwise(graph, options)
        if options.model is not None and not self._is_tokenwise:
            lm_weight = self._settings.lm_weight
            graph = with_model(graph, options.model, options.duration_scale, lm_weight, options.self_loops)
        rescorer = _rescorer_of(graph, options)
        self._is_framewise = isinstance(options.model, FrameModel)
        if self._is_framewise and (options.right_to_left or graph.facts.ignores_marks):
            raise InputError(
                "--right-to-left and --as-written need all of a frame's scores. Use a MatrixModel."
            )
        self._model_lock = ThreadLock() if self._is_framewise else contextlib.nullcontext()
        self._rewrites = read_rewrites(options.rewrite)
        self._set_up(graph, read_slots(options.slots, options.spoken_side), rescorer)

    def _set_up(self, graph: Graph, slots: Mapping[str, list[Phrase]], rescorer: Rescorer | None) -> None:
        """All that depends on the graph's words and FST."""
        options, settings, level = self._options, self._settings, self._options.level
        if level == "text" and (
            options.confidence or options.as_listed or rescorer or graph.facts.joins_tokens
        ):
            level = "words"
        word_table = WordTable(graph)
        labels = _labels(graph, level, len(word_table), is_framewise=self._is_framewise)
        texts = (
            texts_of(word_table) if graph.facts.token_words or graph.facts.spells_unknown_words else NO_TEXTS
        )
        self._setup = Setup(
            config=SearchConfig(layer_of(word_table, []), start_state(graph), labels, texts, settings),
            word_table=word_table,
            level=level,
            confidence=options.confidence,
            paths_for_each_text=_paths_for_each_text(word_table),
            model=options.model,
            rescorer=rescorer,
            right_to_left=options.right_to_left,
            folds=None if graph.folds is None else fold_table(graph, graph.folds),
            typed_forms=NO_TYPED_FORMS,
            tokenwise=TokenwiseSettings(
                options.hypotheses, options.internal_lm_share, options.level != "text"
            ),
            writer=Writer(rewrites=self._rewrites),
            spare_workspaces=SpareWorkspaces(),
            fit_judge=FitJudge(graph),
        )
        self._slots = slots
        self._booster = Booster(
            self._setup, slots, options, AutoStrength(graph, settings, self._is_tokenwise)
        )

    @names_wrong_types
    def decode(
        self, scores: Any, *, boost: PhraseSource | OwnWords | None = None, name: str | None = None
    ) -> Hypothesis:
        """The best hypothesis.

        Args:
            scores: [frames, columns], higher for likelier; or the input of the decoder's model.
            boost: Phrases to favour: a file, a list, a mapping from phrase to weight, or what `prepare` gave.
            name: What messages call the utterance.
        """
        return self._feed_whole(_stream_of(self._booster.setup_for(boost), 1, name or _UNNAMED), scores)[0]

    @names_wrong_types
    def nbest(
        self, scores: Any, n: int, *, boost: PhraseSource | OwnWords | None = None, name: str | None = None
    ) -> list[Hypothesis]:
        """Hypotheses with different words, best first.

        Args:
            scores: [frames, columns], higher for likelier; or the input of the decoder's model.
            n: The most hypotheses to give.
            boost: Phrases to favour: a file, a list, a mapping from phrase to weight, or what `prepare` gave.
            name: What messages call the utterance.
        """
        NBEST.check("--nbest", n)
        return self._feed_whole(_stream_of(self._booster.setup_for(boost), int(n), name or _UNNAMED), scores)

    @names_wrong_types
    def decode_batch(
        self, scores: Any, lengths: Any = None, *, boost: PhraseSource | OwnWords | None = None, jobs: int = 1
    ) -> list[Hypothesis]:
        """The best hypothesis of each utterance in a padded batch.

        Args:
            scores: [batch, frames, columns].
            lengths: Each utterance's frames; or their share, in floats that are at most 1. Default: all.
            boost: Words and phrases to favour in every utterance, as for `decode`.
            jobs: How many threads search at once. The results and errors are those of one thread.
                A model is called by one thread at a time, so a `FrameModel` or transducer gains nothing.
        """
        _JOBS.check("jobs", jobs)
        batch = as_array(scores, "the batch")
        if batch.ndim != 3:
            raise InputError(f"the batch: its shape is {batch.shape}. Give [batch, frames, columns].")
        sizes = np.full(len(batch), batch.shape[1]) if lengths is None else as_array(lengths, "lengths")
        if sizes.dtype.kind == "f" and sizes.max(initial=0) <= 1:
            sizes = np.round(sizes.astype(float) * batch.shape[1])
        if sizes.shape != (len(batch),) or np.any((sizes < 0) | (sizes > batch.shape[1]) | (sizes % 1 != 0)):
            raise InputError(
                f"lengths: give {len(batch)} whole numbers of frames, from 0 to {batch.shape[1]}, "
                "or shares up to 1."
            )
        utterances = [one[: int(size)] for one, size in zip(batch, sizes.tolist(), strict=True)]
        num_threads = 1 if self._is_framewise or self._is_tokenwise else min(int(jobs), len(utterances))
        interrupted = threading.Event()
        searches = self._searches(self._booster.setup_for(boost), utterances, interrupted)
        return [hypotheses[0] for hypotheses in run_in_order(searches, num_threads, interrupted)]

    def _searches(
        self, setup: Setup, utterances: list[Array], interrupted: threading.Event
    ) -> Iterator[Callable[[], list[Hypothesis]]]:
        """One for each utterance. A `MatrixModel` runs here, so that only the searches run side by side."""
        matrix_model = None if self._is_framewise or self._is_tokenwise else setup.model
        if matrix_model is not None:
            setup = setup._replace(model=None)
        for number, scores in enumerate(utterances):
            name = f"utterance {number}"
            if matrix_model is not None:  # It may write its next scores into the same array.
                scores = score_whole(matrix_model, setup.word_table.graph, scores, name, 0).copy()
            yield functools.partial(self._feed_whole, _stream_of(setup, 1, name, interrupted), scores)

    @names_wrong_types
    def stream(
        self,
        nbest: int = 1,
        boost: PhraseSource | OwnWords | None = None,
        *,
        name: str = "the stream",
        delay: float = DEFAULT_DELAY,
    ) -> Stream:
        """A search to feed in chunks. However they are cut, it gives what `nbest` gives for the whole.

        Only audio for a model that does not stream can give other words, since that model hears less at once.

        Args:
            nbest: The most hypotheses that `Stream.finish_nbest` gives.
            boost: Phrases to favour: a file, a list, a mapping from phrase to weight, or what `prepare` gave.
            name: What messages call the stream.
            delay: The seconds of audio that such a model may hold back. With more it makes fewer errors.
        """
        DELAY.check("--delay", delay)
        NBEST.check("--nbest", nbest)
        if self._setup.right_to_left:
            raise InputError("A stream cannot be read from its end. Leave out right_to_left, or use decode.")
        return _stream_of(self._booster.setup_for(boost), int(nbest), name, delay=delay)

    @names_wrong_types
    def prepare(self, boost: PhraseSource | None = None, slots: Mapping[str, Any] | None = None) -> OwnWords:
        """Check one user's words and make their tables, once. Give the result to any call as its `boost`.

        Args:
            boost: Words and phrases to favour: a file, a list, or a mapping from phrase to weight.
            slots: The list or grammar that fills each class $NAME. Any other stays as the decoder has it.
        """
        fillings = read_slots(slots, self._options.spoken_side)
        booster = self._booster.with_slots(fillings) if fillings else self._booster
        return OwnWords(booster.setup_for(boost))

    @takes(GrammarOptions)
    def with_grammar(self, grammar: Any, options: GrammarOptions) -> "Decoder":
        """A decoder for another grammar, with this one's settings, model and lexicon.

        It needs a dynamic HCLG. A class $NAME that both have keeps its phrases.

        Args:
            grammar: Phrases, JSGF, FSG or an FST.
            {options}
        """
        from graphkit.builders.hmm.grammar import with_grammar

        graph = with_grammar(self._setup.word_table, grammar, options)
        slots = {name: phrases for name, phrases in self._slots.items() if name in graph.facts.slots}
        other = copy.copy(self)
        other._set_up(graph, slots, self._setup.rescorer)
        return other

    def warm_up(self) -> None:
        """Compile now all that any later call can need, so that none has to wait. The model is not run."""
        warm_up(self._booster, has_frame_model=self._is_framewise, is_tokenwise=self._is_tokenwise)

    def _feed_whole(self, stream: Stream, scores: Any) -> list[Hypothesis]:
        with self._model_lock:  # A frame model is in one utterance at a time.
            is_turned = self._setup.right_to_left and isinstance(scores, Audio)
            stream.feed(np.asarray(scores) if is_turned else scores)  # Audio is else read block by block.
            return stream.finish_nbest()


def _stream_of(
    setup: Setup,
    nbest: int,
    name: str,
    interrupted: threading.Event | None = None,
    delay: float | None = None,
) -> Stream:
    if nbest > 1 and isinstance(setup.model, TokenModel):
        raise InputError("--nbest is not for Whisper, whose search gives only its best. Leave it out.")
    kind = TokenStream if is_tokenwise(setup.model) else RescoredStream if setup.rescorer else Stream
    return kind(setup, nbest, name, interrupted, delay)


def _check_tokenwise(graph: Graph, options: DecoderOptions) -> None:
    """Refuse the options that mean nothing to this kind of model."""
    kind, unused = "a CTC or HMM model", ["hypotheses", "internal_lm_share"]
    if is_tokenwise(options.model):
        require_tokenwise(graph)
        kind, unused = "a transducer", ["right_to_left", "word_beam"]
        if not isinstance(options.model, TransducerModel):
            kind, unused = "Whisper", [*unused, "rescore", "internal_lm_share"]
        if options.level == "states":
            raise InputError(f"--level states is not for {kind}. Give words or tokens.")
    if flags := options.given(unused):
        raise InputError(f"{flags[0]} is not for {kind}. Leave it out.")


def _rescorer_of(graph: Graph, options: DecoderOptions) -> Rescorer | None:
    if options.rescore is not None:
        return Rescorer(graph, options)
    if flags := options.given(RescoreOptions.__dataclass_fields__):
        raise InputError(f"{flags[0]} needs --rescore. Give both, or neither.")
    return None


def _labels(graph: Graph, level: Level, num_words: int, *, is_framewise: bool) -> Labels:
    """A frame model gives no blank's shortcuts, since it scores only the columns that are asked for."""
    if graph.fst.start < 0:
        raise GraphError(
            "The graph is empty, so it can give no words. Rebuild it, and read the build's messages."
        )
    blank = graph.facts.blank if graph.facts.blank_loops and not is_framewise else NO_BLANK
    column, unit = graph.labels["column"].astype(np.uint32), graph.labels["unit"].astype(np.uint32)
    if blank >= len(column) or column.max() >= graph.columns or unit.max() >= len(graph.units):
        raise GraphError("The graph is damaged: its table of labels does not fit it. Rebuild it.")
    return Labels(column, *segment_rules(graph, level), blank, num_words)


def _paths_for_each_text(word_table: WordTable) -> int:
    """N-best keeps several where paths whose `Texts` differ in a double space can print the same."""
    facts = word_table.graph.facts
    may_double = facts.token_words or facts.ignores_marks
    if facts.spells_unknown_words:
        other_side = 0 if word_table.speller.marks_ends else -1
        may_double |= any(
            len(text) > 1 and text[other_side] == " " for text in word_table.speller.texts.values()
        )
    return _PATHS_FOR_EACH_TEXT if may_double else 1
