"""Kaldi's `tree` file, and its picture. Nothing here recurses, so a tree may have any depth."""

from collections.abc import Iterator, Sequence

import numpy as np

from graphkit.formats.kaldi.io import Reader, Writer, open_kaldi
from graphkit.formats.openfst.dot import escaped
from graphkit.formats.text import Source
from graphkit.hmm.topology import MAX_PHONE
from graphkit.hmm.tree import CONSTANT, NULL, SPLIT, TABLE, Nodes, Tree

_TOKENS = ("NULL", "CE", "TE", "SE")  # by kind of node
_OPEN, _CLOSE = {TABLE: "(", SPLIT: "{"}, {TABLE: ")", SPLIT: "}"}


def read_tree(source: Source | Tree) -> Tree:
    if isinstance(source, Tree):
        return source
    with open_kaldi(source, "a Kaldi tree") as reader:
        reader.token("ContextDependency")
        width, center = reader.integer(), reader.integer()
        if reader.token("ToPdf", "ToLength") == "ToLength":  # Old trees have a map that is no longer used.
            _take_nodes(reader)
            reader.token("ToPdf")
        nodes = _take_nodes(reader)
        reader.token("EndContextDependency")
        return Tree(width, center, nodes, reader.name)


def _take_nodes(reader: Reader) -> Nodes:
    kinds: list[int] = []
    keys: list[int] = []
    otherwise: list[int] = []
    edges: list[tuple[int, int]] = []
    stack: list[list[int]] = []  # for each open node: itself, its children so far, and all that it has
    while stack or not kinds:
        if stack and stack[-1][1] == stack[-1][2]:
            reader.token(_CLOSE[kinds[stack.pop()[0]]])
            continue
        node, kind = len(kinds), _TOKENS.index(reader.token(*_TOKENS))
        if stack:
            parent, index, _ = stack[-1]
            stack[-1][1] += 1
            if kinds[parent] == TABLE:
                edges.append((parent << 32 | index, node))
            elif index:
                otherwise[parent] = node
        kinds.append(kind)
        keys.append(0 if kind == NULL else reader.integer())
        otherwise.append(-1)
        if kind in _OPEN:
            values = set(reader.integers()) if kind == SPLIT else set()
            children = 2 if kind == SPLIT else reader.count()
            if children > MAX_PHONE + 1 or not all(0 <= value <= MAX_PHONE for value in values):
                raise reader.error(f"a question is about a phone outside 0 to {MAX_PHONE}")
            edges += [(node << 32 | value, node + 1) for value in values]
            stack.append([node, 0, children])
            reader.token(_OPEN[kind])
    edge, child = np.array(sorted(edges), np.int64).reshape(-1, 2).T
    kind_of, key_of, other_of = (np.array(column, np.int32) for column in (kinds, keys, otherwise))
    return Nodes(kind_of, key_of, other_of, edge.copy(), child.astype(np.int32))


def _walk(tree: Tree) -> Iterator[tuple[int, int, list[int], list[int]]]:
    """Each node's kind and key, the values of its edges, and its children."""
    kind, key, otherwise, edge, child = tree.nodes
    bounds = np.searchsorted(edge >> 32, np.arange(len(kind) + 1)).tolist()
    for node in range(len(kind)):
        edges = slice(*bounds[node : node + 2])
        children = [node + 1, int(otherwise[node])] if kind[node] == SPLIT else child[edges].tolist()
        yield int(kind[node]), int(key[node]), (edge[edges] & 0xFFFFFFFF).tolist(), children


def put_tree(writer: Writer, tree: Tree) -> None:
    writer.token("ContextDependency")
    writer.integer(tree.context_width, tree.central_position)
    writer.token("ToPdf")
    stack: list[list[int]] = []  # for each open node: its kind, and the children still to come
    for kind, key, values, children in _walk(tree):
        writer.token(_TOKENS[kind])
        if stack:
            stack[-1][1] -= 1
        if kind != NULL:
            writer.integer(key)
        if kind == TABLE:
            writer.integer(len(children), signed=False)
        elif kind == SPLIT:
            writer.integers(values)
        if kind in _OPEN:
            writer.token(_OPEN[kind])
            stack.append([kind, len(children)])
        while stack and not stack[-1][1]:
            writer.line(_CLOSE[stack.pop()[0]])
    writer.token("EndContextDependency")


def tree_dot(tree: Tree, phones: Sequence[str]) -> Iterator[str]:
    """The lines of a Graphviz file. Leaves show their pdf, and the edge of a "yes" its phones."""

    def quoted(key: int, values: list[int]) -> str:
        names = [phones[value] if key >= 0 and value < len(phones) else str(value) for value in values]
        return f'"{escaped(", ".join(names))}"'

    yield "digraph tree {"
    for node, (kind, key, values, children) in enumerate(_walk(tree)):
        if kind == CONSTANT:
            yield f'{node} [shape=doublecircle, label="{key}"];'
        elif kind != NULL:
            offset = key - tree.central_position
            question = "pdf class" if key < 0 else f"phone {offset:+}" if offset else "phone"
            yield f'{node} [label="{question}?"];'
        labels = [quoted(key, values), '"else"'] if kind == SPLIT else [quoted(key, [v]) for v in values]
        for target, label in zip(children, labels, strict=True):
            if tree.nodes.kind[target] != NULL:
                yield f"{node} -> {target} [label={label}];"
    yield "}"
