"""From a user's FST to `Rules`, whose arcs read the words of its spoken side."""

import itertools
import re
from collections import defaultdict

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.grammar.sides import Side, Which, labels_of, side_of, table_of
from graphkit.fst.connect import connect
from graphkit.fst.stored import StoredFst
from graphkit.lexicon.entries import NOT_WORDS
from graphkit.lexicon.rules import FINAL, START, RuleArc, Rules

_LONGEST_WORD = 200  # bytes. A longer one is taken for a loop.
_MOST_WRITTEN = 10_000  # bytes, for one word
_FREE_STEPS, _STEPS_AN_ARC = 200_000, 20  # in listing the words
_Arcs = dict[int, list[RuleArc]]  # by source


def spoken_side(fst: StoredFst, which: Which, name: str) -> Side:
    """An FST of words that has lost its symbols has labels that no text has."""
    side = side_of(fst, which, name)
    has_controls = any(re.match(rb"[\0-\x08\x0b-\x1f]", text) for text in side.texts.values())
    if table_of(fst, which) is None and has_controls and max(side.texts) != 255:
        raise InputError(
            f"{name} has no {which} symbols, so its labels name no words, and they are no text either. "
            f"Attach them with graphkit symbols --{which[0]}symbols=words.txt, or with set_{which}_symbols."
        )
    return side


def sides_differ(fst: StoredFst) -> bool:
    """Whether some arc writes other than it reads. A back-off arc does neither."""
    if fst.is_acceptor() and not (fst.isymbols and fst.osymbols):
        return False
    pairs = np.unique(fst.arcs["ilabel"].astype(np.int64) << 32 | fst.arcs["olabel"])
    if fst.osymbols is None:
        return True
    # With no input symbols, a label that the words lack is taken for #0.
    read, written = (fst.isymbols or fst.osymbols).by_number(), fst.osymbols.by_number()

    def word(names: dict[int, str], label: int) -> str:
        return "" if not label or names.get(label, "#0") in NOT_WORDS else names[label]

    return any(word(read, pair >> 32) != word(written, pair & 0xFFFFFFFF) for pair in pairs.tolist())


def rules_of(fst: StoredFst, which: Which, name: str) -> Rules:
    """The output side is written, whichever is spoken."""
    rewrites = which == "input" and sides_differ(fst)
    if which == "input" and not rewrites and table_of(fst, "output"):
        which = "output"
    spoken = spoken_side(fst, which, name)
    written = spoken_side(fst, "output", name) if rewrites else spoken
    fst = StoredFst.of(connect(fst.flat()))
    arcs: _Arcs = defaultdict(list)
    new_states = itertools.count(len(fst.finals) + 2)
    columns = (
        fst.sources() + 2,
        fst.arcs["next"] + 2,
        labels_of(fst, which),
        fst.arcs["weight"],
        fst.arcs["olabel"],
    )
    for source, target, label, cost, output in zip(*(some.tolist() for some in columns), strict=True):
        text, writes = spoken.texts[label], written.written(output).decode("latin-1") if rewrites else ""
        *firsts, last = (
            [_word_of(text, name)] if spoken.kind == "words" else list(text.decode("latin-1")) or [""]
        )
        for byte in firsts:  # of a character
            arcs[source].append(RuleArc(source, after := next(new_states), byte))
            source = after
        arcs[source].append(
            RuleArc(source, target, " " if last.isspace() and last < "\x80" else last, cost, writes)
        )
    for state in np.flatnonzero(fst.finals < np.inf).tolist():
        arcs[state + 2].append(RuleArc(state + 2, FINAL, cost=float(fst.finals[state])))
    arcs[START].append(RuleArc(START, fst.start + 2 if len(fst.finals) else START))
    every_arc = list(itertools.chain(*arcs.values()))
    if spoken.kind == "words":
        return Rules(every_arc, rewrites)
    in_words = _in_words(arcs, _FREE_STEPS + _STEPS_AN_ARC * len(every_arc), name)
    return Rules(every_arc, rewrites, reads_bytes=True) if in_words is None else Rules(in_words, rewrites)


def _word_of(text: bytes, name: str) -> str:
    word = text.decode(errors="replace")
    if word.encode() != text or re.search("[ \t\r\n\0]", word):
        raise InputError(
            f"{name}: the word {word[:40]!r} holds a space or is not UTF-8. Mend the FST or its symbols."
        )
    return word


def _in_words(by_bytes: _Arcs, most_steps: int, name: str) -> list[RuleArc] | None:
    """An arc for each way from a state between words to the next; None if there are too many.

    So the work grows with the words at each such state, and not with the sentences.
    """
    found, between, steps = [], [START], 0
    is_listed = {START, FINAL}
    for source in between:  # It grows as it is read.
        least: dict[tuple[int, str, str], float] = {}  # of each way so far: where it is, reads and writes
        ends: dict[tuple[int, str, str], float] = {}
        waiting = [(source, "", "", 0.0)]
        while waiting:
            state, word, written, cost = waiting.pop()
            steps += len(by_bytes[state])
            if len(written) > _MOST_WRITTEN:
                raise InputError(f"{name}: a loop writes text and reads nothing. Remove that loop.")
            if steps > most_steps or len(word) > _LONGEST_WORD:
                return None
            for _, target, reads, more, writes, _ in by_bytes[state]:
                is_end = reads == " " or target == FINAL
                way, known = (
                    (target, word if is_end else word + reads, written + writes),
                    ends if is_end else least,
                )
                if cost + more < known.get(way, np.inf):
                    known[way] = cost + more
                    waiting += [] if is_end else [(*way, cost + more)]
        for (target, word, written), cost in ends.items():
            word = _word_of(word.encode("latin-1"), name)
            found.append(RuleArc(source, target, "" if word in NOT_WORDS else word, cost, written))
            between += [] if target in is_listed else [target]
            is_listed.add(target)
    return found
