"""How far each word can be trusted.

A word's *margin* is by how much the best hypothesis that has it there beats the best that lacks it. Its
*misfit* is the scaled acoustic cost from the end of the word before to the start of the next. The weights
that join the two are rounded from a logistic regression on CTC speech.
"""

import dataclasses
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

from graphkit.result import Hypothesis
from graphkit.runtime.arrays import Array

CONFIDENCE_NBEST = 20  # the least length of the N-best list that margins are taken from
_WIDEST_MARGIN = 10.0
_BIAS, _PER_MARGIN, _PER_LOG_MISFIT = 2.0, 0.2, -1.4


def with_confidence(hypotheses: Sequence[Hypothesis], misfits: Sequence[Array]) -> list[Hypothesis]:
    """As many of the hypotheses as there are `misfits`, with confidences.

    A word's misfit is the scaled acoustic cost from the end of the word before to the start of the
    next. Its margin is by how much the best hypothesis with it beats the best without it.
    """
    holders: dict[str, dict[tuple[int, int], set[int]]] = defaultdict(lambda: defaultdict(set))
    for number, hypothesis in enumerate(hypotheses):
        for word in hypothesis.words:
            holders[word.word][word.start, word.end].add(number)
    judged = []
    for hypothesis, costs in zip(hypotheses, misfits, strict=False):
        words = []
        for word, misfit in zip(hypothesis.words, costs.tolist(), strict=True):
            middle = (word.start + word.end) / 2
            with_word = set().union(*(who for (a, b), who in holders[word.word].items() if a <= middle <= b))
            best_without = next(number for number in itertools.count() if number not in with_word)
            margin = _WIDEST_MARGIN
            if best_without < len(hypotheses):
                margin = max(
                    -margin, min(margin, hypotheses[best_without].cost - hypotheses[min(with_word)].cost)
                )
            odds = math.exp(_BIAS + _PER_MARGIN * margin + _PER_LOG_MISFIT * math.log1p(max(misfit, 0)))
            words.append(dataclasses.replace(word, confidence=odds / (1 + odds)))
        judged.append(dataclasses.replace(hypothesis, words=words))
    return judged
