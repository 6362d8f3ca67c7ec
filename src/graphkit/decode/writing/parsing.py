"""The best path of some words through a grammar's `Rules`. It needs no pynini."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from graphkit.lexicon.rules import FINAL, START, RuleArc, Rules

Spans = Callable[[str, int], Iterable[tuple[int, float]]]
"""For a word that stands for others, such as a slot: where it may end if it starts here, and at what cost."""


class Step(NamedTuple):
    arc: RuleArc
    start: int  # of the units that it reads
    end: int


class Parser:
    def __init__(self, rules: Rules, key: Callable[[str], str]) -> None:
        """Words are the same if they have the same `key`."""
        self.rules, self._key = rules, key
        self._arcs: dict[int, dict[str | None, list[RuleArc]]] = defaultdict(lambda: defaultdict(list))
        for arc in rules.arcs:
            self._arcs[arc.source][key(arc.reads) if arc.reads else None].append(arc)

    def __reduce__(self) -> tuple[Any, ...]:
        return Parser, (self.rules, self._key)

    def best_path(
        self, units: Sequence[str], classes: Sequence[str] = (), spans: Spans | None = None
    ) -> list[Step] | None:
        """None if there is none. `spans` tells what each of the `classes` may stand for."""
        reached: list[dict[int, tuple[float, Step | None]]] = [{} for _ in range(len(units) + 1)]
        reached[0][START] = 0.0, None

        def take(arc: RuleArc, start: int, end: int, more: float = 0.0) -> bool:
            cost = reached[start][arc.source][0] + arc.cost + more
            is_better = arc.target not in reached[end] or cost < reached[end][arc.target][0] - 1e-6
            if is_better:
                reached[end][arc.target] = cost, Step(arc, start, end)
            return is_better

        for at, states in enumerate(reached):
            waiting = list(states)
            for state in waiting:  # It grows as it is read. Only a cycle below 0 could go on for so long.
                waiting += [arc.target for arc in self._arcs[state].get(None, ()) if take(arc, at, at)]
                if len(waiting) > len(states) ** 2 + 100:
                    return None
            for state in states if at < len(units) else ():
                for arc in self._arcs[state].get(self._key(units[at]), ()):
                    take(arc, at, at + 1)
                for name in classes:
                    for arc in self._arcs[state].get(self._key(name), ()):
                        for end, cost in spans(name, at) if spans and arc.reads == name else ():
                            take(arc, at, end, cost)
        steps, last = [], reached[-1].get(FINAL)
        while last and last[1]:
            steps.append(last[1])
            last = reached[last[1].start][last[1].arc.source]
        return steps[::-1] if last else None
