"""RASR's state tying: which score column each allophone state has.

Each kind gives the same table: [phoneme, boundary, left, right, state], with -1 where there is no
column. Phonemes count from 0 in the inventory's order. Neighbour 0 is `#`, and n is phoneme n - 1.
"""

import io
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.cursor import in_memory
from graphkit.formats.openfst.symbols import parse_number
from graphkit.formats.text import Source, name_of, read_bytes, read_rows
from graphkit.formats.xml import Element, is_xml, parse_xml
from graphkit.hmm.allophones import BOUNDARIES, NO_CONTEXT, parse_allophone
from graphkit.runtime.arrays import Array, offsets_of
from graphkit.runtime.memory import require_memory
from graphkit.runtime.report import examples

MONOPHONE = "monophone"
_CART_BOUNDARIES = ("within-lemma", "begin-of-lemma", "end-of-lemma", "single-phoneme-lemma")


class Tying(NamedTuple):
    table: Array  # For monophones, there is only neighbour 0.
    columns: int


def read_tying(source: Source, phonemes: Sequence[str], states: Sequence[int]) -> Tying:
    """From the word `monophone`, a look-up table or a CART. `states` has each phoneme's number of them."""
    if isinstance(source, str) and source == MONOPHONE:
        first = offsets_of(np.array(states))
        state = np.arange(max(states))
        columns = np.where(state < np.array(states)[:, None], first[:-1, None] + state, -1)
        return Tying(np.repeat(columns[:, None, None, None], len(BOUNDARIES), axis=1), int(first[-1]))
    shape = len(phonemes), len(BOUNDARIES), len(phonemes) + 1, len(phonemes) + 1, max(states)
    require_memory(32.0 * np.prod(shape, dtype=float), None, f"Tying {len(phonemes)} phonemes", "Use fewer.")
    table = np.full(shape, -1, np.int32)
    data, name = read_bytes(source), name_of(source)
    if is_xml(data):
        return Tying(table, _fill_from_cart(table, parse_xml(data, name, "decision-tree"), phonemes))
    return Tying(table, _fill_from_lines(table, in_memory(data, name), phonemes, states))


def _fill_from_lines(table: Array, file: io.BytesIO, phonemes: Sequence[str], states: Sequence[int]) -> int:
    """Lines for phonemes that the lexicon lacks only count towards the number of columns."""
    numbers = {symbol: number for number, symbol in enumerate([NO_CONTEXT, *phonemes])}
    columns, unknown = 0, {}
    for line, fields in read_rows(file):
        if fields[0].startswith("#"):
            continue
        symbol, _, digits = fields[0].rpartition(".")
        allophone, state, column = parse_allophone(symbol), parse_number(digits), parse_number(fields[-1])
        if len(fields) != 2 or allophone is None or state is None or column is None:
            raise InputError(
                f"{file.name}, line {line}: expected an allophone state and its column, as in "
                f"'a{{b+#}}@f.0 12', and found {' '.join(fields)[:60]!r}. Only triphones are supported."
            )
        columns = max(columns, column + 1)
        if missing := [symbol for symbol in allophone[:3] if symbol not in numbers]:
            unknown[missing[0]] = line
            continue
        phoneme, left, right = (
            numbers[allophone.phoneme] - 1,
            numbers[allophone.left],
            numbers[allophone.right],
        )
        if state >= states[phoneme]:
            raise InputError(
                f"{file.name}, line {line}: {fields[0]} is state {state}, and {allophone.phoneme!r} has "
                f"{states[phoneme]}. Give the model's --states-per-phone and --silence-states."
            )
        place = phoneme, allophone.boundary, left, right, state
        if table[place] not in (-1, column):
            raise InputError(f"{file.name}, line {line}: {fields[0]} is listed twice. Keep one.")
        table[place] = column
    if table.max() < 0:
        raise InputError(
            f"{file.name}: it has no allophone of the lexicon's phonemes ({examples(phonemes)}). Its own "
            f"are {examples(unknown)}. Use the lexicon that the model was trained with."
        )
    return columns


def _fill_from_cart(table: Array, root: Element, phonemes: Sequence[str]) -> int:
    """A node's id numbers its question, or in a leaf its column. Yes leads to the first child."""
    neighbours = [NO_CONTEXT, *phonemes]
    axes: dict[str, Sequence[str]] = {
        "central": phonemes,
        "boundary": _CART_BOUNDARIES,
        "history[0]": neighbours,
        "future[0]": neighbours,
        "hmm-state": [str(state) for state in range(table.shape[-1])],
    }
    _check_phonemes(root, phonemes)
    questions = [question for group in root.all("questions") for question in group.children]
    if other := next((question for question in questions if question.tag != "question"), None):
        raise other.error(f"<{other.tag}> belongs to a CART's training", "Give the tree that RASR wrote.")
    tree = root.first("binary-tree")
    if not (top := tree and tree.first("node")):
        raise root.error("there is no <binary-tree> with a <node>", "Give the tree that RASR wrote.")
    # A question is about one axis, so what reaches a node is a product of one set for each.
    waiting, columns = [(top, [np.arange(size) for size in table.shape])], 0
    while waiting:
        node, sets = waiting.pop()
        number, children = parse_number(node.required("id")), list(node.all("node"))
        if number is None or len(children) not in (0, 2) or (children and number >= len(questions)):
            raise node.error("a node needs a column and no children, or a question and two", "Mend its id.")
        if not children:
            table[np.ix_(*sets)], columns = number, max(columns, number + 1)
            continue
        question = questions[number]
        key = " ".join(element.fields()) if (element := question.first("key")) else ""
        if key not in axes:
            raise question.error(f"it asks about {key[:40]!r}", f"Only {', '.join(axes)} are supported.")
        values = {
            v for child in question.children if child.tag in ("value", "values") for v in child.fields()
        }
        axis = list(axes).index(key)
        yes = np.array([value in values for value in axes[key]])[sets[axis]]
        for child, chosen in zip(children, (yes, ~yes), strict=True):
            waiting.append((child, [*sets[:axis], sets[axis][chosen], *sets[axis + 1 :]]))
    return columns


def _check_phonemes(root: Element, phonemes: Sequence[str]) -> None:
    """A tree answers for any phoneme, so one that it was not trained on would pass unnoticed."""
    for definition in root.all("properties-definition"):
        for key, values in itertools.pairwise(definition.children):
            if key.tag == "key" and key.fields() == ["central"] and values.tag == "value-map":
                known = [symbol for value in values.children for symbol in value.fields()]
                if missing := [phoneme for phoneme in phonemes if phoneme not in known]:
                    raise values.error(
                        f"the tree lacks the phonemes {examples(missing)}, and has {examples(known)}",
                        "Use the lexicon that the model was trained with.",
                    )
