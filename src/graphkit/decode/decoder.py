"""The decoder: a graph, the settings of a search, and the user's own words."""

import contextlib
import dataclasses
import math
import threading
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np

from graphkit.builders.ctc.subgraphs import Part, called_parts, new_word_part, phrase_labels
from graphkit.decode.boost import phrase_automaton
from graphkit.decode.hmms import linear_hmms, with_durations
from graphkit.decode.layout import Network, Settings
from graphkit.decode.model import AcousticModel, Durations, FrameModel, HmmModel, MatrixModel
from graphkit.decode.scorer import blaming, model_name
from graphkit.decode.scores import as_array
from graphkit.decode.side import side_of_hmms, side_of_parts
from graphkit.decode.stream import Plan, Stream
from graphkit.decode.traceback.transcript import Level, trace_tables, words_are_made_of_tokens
from graphkit.errors import GraphError, InputError, ModelError
from graphkit.formats.phrases import PhraseSource, read_phrases
from graphkit.graph.graph import Graph
from graphkit.graph.word_table import WordTable
from graphkit.result import Hypothesis
from graphkit.runtime.arrays import read_only
from graphkit.runtime.report import examples

BOOST_STRENGTH = 6.0
MAX_NBEST = 10_000
_SURE_BLANK = 6.0  # the lead by which a blank is sure, within half the beam and all of it
_NO_PHRASES = phrase_automaton({}, 0)


