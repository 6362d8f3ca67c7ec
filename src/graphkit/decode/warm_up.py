"""Compiling all that one decoder can need, by running each of its kernels on one frame."""

import numpy as np

from graphkit.decode.boosting import Booster
from graphkit.decode.folding import ScoreFolder
from graphkit.decode.phrase_forms import Listed
from graphkit.decode.scores import prepare
from graphkit.decode.search.back_pointers import reachable
from graphkit.decode.search.utterance import UtteranceSearch
from graphkit.decode.tokenwise.scorer import TokenScorer
from graphkit.decode.traceback.segments import runs_of, tally
from graphkit.fst.hash_table import hash_table, table_with_room


def warm_up(booster: Booster, *, has_frame_model: bool, is_tokenwise: bool) -> None:
    setup = booster.setup_for(None)
    graph, configs = setup.word_table.graph, [setup.config]
    if graph.facts.new_word_states and graph.pronunciations:  # Any word can stand for a new one.
        new_word = Listed([], graph.pronunciations.label[:1].tolist(), lambda _: ())
        configs.append(booster.setup_with(setup.word_table, new_word, []).config)
        table_with_room(hash_table(), 100)  # as a long list of them would
    for dtype in (np.float16, np.float32):
        scores = prepare(graph, np.zeros((1, graph.columns), dtype), "the warm-up")
    if setup.folds:
        ScoreFolder(setup.folds, graph.facts.blank).fold(scores.copy())
    if is_tokenwise:
        scorer = TokenScorer(setup)
        scorer.costs(scorer.start)
    for config in configs:
        for num_alternatives in (0, 1):  # The general search, of N-best lists, serves boosting too.
            search = UtteranceSearch(config, setup.spare_workspaces, num_alternatives, None)
            if has_frame_model:
                search.wanted_columns(graph.columns)
            search.advance_decoding(scores)
            search.take_stable(look=True)
            segments = search.finalize_decoding()[0][0].segments
            search.release()
    tally(segments, 0.0, 0.0)
    runs_of(graph, segments, 0, by_state=False, keep_blanks=False)
    reachable(np.zeros(1, segments.dtype), [np.zeros(1, np.int32)])
