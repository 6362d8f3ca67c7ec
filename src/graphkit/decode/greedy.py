"""Greedy decoding, which needs no graph: each frame's likeliest token."""

from typing import Any

from graphkit.decode.scores import prepare, with_all_columns
from graphkit.decode.traceback.joining import with_numbers_turned
from graphkit.errors import InputError
from graphkit.formats.arrays import as_matrix
from graphkit.graph.graph import Graph, token_texts
from graphkit.lexicon.conventions import words_in
from graphkit.lexicon.folding import is_right_to_left
from graphkit.lexicon.known_words import greedy_tokens


class GreedyDecoder:
    def __init__(self, graph: Graph, *, right_to_left: bool = False) -> None:
        if not graph.facts.blank:
            raise InputError("Only a CTC graph with its tokens can be decoded greedily. Search it instead.")
        self._graph, self._texts, self._right_to_left = graph, token_texts(graph), right_to_left
        self._turns_numbers = right_to_left and is_right_to_left(graph.words)

    def decode(self, scores: Any, name: str = "the scores") -> str:
        """Words; or tokens with spaces between them, if they are phones."""
        graph, matrix = self._graph, as_matrix(scores, name)
        matrix = with_all_columns(graph, matrix, name)
        if not len(matrix):
            return ""
        winners = prepare(graph, matrix, name).argmax(axis=1) + 1
        tokens = greedy_tokens(winners[::-1] if self._right_to_left else winners, graph.facts.blank)
        if graph.facts.phonetic:
            return " ".join(graph.units[token] for token in tokens)
        text = " ".join(words_in(b"".join(self._texts[token] or b"" for token in tokens)))
        return with_numbers_turned(text) if self._turns_numbers else text
