"""L and G for anyone's beam search."""

import copy
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from graphkit.decode.decoder import Decoder
from graphkit.decode.tokenwise.processor import LogitsProcessor
from graphkit.decode.tokenwise.scorer import State, TokenScorer
from graphkit.errors import InputError
from graphkit.formats.text import using_encoding
from graphkit.options.declare import PhraseSource, takes
from graphkit.options.transcribing import ScorerOptions
from graphkit.options.wrong_types import names_wrong_types
from graphkit.runtime.arrays import Array
from graphkit.transcribing.job import scorer_graph_of


class GraphScorer:
    """Says what each next token costs under a language model or grammar, with slots and boosted phrases.

    A token is the model's own number for it. A cost is `lm_weight` times minus a natural log-probability,
    plus `word_penalty` for a word, less any bonus. Along a whole sequence and its end, the costs add up to
    those of its words. The blank and special tokens cost nothing. Threads may share one.
    """

    @takes(ScorerOptions)
    def __init__(self, options: ScorerOptions) -> None:
        """Give `graph`; or `tokens` and any options of `build_tlg`, to build one as `transcribe` would.

        Args:
            {options}
        """
        with using_encoding(options.encoding):
            graph, self._columns = scorer_graph_of(options)
            search = ("lm_weight", "word_penalty", "boost_strength")
            slots = None if options.graph is None else options.slots  # A new graph has them already.
            self._decoder = Decoder(graph, slots=slots, **{name: getattr(options, name) for name in search})
            self._take(options.boost, None)

    def _take(self, boost: PhraseSource | None, slots: Any) -> None:
        self._scorer = TokenScorer(self._decoder.prepare(boost, slots)._setup)
        self._mark = object()  # A state of another scorer would lead the kernels astray.

    @names_wrong_types
    def with_words(self, boost: PhraseSource | None = None, slots: Any = None) -> "GraphScorer":
        """A scorer on the same graph with other lists. It is made in milliseconds, and has its own states.

        Args:
            boost: Words and phrases to favour: a file, a list, or a mapping from phrase to weight.
            slots: The phrases that fill each class $NAME. Any other class stays as it was at first.
        """
        other = copy.copy(self)
        other._take(boost, slots)
        return other

    def start(self) -> Hashable:
        """The state before the first token."""
        return self._mark, self._scorer.start

    def step(self, states: Sequence[Hashable], tokens: Any = None) -> tuple[Array, "NextStates"]:
        """The costs of next tokens, as [states, tokens], and the states that they lead to.

        A token that cannot come next costs infinity. The second result is indexed as the first is, by
        `[row, column]`, and makes only the states that are asked for.

        Args:
            states: A batch of states.
            tokens: The tokens to score, as [states, candidates]. Default: all, which takes longer.
        """
        own = self._own(states)
        if tokens is None:
            tokens = np.broadcast_to(np.arange(self._columns), (len(own), self._columns))
            costs = [self._scorer.costs(state)[0, : self._columns] for state in own]
        else:
            tokens = np.array(tokens.tolist() if hasattr(tokens, "tolist") else tokens)
            is_table = tokens.ndim == 2 and len(tokens) == len(own) and tokens.dtype.kind in "iu"
            if not (is_table and np.all((tokens >= 0) & (tokens < self._columns))):
                raise InputError(
                    f"tokens: give a row for each state, of numbers from 0 to {self._columns - 1}."
                )
            costs = [both[0] for both in map(self._scorer.costs, own, tokens)]
        return np.array(costs, np.float32).reshape(tokens.shape), NextStates(self, own, tokens)

    def end(self, states: Sequence[Hashable]) -> Array:
        """The cost of ending in each state; infinity where the text is not whole.

        Args:
            states: A batch of states.
        """
        return np.array([self._scorer.ending_cost(state) for state in self._own(states)], np.float32)

    def logits_processor(self, tokenizer: Any) -> LogitsProcessor:
        """For `generate(..., logits_processor=[processor])` in transformers. It passes over the prompt.

        Args:
            tokenizer: The model's, which names the token that ends a text.
        """
        end_token = getattr(getattr(tokenizer, "tokenizer", tokenizer), "eos_token_id", None)
        if not isinstance(end_token, int):
            raise InputError("tokenizer: it has no eos_token_id. Give the model's tokenizer or processor.")
        return LogitsProcessor(self._scorer, end_token)

    def _own(self, states: Any) -> list[State]:
        is_batch = isinstance(states, Sequence)
        if not (is_batch and all(isinstance(one, tuple) and one[:1] == (self._mark,) for one in states)):
            raise InputError("states: give a list of states that this scorer's start or step gave.")
        return [state for _, state in states]


class NextStates:
    """`next_states[row, column]` is the state after one of the tokens that `GraphScorer.step` scored."""

    def __init__(self, scorer: GraphScorer, states: list[State], tokens: Array) -> None:
        self._scorer, self._mark, self._states, self._tokens = scorer._scorer, scorer._mark, states, tokens

    def __getitem__(self, place: tuple[int, int]) -> Hashable:
        row, column = map(int, place)
        return self._mark, self._scorer.after(self._states[row], int(self._tokens[row, column]))
