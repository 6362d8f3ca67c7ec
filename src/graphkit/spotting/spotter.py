"""Boosted searches of the same scores: some that favour the keywords, and one that avoids them.

The first finds the keywords whose probability is a half or more. For a lower threshold, further ones have
larger bonuses, and can only add to those. The last says what else may have been said. `hits` compares.
"""

import itertools
import math
from typing import Any

import numpy as np

from graphkit.decode.auto_strength import bonus_scale
from graphkit.decode.decoder import Decoder
from graphkit.decode.fit import FitJudge
from graphkit.decode.live import DEFAULT_DELAY
from graphkit.decode.matrix_scorer import MatrixScorer
from graphkit.decode.model import FrameModel, require_frames
from graphkit.decode.stream import Setup, Stream
from graphkit.decode.writing.writer import Writer
from graphkit.errors import InputError
from graphkit.formats.arrays import as_matrix
from graphkit.formats.phrases import read_phrases
from graphkit.formats.text import name_of
from graphkit.graph.given_phrases import with_pieces_joined
from graphkit.graph.graph import Graph
from graphkit.lexicon.phrases import Phrase
from graphkit.options.declare import PhraseSource, takes
from graphkit.options.decoding import DELAY, SpotterModelOptions
from graphkit.result import Hypothesis, Word
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import held_messages
from graphkit.spotting.hits import Odds, hits_of

_COST_A_LOG_ODD = 2.0  # at the graph's own acoustic scale
_MOST_LOG_ODDS = 7.0  # A probability of 0.999. The last search tries no harder to avoid a keyword.
_LEAST_PROBABILITIES = (0.5, 0.1, 0.01, 0.001)  # that the favouring searches find
_SETTINGS = ("lm_weight", "acoustic_scale", "word_penalty", "beam", "max_active", "slots", "model")


class Spotter:
    """Finds each occurrence of some words and phrases. Threads may share one."""

    @takes(SpotterModelOptions)
    def __init__(self, graph: Graph, options: SpotterModelOptions) -> None:
        """Set up the search.

        Args:
            graph: From `build_tlg`, `build_hclg` or `load`.
            {options}
        """
        require_frames(options.model, "spot")
        given = {name: getattr(options, name) for name in _SETTINGS}
        self._decoder = Decoder(graph, level="tokens", as_listed=True, **given)
        booster, self._model = self._decoder._booster, options.model
        unboosted = booster.setup_for(None)
        word_table, settings = unboosted.word_table, unboosted.config.settings
        phrases = [with_pieces_joined(word_table, phrase) for phrase in read_keywords(options.keywords)]
        scale = _COST_A_LOG_ODD * bonus_scale(word_table.graph, settings)
        priors = booster.auto.bonuses(word_table, phrases)

        def setup_with(bonuses: list[float]) -> Setup:
            weighted = [phrase._replace(weight=bonus) for phrase, bonus in zip(phrases, bonuses, strict=True)]
            return booster.setup_by_bonuses(weighted)

        self._setups = [setup_with(priors)]
        with held_messages():  # They would be the same again.
            for above, least in itertools.pairwise(_LEAST_PROBABILITIES):
                if options.threshold < above:
                    self._setups.append(
                        setup_with([prior + scale * math.log(1 / least - 1) for prior in priors])
                    )
            self._setups.append(setup_with([-max(scale * _MOST_LOG_ODDS - prior, scale) for prior in priors]))
        judge = FitJudge(word_table.graph)
        judge.is_watching = False  # The first search alone tells whether the scores fit the graph.
        self._setups[1:] = [setup._replace(fit_judge=judge) for setup in self._setups[1:]]
        priors_by_text = {
            " ".join(phrase.words): prior for phrase, prior in zip(phrases, priors, strict=True)
        }
        self._odds = Odds(settings, priors_by_text, scale, _MOST_LOG_ODDS, options.threshold)

    def spot(self, scores: Any, *, name: str = "the utterance") -> list[Word]:
        """The keywords as they were listed, by their starts. Each one's `confidence` is its probability.

        Args:
            scores: [frames, columns], higher for likelier; or the input of the spotter's model.
            name: What messages call the utterance.
        """
        stream = SpotterStream(self, name)
        stream.feed(scores)
        return stream.finish()

    def stream(self, *, name: str = "the stream", delay: float = DEFAULT_DELAY) -> "SpotterStream":
        """A search to feed in chunks. However they are cut, it gives what `spot` gives for the whole.

        Args:
            name: What messages call the stream.
            delay: As for `Decoder.stream`: the seconds of audio that a model may hold back.
        """
        DELAY.check("--delay", delay)
        return SpotterStream(self, name, delay)


class SpotterStream:
    """One source of frames, from `Spotter.stream`. After `finish` it takes the next utterance."""

    def __init__(self, spotter: Spotter, name: str, delay: float | None = None) -> None:
        self._spotter, self._name = spotter, name
        # A matrix model scores a chunk once for all searches. A frame model can serve only one at a time.
        self._is_framewise = isinstance(spotter._model, FrameModel)
        self._features: list[Array] = []
        self._scorer = None
        if spotter._model is not None and not self._is_framewise:
            self._scorer = MatrixScorer(spotter._model, spotter._setups[0].word_table.graph, name, delay)
        self._streams = [
            Stream(
                setup._replace(model=setup.model if self._is_framewise else None, writer=Writer()), 1, name
            )
            for setup in spotter._setups
        ]

    def feed(self, chunk: Any) -> None:
        """Search the next frames. With a `FrameModel` they wait for `finish`.

        Args:
            chunk: Scores as [frames, columns], or the input of the spotter's model.
        """
        if self._is_framewise:
            self._features.append(np.array(as_matrix(chunk, self._name)))
            return
        for scores in self._scorer.feed(chunk) if self._scorer else [chunk]:
            for stream in self._streams:
                stream.feed(scores)

    def ended(self, frames: int = 25) -> bool:
        """As `Stream.ended`: whether speech has been followed by a pause, which is the time to `finish`.

        Args:
            frames: How many frames of blank or silence end an utterance.
        """
        if self._is_framewise:
            raise InputError("A FrameModel's frames wait for finish, so no pause is seen. Use a MatrixModel.")
        return self._streams[0]._ended(frames, self._scorer)

    def finish(self) -> list[Word]:
        """End the utterance, and give its keywords. Their times count from the stream's start."""
        features, self._features = self._features, []
        ending = self._scorer.finish() if self._scorer else None

        def best_of(stream: Stream) -> Hypothesis:
            for chunk in features:
                stream.feed(chunk)
            return stream._finish_with(*ending)[0] if ending else stream.finish()

        with self._spotter._decoder._model_lock:
            best = [best_of(self._streams[0])]
            with held_messages():  # What goes wrong in the other searches is no news.
                best += map(best_of, self._streams[1:])
        return hits_of(best[:-1], best[-1], self._spotter._setups[0].typed_forms, self._spotter._odds)


def read_keywords(source: PhraseSource) -> list[Phrase]:
    phrases = read_phrases(source)
    if not phrases or min(phrase.weight for phrase in phrases) < 0:
        raise InputError(
            f"--keywords: {name_of(source)} has no phrases, or one with a weight below 0. "
            "List what is to be found, one phrase a line."
        )
    return phrases