class Decoder:
    """Finds the best words for a matrix of scores. Threads may share one.

    A path costs `lm_weight * graph + acoustic_scale * acoustic + word_penalty * words`. A setting
    left out is the graph's own. docs/decoding.md describes them all.
    """

    def __init__(
        self,
        graph: Graph,
        *,
        lm_weight: float | None = None,
        acoustic_scale: float | None = None,
        word_penalty: float | None = None,
        beam: float | None = None,
        max_active: int | None = None,
        word_beam: float | None = None,
        level: Level = "words",
        confidence: bool = False,
        model: AcousticModel | None = None,
        duration_scale: float = 1.0,
        self_loops: bool = True,
        boost_strength: float | None = None,
        slots: Mapping[str, PhraseSource] | None = None,
    ) -> None:
        if not isinstance(graph, Graph):
            raise InputError(
                f"Decoder takes a graph, and got {type(graph).__name__}. Open one with graphkit.load."
            )
        if level not in get_args(Level):
            raise InputError(f"--level: {level!r} is unknown. Choose from {', '.join(get_args(Level))}.")
        given = lm_weight, acoustic_scale, word_penalty, beam, max_active
        chosen = (own if value is None else value for value, own in zip(given, graph.defaults, strict=True))
        settings = _settings(*chosen, math.inf if word_beam is None else word_beam)
        self._strength = _checked(
            "boost-strength", BOOST_STRENGTH if boost_strength is None else boost_strength, 0
        )
        if model is not None:
            scale = _checked("duration-scale", duration_scale, 0)
            graph = _with_model(graph, model, scale, settings.lm_weight, self_loops=self_loops)
        self._model_lock = threading.Lock() if isinstance(model, FrameModel) else contextlib.nullcontext()
        word_table = WordTable(graph)
        self._parts = _fill_slots(word_table, slots or {})
        self._in_slots = {
            w for part in self._parts.values() for w in np.unique(part.fst.arcs["olabel"]).tolist()
        }
        if level == "text" and (confidence or words_are_made_of_tokens(graph)):
            level = "words"
        side = side_of_hmms(graph.hmms) if graph.hmms else side_of_parts(graph, self._parts, None)
        net = _network(graph, level, len(word_table), framewise=isinstance(model, FrameModel))
        self._plan = Plan(
            net, settings, word_table, side, _NO_PHRASES, level, confidence, model, {False: [], True: []}, []
        )
        self._boosted: tuple[object, Plan] = (None, self._plan)

    def decode(
        self, scores: Any, *, boost: PhraseSource | None = None, name: str | None = None
    ) -> Hypothesis:
        """The best reading of [frames, columns] scores, or of the input of the decoder's model.

        `boost` lists words and phrases to favour. `name` is what messages call the utterance.
        """
        return self.nbest(scores, 1, boost=boost, name=name)[0]

    def nbest(
        self, scores: Any, n: int, *, boost: PhraseSource | None = None, name: str | None = None
    ) -> list[Hypothesis]:
        """Up to `n` readings with different words, best first."""
        return self._read(self.stream(nbest=n, boost=boost, name=name or "the utterance"), scores)

    def _read(self, stream: Stream, scores: Any) -> list[Hypothesis]:
        with self._model_lock:  # A frame model is in one utterance at a time.
            stream.feed(scores)
            return stream.finish_nbest()

    def decode_batch(
        self, scores: Any, lengths: Any = None, *, boost: PhraseSource | None = None
    ) -> list[Hypothesis]:
        """The best reading of each utterance in a padded [batch, frames, columns], cut to `lengths`."""
        batch = as_array(scores, "the batch")
        if batch.ndim != 3:
            raise InputError(f"the batch: its shape is {batch.shape}. Give [batch, frames, columns].")
        sizes = np.full(len(batch), batch.shape[1]) if lengths is None else as_array(lengths, "lengths")
        if sizes.shape != (len(batch),) or np.any((sizes < 0) | (sizes > batch.shape[1]) | (sizes % 1 != 0)):
            raise InputError(
                f"lengths: give {len(batch)} whole numbers of frames, from 0 to {batch.shape[1]}."
            )
        plan = self._with_boost(boost)
        return [
            self._read(Stream(plan, 1, f"utterance {number}"), one[: int(size)])[0]
            for number, (one, size) in enumerate(zip(batch, sizes, strict=True))
        ]

    def stream(
        self, nbest: int = 1, boost: PhraseSource | None = None, *, name: str = "the stream"
    ) -> Stream:
        """A search to feed in chunks. However they are cut, it gives what `nbest` gives for the whole."""
        if not (isinstance(nbest, int | np.integer) and 1 <= nbest <= MAX_NBEST):
            raise InputError(f"--nbest is {nbest!r}. Give a whole number from 1 to {MAX_NBEST}.")
        return Stream(self._with_boost(boost), int(nbest), name)

    def _with_boost(self, source: PhraseSource | None) -> Plan:
        """The last list's plan is kept, since one list often serves many utterances."""
        if source is None:
            return self._plan
        key = tuple(source) if isinstance(source, list | tuple) else read_phrases(source)
        last_key, plan = self._boosted
        if key == last_key:
            return plan
        phrases, plan = key if isinstance(key, list) else read_phrases(key), self._plan
        word_table = plan.word_table.copy()
        labels, new = phrase_labels(word_table, phrases, self._in_slots)
        bonuses: dict[tuple[int, ...], float] = {}
        for phrase in phrases:
            if all(words := tuple(map(labels.__getitem__, phrase.words))):
                bonuses[words] = max(bonuses.get(words, 0.0), self._strength * phrase.weight * len(words))
        plan = plan._replace(
            net=plan.net._replace(num_words=len(word_table)),
            word_table=word_table,
            side=side_of_parts(word_table.graph, self._parts, new_word_part(word_table, new))
            if new
            else plan.side,
            phrases=phrase_automaton(bonuses, len(word_table)),
        )
        self._boosted = key, plan
        return plan


def _checked(flag: str, value: Any, least: float, most: float = 1e6) -> float:
    if not (isinstance(value, int | float | np.number) and least <= value <= most):
        raise InputError(f"--{flag} is {value!r}. Give a number from {least:g} to {most:g}.")
    return float(value)


