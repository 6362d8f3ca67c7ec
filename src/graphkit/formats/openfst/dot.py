"""An FST in Graphviz's DOT language, laid out as `fstdraw` does."""

from typing import NamedTuple

import numpy as np

from graphkit.formats.openfst.text import Tables, format_weight, namer
from graphkit.fst.stored import StoredFst
from graphkit.runtime.arrays import Array, offsets_of, ranges


class Style(NamedTuple):
    acceptor: bool
    title: str
    size: tuple[float, float]  # the most that the picture may take, in inches
    portrait: bool
    vertical: bool
    ranksep: float
    nodesep: float
    fontsize: int
    weight_layout: str  # for `format`
    show_weight_one: bool


def escaped(text: str) -> str:
    """Graphviz reads backslash escapes and HTML entities in a label, and copies control codes into SVG."""
    visible = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    return visible.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;")


def states_near(fst: StoredFst, state: int, depth: int) -> Array:
    """The state, then those up to `depth` arcs after it, in order of distance."""
    offsets, seen = offsets_of(fst.counts), np.arange(len(fst.finals)) == state
    levels = [np.array([state])]
    while len(levels) <= depth and len(levels[-1]):
        reached = np.unique(fst.arcs["next"][ranges(offsets[levels[-1]], fst.counts[levels[-1]])])
        levels.append(reached[~seen[reached]])
        seen[reached] = True
    return np.concatenate(levels)


def format_dot(fst: StoredFst, states: Array, shown: Array, tables: Tables, style: Style) -> str:
    """These states, and the arcs for which `shown` is true. A state with arcs left out is dashed."""
    acceptor, offsets, font = style.acceptor and fst.is_acceptor(), offsets_of(fst.counts), style.fontsize
    state_name, input_name = namer(tables.states, states), namer(tables.inputs, fst.arcs["ilabel"][shown])
    output_name = str if acceptor else namer(tables.outputs, fst.arcs["olabel"][shown])

    def weighted(label: str, weight: float) -> str:
        suffix = f"/{format_weight(weight, style.weight_layout)}" if weight or style.show_weight_one else ""
        return escaped(label) + suffix

    lines = ["digraph FST {", f"rankdir = {'BT' if style.vertical else 'LR'};"]
    lines.append(f'size = "{style.size[0]:g},{style.size[1]:g}";')
    if style.title:
        lines.append(f'label = "{escaped(style.title)}";')
    lines += ["center = 1;", f"orientation = {'Portrait' if style.portrait else 'Landscape'};"]
    lines += [f'ranksep = "{style.ranksep:g}";', f'nodesep = "{style.nodesep:g}";']
    for state in sorted(states.tolist(), key=lambda state: state != fst.start):
        own, final = slice(offsets[state], offsets[state + 1]), float(fst.finals[state])
        label = weighted(state_name(state), final) if final < np.inf else escaped(state_name(state))
        shape = "doublecircle" if final < np.inf else "circle"
        line = "dashed" if not shown[own].all() else "bold" if state == fst.start else "solid"
        lines.append(f'{state} [label = "{label}", shape = {shape}, style = {line}, fontsize = {font}]')
        for ilabel, olabel, weight, target in fst.arcs[own][shown[own]].tolist():
            label = weighted(input_name(ilabel) + ("" if acceptor else f":{output_name(olabel)}"), weight)
            lines.append(f'\t{state} -> {target} [label = "{label}", fontsize = {font}];')
    return "\n".join([*lines, "}\n"])
