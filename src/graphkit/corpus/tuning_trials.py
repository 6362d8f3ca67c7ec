"""The jobs of `tune`. Each counts an utterance's errors under several settings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from graphkit.corpus.decoding import scores_of
from graphkit.corpus.edits import Errors, count_errors
from graphkit.corpus.job import Work
from graphkit.corpus.normalizing import Normalizer
from graphkit.decode.decoder import Decoder
from graphkit.decode.model import AcousticModel, Durations, HmmModel, MatrixModel, TransducerModel, encoder_of
from graphkit.decode.rescoring.rescorer import Rescorer, Weights, reranked
from graphkit.decode.scorer import model_name
from graphkit.formats.text import split_fields
from graphkit.formats.utterances import Utterance
from graphkit.graph.graph import Graph
from graphkit.options.decoding import RescoreOptions, SearchOptions
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import held_messages

Setting = tuple[float, ...]  # the LM weight and the word penalty; in rescoring, then its `Weights`


class _Encoded:
    """A transducer that takes its encoder's frames, so that those are made once for all settings."""

    def __init__(self, model: TransducerModel) -> None:
        self.encode, self.predict, self.join, self.name = (
            np.asarray,
            model.predict,
            model.join,
            model_name(model),
        )
        for name in ("durations", "tokens_a_frame", "context_size"):
            if hasattr(model, name):
                setattr(self, name, getattr(model, name))


@dataclass(frozen=True)
class Trials:
    """The `setup` of a job. An utterance's `extra` has its reference."""

    options: Mapping[str, Any]  # of Decoder
    settings: Sequence[Setting]
    normalizer: Normalizer

    def __call__(self, graph: Graph, model: AcousticModel | None) -> Work[list[Errors]]:
        once = isinstance(model, MatrixModel) and not isinstance(model, HmmModel | Durations)
        options = {k: v for k, v in self.options.items() if k not in RescoreOptions.__dataclass_fields__}
        options |= {"level": "text", "model": None if once else model}
        if isinstance(model, TransducerModel) and not once:
            options["model"], model, once = _Encoded(model), encoder_of(model), True
        decoders = {
            (weight, penalty): Decoder(graph, **{**options, "lm_weight": weight, "word_penalty": penalty})
            for weight, penalty in {setting[:2] for setting in self.settings}
        }
        is_rescored = len(self.settings[0]) > 2
        rescorer = Rescorer(graph, SearchOptions(**self.options)) if is_rescored else None

        def texts_of(scores: Array, id: str) -> list[str]:
            if rescorer is None:
                return [decoders[s[0], s[1]].decode(scores, name=id).text for s in self.settings]
            lists = {key: decoder.nbest(scores, rescorer.nbest, name=id) for key, decoder in decoders.items()}
            costs = {key: rescorer.costs(hypotheses, id) for key, hypotheses in lists.items()}
            return [
                reranked(lists[w, p], costs[w, p], (w, p), Weights(*weights))[0].text
                for w, p, *weights in self.settings
            ]

        def count(utterance: Utterance, features: Array) -> list[Errors]:
            scores = scores_of(model if once else None, features, utterance.id)
            with held_messages():  # Poor settings are tried on purpose.
                texts = texts_of(scores, utterance.id)
            errors = {
                t: count_errors(utterance.extra, self.normalizer.words(split_fields(t))) for t in set(texts)
            }
            return [errors[text] for text in texts]

        return count

    def suits_threads(self, graph: Graph) -> bool:
        return True
