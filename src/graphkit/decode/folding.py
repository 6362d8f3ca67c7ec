"""Folding the scores of tokens that are one to the graph into the column of their representative."""

from typing import NamedTuple

import numpy as np

from graphkit.decode.scores import LEAST_LOG_PROBABILITY
from graphkit.graph.graph import Graph
from graphkit.lexicon.ctc_rule import CtcRule, ctc_rule
from graphkit.runtime.arrays import Array, Record, record
from graphkit.runtime.jit import inner, kernel, unsigned, wide
from graphkit.runtime.packed import packed
from graphkit.runtime.vector import Float32, largest

VARIANT = record([("representative", "i4"), ("token", "i4")])
"""A token that beat its representative in a frame, by their labels. A row of zeros is unused."""
VARIANTS_KEPT = 8  # for each frame, best first; a path that takes a still worse one prints the representative

_RUN = record([("first", "u4"), ("end", "u4"), ("cost", "f4")])
"""Neighbouring columns that fold alike. Thousands of marks make a few dozen runs, for vector code."""
_LONGEST_RUN = 128  # One that holds a winner is read again, column by column.
_GROUP = record([("representative", "u4"), ("first_run", "u4"), ("end_run", "u4"), ("lone_token", "u4")])
"""All that folds into one representative. `lone_token` is 0, unless that is one token at no cost."""

_SPLIT = record([("frame", "i8"), ("representative", "i4"), ("score", "f4")])
"""See `Folded.splits`. The score is that of holding the representative, in place of reading the blank."""
_LEADER = record([("representative", "i4"), ("token", "i4"), ("margin", "f4")])
"""The token that leads a frame, if it is one of several; and by how much it beats the next of those."""
_LEAST_LEADING_SCORE = np.float32(-1)


class FoldTable(NamedTuple):
    """`Graph.folds`, laid out and packed for the kernel."""

    groups: Array  # of _GROUP
    runs: Array  # of _RUN
    ruled_out: Array  # of _RUN: those that fold into the blank, which the search must not take for its rivals
    rule: CtcRule


def fold_table(graph: Graph, folds: Array) -> FoldTable:
    tokens, representatives, costs = folds[np.argsort(folds[:, 1], kind="stable")].T
    goes_on = (np.diff(tokens) == 1) & (np.diff(representatives) == 0) & (np.diff(costs) == 0)
    goes_on &= tokens[1:] % _LONGEST_RUN != 0
    first_rows = np.flatnonzero(np.append(True, ~goes_on))
    runs = np.empty(len(first_rows), _RUN)
    runs["first"] = tokens[first_rows] - 1
    runs["end"] = runs["first"] + np.diff(first_rows, append=len(tokens))
    runs["cost"] = costs[first_rows]

    labels, first_runs, counts = np.unique(representatives[first_rows], return_index=True, return_counts=True)
    groups = np.empty(len(labels), _GROUP)
    groups["representative"] = labels
    groups["first_run"] = first_runs
    groups["end_run"] = first_runs + counts
    is_lone = (np.bincount(representatives)[labels] == 1) & (runs["cost"][first_runs] == 0)
    groups["lone_token"] = np.where(is_lone, tokens[first_rows[first_runs]], 0)
    ruled_out = runs[representatives[first_rows] == graph.facts.blank]
    return packed(FoldTable(groups, runs, ruled_out, ctc_rule(graph.facts.blank, graph.facts.topology)))


class Folded(NamedTuple):
    variants: Array  # [frames, VARIANTS_KEPT] of VARIANT
    # By frame: a row of scores that takes no time, and is read before it. CTC needs no blank between A and
    # a, which are two letters, but to the graph they are one held over two frames. This row has that blank.
    splits: dict[int, Array]


class ScoreFolder:
    """For the frames of one utterance, in order."""

    def __init__(self, table: FoldTable, blank: int) -> None:
        self._table, self._blank = table, blank
        self._leaders = np.zeros(2, _LEADER)  # of the frame before, and of this one

    def fold(self, scores: Array) -> Folded:
        """In place."""
        variants = np.zeros((len(scores), VARIANTS_KEPT), VARIANT)
        splits = np.empty(len(scores), _SPLIT)
        count = _fold_rows(scores, self._table, self._leaders, variants, splits)
        rows = {}
        for frame, representative, score in map(splits.item, range(count)):
            row = rows[frame] = np.full((1, scores.shape[1]), LEAST_LOG_PROBABILITY, np.float32)
            row[0, self._blank - 1] = 0
            row[0, representative - 1] = score
        return Folded(variants, rows)


