"""Kaldi's phonetic decision tree: from a window of phones and a pdf class to a pdf.

A node asks for the value of one key: the pdf class (key -1), or the phone at a position of the window
(keys from 0). Phone 0 stands for what lies beyond the ends of the utterance. Pdfs count from 0.
"""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from graphkit.errors import InputError
from graphkit.hmm.topology import NO_PDF, Topology, count_classes
from graphkit.runtime.arrays import Array

NULL, CONSTANT, TABLE, SPLIT = range(4)
PDF_CLASS = -1
MAX_PDF = 2**20 - 1
MAX_CONTEXT_WIDTH = 16

Allowed = tuple[int, ...]
"""For each position of the window, and last for the pdf class, a bit for each value still possible."""


class Nodes(NamedTuple):
    """The event map, in preorder: a node comes before its children, and a split's "yes" child is next."""

    kind: Array
    key: Array  # what the node asks for; in a constant node, its pdf
    otherwise: Array  # a split's "no" child; elsewhere -1
    edge: Array  # int64, sorted: node << 32 | value
    child: Array  # by edge


class Tree:
    """Kaldi's phonetic decision tree, from `read` or `monophone`.

    Public are `context_width`, `central_position`, `num_pdfs`, and the methods but `leaves` and `pdfs`.

    Args:
        context_width: The number of phones in a window.
        central_position: The place in it, from 0, of the phone whose pdf is sought.
        nodes: The questions and answers, as private arrays.
        name: What messages call it.
    """

    def __init__(self, context_width: int, central_position: int, nodes: Nodes, name: str = "the tree"):
        self.context_width, self.central_position = context_width, central_position
        self.nodes, self.name = nodes, name
        if not 0 <= central_position < context_width <= MAX_CONTEXT_WIDTH:
            raise InputError(
                f"{name}: its context width is {context_width} and its central position {central_position}. "
                f"The position must lie within the width, which is at most {MAX_CONTEXT_WIDTH}."
            )
        pdfs, keys = nodes.key[nodes.kind == CONSTANT], nodes.key[nodes.kind >= TABLE]
        if not len(pdfs) or pdfs.min() < 0 or pdfs.max() > MAX_PDF:
            raise InputError(f"{name}: it must have pdfs, numbered from 0 to at most {MAX_PDF}.")
        if np.any((keys < PDF_CLASS) | (keys >= context_width)):
            raise InputError(f"{name}: it asks about a position outside its window of {context_width}.")
        splits = np.flatnonzero(nodes.kind == SPLIT)
        if np.any(nodes.child <= nodes.edge >> 32) or np.any(nodes.otherwise[splits] <= splits):
            raise InputError(f"{name}: its nodes form a cycle.")
        self.num_pdfs = int(pdfs.max()) + 1

    @classmethod
    def monophone(cls, topology: Topology) -> Self:
        """The tree with a pdf for each phone and pdf class, numbered in that order.

        Args:
            topology: It gives the phones and their pdf classes.
        """
        kind, key, edges, pdf = [TABLE], [0], [], 0
        for phone in range(topology.phones[-1] + 1):
            table = len(kind)
            classes = count_classes(topology[phone]) if phone in topology.phones else 0
            edges += [(phone, table), *((table << 32 | c, table + 1 + c) for c in range(classes))]
            kind += [TABLE if classes else NULL] + [CONSTANT] * classes
            key += [PDF_CLASS, *range(pdf, pdf + classes)]
            pdf += classes
        edge, child = np.array(sorted(edges), np.int64).T
        return cls(1, 0, Nodes(np.array(kind), np.array(key), np.full(len(kind), -1), edge, child))

    def pdf(self, window: Sequence[int], pdf_class: int) -> int | None:
        """The pdf of the window's central phone, or None where the tree has no answer.

        Args:
            window: `context_width` phones, with 0 for what lies beyond the utterance.
            pdf_class: That of the HMM state.
        """
        if len(window) != self.context_width:
            raise InputError(f"{self.name} takes windows of {self.context_width} phones, not {len(window)}.")
        pdf = int(self.pdfs(np.array([window]), np.array([pdf_class]))[0])
        return None if pdf == NO_PDF else pdf

    def pdfs(self, windows: Array, classes: Array) -> Array:
        """`pdf` for each row, with -1 for None. All rows descend together, a level at a time."""
        kind, key, otherwise, edge, child = self.nodes
        values = np.column_stack([windows, classes])
        answers = np.full(len(values), NO_PDF, np.int32)
        rows, nodes = np.arange(len(values)), np.zeros(len(values), np.int64)
        edge, child = np.append(edge, np.iinfo(np.int64).max), np.append(child, -1)
        while len(rows):
            kinds = np.where(nodes < 0, NULL, kind[nodes])
            answers[rows[kinds == CONSTANT]] = key[nodes[kinds == CONSTANT]]
            rows, nodes = rows[kinds >= TABLE], nodes[kinds >= TABLE]
            wanted = nodes << 32 | values[rows, key[nodes]]
            at = np.searchsorted(edge, wanted)
            nodes = np.where(edge[at] == wanted, child[at], otherwise[nodes]).astype(np.int64)
        return answers

    def pdf_info(self, topology: Topology) -> list[list[tuple[int, int]]]:
        """For each pdf, the (phone, pdf class) pairs that share it.

        Args:
            topology: It gives the phones and their pdf classes.
        """
        info: list[list[tuple[int, int]]] = [[] for _ in range(self.num_pdfs)]
        anything = (-1,) * self.context_width
        for phone in topology.phones:
            for pdf_class in range(count_classes(topology[phone])):
                for pdf in {pdf for pdf, _ in self.leaves(anything, phone, pdf_class)}:
                    info[pdf].append((phone, pdf_class))
        return info

    def leaves(self, window: Allowed, phone: int, pdf_class: int) -> Iterator[tuple[int, Allowed]]:
        """Each pdf that the phone can have in such a window, with the windows that lead to it."""
        center, questions = self.central_position, self._questions
        stack = [(0, (*window[:center], 1 << phone, *window[center + 1 :], 1 << pdf_class))]
        while stack:
            node, allowed = stack.pop()
            kind, key, branches = questions[node]
            if kind == CONSTANT:
                yield key, allowed[:-1]
            for values, child in branches:
                if left := allowed[key] & values:
                    narrowed = list(allowed)
                    narrowed[key] = left
                    stack.append((child, tuple(narrowed)))

    @functools.cached_property
    def _questions(self) -> list[tuple[int, int, list[tuple[int, int]]]]:
        """Each node's kind, key and branches. A branch is a set of values, as bits, and a child."""
        kind, key, otherwise, edge, child = (array.tolist() for array in self.nodes)
        sets: list[dict[int, int]] = [{} for _ in kind]
        for code, target in zip(edge, child, strict=True):
            if kind[target] != NULL or kind[code >> 32] == SPLIT:
                sets[code >> 32][target] = sets[code >> 32].get(target, 0) | 1 << (code & 0xFFFFFFFF)
        for node, target in enumerate(otherwise):
            if target >= 0:
                sets[node][target] = ~sets[node].get(node + 1, 0)
        return [(kind[n], key[n], [(bits, c) for c, bits in sets[n].items()]) for n in range(len(kind))]


def neighbour_classes(tree: Tree, phone: int, pdf_classes: Iterable[int], count: int) -> tuple[Array, Array]:
    """As `HmmSystem.neighbour_classes`, among `count` phones."""
    anything = (-1,) * tree.context_width
    windows = [one for pdf_class in pdf_classes for _, one in tree.leaves(anything, phone, pdf_class)]

    def classes_at(place: int) -> Array:
        sets = {-1, *(window[place] for window in windows if 0 <= place < tree.context_width)}
        size, mask = count // 8 + 1, (1 << count) - 1
        packed = np.array([list((bits & mask).to_bytes(size, "little")) for bits in sets], np.uint8)
        is_in_set = np.unpackbits(packed, axis=1, count=count, bitorder="little")
        return np.unique(is_in_set.T, axis=0, return_inverse=True)[1].ravel()

    return classes_at(tree.central_position - 1), classes_at(tree.central_position + 1)