def _settings(*values: Any) -> Settings:
    lm_weight, acoustic_scale, word_penalty, beam, max_active, word_beam = values
    return Settings(
        _checked("lm-weight", lm_weight, 0),
        _checked("acoustic-scale", acoustic_scale, 1e-6),
        _checked("word-penalty", word_penalty, -1e6),
        _checked("beam", beam, 1e-6, math.inf),
        _checked("word-beam", word_beam, 1e-6, math.inf),
        int(min(_checked("max-active", max_active, 1, math.inf), 2**31)),
        sure_blank=min(max(_SURE_BLANK, float(beam) / 2), float(beam)),
        grace=max(0.0, -float(word_penalty)),
    )


def _network(graph: Graph, level: Level, num_words: int, *, framewise: bool) -> Network:
    labels, details = graph.labels, graph.details
    if graph.fst.start < 0:
        raise GraphError(
            "The graph is empty, so it can give no words. Rebuild it, and read the build's messages."
        )
    blank = details.get("blank", 0) if details.get("blank_loops") and not framewise else 0
    column, unit = labels["column"].astype(np.uint32), labels["unit"].astype(np.uint32)
    if not 0 <= blank < len(labels) or column.max() >= graph.columns or unit.max() >= len(graph.units):
        raise GraphError("The graph is damaged: its table of labels does not fit it. Rebuild it.")
    states, arcs = read_only(graph.fst.states), read_only(graph.fst.arcs)
    return Network(
        states, arcs, column, *trace_tables(graph, level), num_words, blank or -1, details.get("dead_end", -1)
    )


def _fill_slots(word_table: WordTable, slots: Mapping[str, PhraseSource]) -> dict[int, Part]:
    own = word_table.graph.details.get("slots", {})
    fillings = {"$" + name.removeprefix("$"): read_phrases(source) for name, source in slots.items()}
    if lacking := [name for name in fillings if name not in own]:
        raise InputError(
            f"--slot: this graph cannot fill {examples(lacking)} at decode time, "
            f"only {examples(own)}. "
            "A TLG can fill the classes of its language model or grammar; "
            "give an HCLG its --slot when it is built."
        )
    return called_parts(word_table, fillings)


def _with_model(
    graph: Graph, model: Any, duration_scale: float, lm_weight: float, *, self_loops: bool
) -> Graph:
    """The graph with the model's HMMs and durations, if it has them."""
    if not isinstance(model, MatrixModel | FrameModel):
        raise ModelError(
            f"The model {model_name(model)} is neither a MatrixModel, which has scores(), nor a FrameModel, "
            "which has feature_size, lookahead, reset(), next_frame() and state_costs(). Add what it lacks."
        )
    if isinstance(model, HmmModel) and graph.hmms is None:
        with blaming(model, "its HMMs"):
            hmms, labels = linear_hmms(model.hmms, self_loops=self_loops)
        names = [*graph.units, *(str(hmm) for hmm in range(len(graph.units), len(model.hmms) + 1))]
        if len(graph.labels) > len(model.hmms):  # Then the graph knows which phone each HMM is of.
            labels["unit"] = graph.labels["unit"][labels["unit"]]
        columns = int(getattr(model, "num_states", labels["column"].max() + 1))
        graph = dataclasses.replace(
            graph, kind="hclg", hmms=hmms, labels=labels, units=names, columns=columns, details={}
        )
    if isinstance(model, Durations) and duration_scale:
        if graph.hmms is None or not lm_weight:
            raise ModelError(
                f"The model {model_name(model)} has durations, which need simulated HMMs and an "
                "lm-weight above 0. Build the graph with --simulate-hmms, or use --duration-scale 0."
            )
        count = int(graph.hmms.arcs["next"].min()) - 1  # No arc enters an HMM's first state.
        with blaming(model, "its durations"):
            hmms = with_durations(graph.hmms, count, graph.labels, model, duration_scale / lm_weight)
        graph = dataclasses.replace(graph, hmms=hmms)
    return graph