@kernel
def _fold_rows(scores: Array, table: FoldTable, leaders: Array, variants: Array, splits: Array) -> int:
    """Gives the number of splits."""
    before, leader = leaders[0], leaders[1]
    num_splits = 0
    for frame in range(len(scores)):
        _take_best(scores[frame], table, variants[frame], leader)
        _rule_out(scores[frame], table.ruled_out)
        is_same_letter = leader.representative == before.representative != table.rule.blank
        if table.rule.holds_tokens and is_same_letter and leader.token != before.token:
            splits[num_splits].frame = frame
            splits[num_splits].representative = leader.representative
            splits[num_splits].score = -min(before.margin, leader.margin)
            num_splits += 1
        leaders[0] = leader
    return num_splits


@inner
def _take_best(row: Array, table: FoldTable, variants: Array, leader: Record) -> None:
    """Give each representative the best score of its tokens, and note the frame's variants and leader."""
    leader.representative = leader.token = 0
    leading_score = _LEAST_LEADING_SCORE
    leading_group = 0
    beaten_score = LEAST_LOG_PROBABILITY  # the leading representative's own, if a token beat it
    worst_variant = np.float32(-np.inf)
    for number in range(len(table.groups)):
        group = table.groups[number]
        label = wide(group.representative)
        own = row[unsigned(label - 1)]
        token, score = _best_token(row, group, table.runs, own)
        best = score if score > own else own
        row[unsigned(label - 1)] = best
        # In noisy scores no processor can guess the first test, so the two make one branch.
        if (score > own) & (score > worst_variant):
            worst_variant = _keep_variant(variants, row, label, token)
        if best > leading_score:
            leading_score = best
            leading_group = number
            leader.representative = label
            leader.token = token if score > own else label
            beaten_score = own if score > own else LEAST_LOG_PROBABILITY
    if leader.representative and leader.representative != table.rule.blank:
        rival = _best_but(leader.token, row, table.groups[leading_group], table.runs)
        leader.margin = leading_score - max(rival, beaten_score)


@inner
def _best_but(winner: int, row: Array, group: Record, runs: Array) -> Float32:
    """The best score, less its cost, among a group's tokens other than this one."""
    hidden = row[winner - 1]
    row[winner - 1] = LEAST_LOG_PROBABILITY
    _, score = _best_token(row, group, runs, LEAST_LOG_PROBABILITY)
    row[winner - 1] = hidden
    return score


@inner
def _rule_out(row: Array, runs: Array) -> None:
    for number in range(len(runs)):
        columns = row[runs[number].first : runs[number].end]
        for column in range(len(columns)):
            columns[column] = LEAST_LOG_PROBABILITY


@inner
def _best_token(row: Array, group: Record, runs: Array, to_beat: Float32) -> tuple[int, Float32]:
    """A group's best token, and its score less its cost. Only a score above `to_beat` need be right."""
    if group.lone_token:
        return wide(group.lone_token), row[unsigned(group.lone_token - 1)]
    token = 0
    best = to_beat
    for number in range(group.first_run, group.end_run):
        run = runs[unsigned(number)]
        if run.end > run.first + 1 and largest(row[run.first : run.end]) - run.cost <= best:
            continue
        for column in range(run.first, run.end):
            score = row[unsigned(column)] - run.cost
            if score > best:
                token = wide(column) + 1
                best = score
    return token, best


@inner
def _keep_variant(variants: Array, row: Array, representative: int, token: int) -> Float32:
    """Insert it among a frame's, which are sorted by score. Gives the score that a further one must beat."""
    place = len(variants) - 1
    while place > 0:
        above = variants[place - 1].representative
        if above and row[above - 1] >= row[representative - 1]:
            break
        variants[place] = variants[place - 1]
        place -= 1
    variants[place].representative = representative
    variants[place].token = token
    last = variants[len(variants) - 1].representative
    return row[last - 1] if last else np.float32(-np.inf)
