"""A compiled graph: the FST, and all else that decoding, word times and alignment need."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from graphkit.errors import GraphError, InputError
from graphkit.fst.flat import FlatFst, is_sound
from graphkit.graph.facts import Facts
from graphkit.hmm.context_table import ContextTable
from graphkit.hmm.labels import LABEL
from graphkit.hmm.silence import OptionalSilence
from graphkit.hmm.system import HmmSystem
from graphkit.lexicon.conventions import WORD_START, Text, is_special
from graphkit.lexicon.g2p.model import G2p
from graphkit.lexicon.pronunciations import PronunciationTable, check_pronunciations
from graphkit.lexicon.rules import Rules
from graphkit.lm.table import NgramTable, check_table, is_sound_table
from graphkit.runtime.arrays import Array
from graphkit.runtime.checks import INT32_END, are_within, has_form, is_index, require
from graphkit.runtime.memory import format_size


class Defaults(NamedTuple):
    """The search settings that a graph is decoded with unless others are given."""

    lm_weight: float
    acoustic_scale: float
    word_penalty: float
    beam: float
    max_active: int

    def overridden_by(self, options: object) -> "Defaults":
        """With each setting that `options` has, and that is not None there."""
        given = {name: getattr(options, name, None) for name in self._fields}
        return self._replace(**{name: value for name, value in given.items() if value is not None})


RESCORING_WEIGHTS = ("rescore_weight", "rescore_lm_weight", "rescore_word_penalty")
CTC_DEFAULTS = Defaults(0.5, 1.0, 0.0, 12.0, 7000)
HMM_DEFAULTS = Defaults(1.0, 0.1, 0.0, 13.0, 7000)
CHAIN_DEFAULTS = Defaults(1.0, 1.0, 0.0, 13.0, 7000)


class Omission(NamedTuple):
    """Why a build left a word out, for `graphkit check`."""

    in_language: bool  # the language model or grammar had it
    lacking: list[str]  # the tokens of its pronunciation that the model lacks


@dataclass(frozen=True, eq=False, repr=False)
class Graph:
    """What users get is the subclass in `api.graph`, which can also be saved."""

    kind: Literal["tlg", "hclg"]
    fst: FlatFst  # the TLG or HCLG; or of a dynamic graph, L or a grammar's LG
    words: Sequence[str]  # by output label; 0 is <eps>. It may hold words that only the lexicon has.
    units: Sequence[str]  # tokens or phones; 0 is <eps>
    labels: Array  # of LABEL, by input label; row 0 is unused
    columns: int  # of a frame of scores
    defaults: Defaults
    facts: Facts = field(default_factory=Facts)
    rescoring: Mapping[str, float] = field(
        default_factory=dict
    )  # those of `RESCORING_WEIGHTS` that were tuned
    ngrams: NgramTable | None = None  # G, in a dynamic graph
    # Word times are found by these. Without them, times come from the separator, or else from
    # where the word labels happen to lie.
    pronunciations: PronunciationTable | None = None
    fillers: Sequence[int] = ()  # units that may stand between words: blank, separator, silence, noise
    in_graph: Array | None = None  # by word: whether the FST can give it unaided; None stands for all
    token_texts: bytes | None = None  # JSON that the function of this name reads
    # Rows of (token, representative, cost): the graph has no arcs for that token, and its score counts
    # for the representative, less the cost. All three are int32, and the first two are labels.
    folds: Array | None = None
    # Simulated HMMs: an input label h of `fst` stands for a path in this FST from state h to a
    # final state, and it is this FST's input labels, none of them epsilon, that index `labels`.
    hmms: FlatFst | None = None
    context_table: ContextTable | None = None  # C and H, in a dynamic HCLG, whose `fst` reads phones
    # What an HCLG was built of, from which the graph of a transcript is made.
    hmm_system: HmmSystem | None = None
    silence: OptionalSilence | None = None
    g2p: G2p | None = None  # guesses the pronunciations of words that come later
    # By slot, those that fill one; and under MAIN the graph's own, if the result must be read again by it.
    grammars: Mapping[str, Rules] = field(default_factory=dict)
    omitted: bytes | None = None  # JSON that `omissions` reads; it can be large, and is seldom needed
    options: Mapping[str, Any] = field(default_factory=dict)  # of the build, for the record
    inputs: Mapping[str, str] = field(default_factory=dict)  # option name to the SHA-256 of its file
    notes: Sequence[str] = ()  # lines of `describe` about what the build took and left out
    identity: str = ""  # of a loaded graph: a digest of its files

    def describe(self) -> str:
        """A few lines on what the graph holds."""
        defaults = (f"{name.replace('_', '-')} {value:g}" for name, value in self.defaults._asdict().items())
        return "\n".join([*self.notes, f"Defaults: {', '.join(defaults)}", self._size()])

    def _size(self) -> str:
        _, states, arcs = self.fst
        size = format_size(sum(table.nbytes for table in (states, arcs, *(self.ngrams or ()))))
        if self.ngrams:
            in_g = self.ngrams.states[-1].first
            return f"Dynamic {self.kind.upper()}: {len(arcs):,} arcs in L, {in_g:,} in G, {size}"
        if self.context_table:
            return f"Dynamic HCLG: {len(arcs):,} arcs in LG, {size}"
        return f"{self.kind.upper()}: {len(states):,} states, {len(arcs):,} arcs, {size}"

    def __repr__(self) -> str:
        return f"<Graph {self._size()}>"


def require_graph(given: object, taker: str) -> None:
    """`taker` is the public function or class that was given it."""
    if not isinstance(given, Graph):
        raise InputError(
            f"{taker} takes a graph, and got {type(given).__name__}. Open one with graphkit.load."
        )


def require_whole_fst(graph: Graph, purpose: str) -> None:
    """`purpose` completes "it cannot"."""
    if graph.ngrams or graph.context_table:
        raise GraphError(
            f"A dynamic graph is composed only as it is searched, so it cannot {purpose}. "
            "Build it with --method direct."
        )


def pack_omissions(omissions: Mapping[str, Omission]) -> bytes:
    return json.dumps(omissions).encode()


def omissions(graph: Graph) -> dict[str, Omission]:
    try:
        stored = json.loads(graph.omitted) if graph.omitted is not None else {}
        return {
            word: Omission(bool(known), list(map(str, lacking))) for word, (known, lacking) in stored.items()
        }
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise GraphError("The graph's table.omitted.npy is damaged. Rebuild the graph.") from None


def pack_folds(rows: Sequence[tuple[int, int, int]]) -> Array | None:
    return np.array(rows, np.int32) if rows else None


def pack_token_texts(texts: Sequence[Text]) -> bytes:
    return json.dumps([None if text is None else text.decode("latin-1") for text in texts]).encode()


def token_texts(graph: Graph) -> list[Text]:
    """What each unit writes, by its label, as `lexicon.conventions` has it."""
    if graph.token_texts is None:  # Format version 1 has only the names, in which ▁ starts a word.
        texts = [None if is_special(unit) else unit.replace(WORD_START, " ").encode() for unit in graph.units]
        texts[graph.facts.separator] = b" "
        texts[0] = texts[graph.facts.blank] = None
        return texts
    try:
        stored = zip(json.loads(graph.token_texts), graph.units, strict=True)
        return [None if text is None else text.encode("latin-1") for text, _ in stored]
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise GraphError("The graph's table.token_texts.npy is damaged. Rebuild the graph.") from None


def check_parts(graph: Graph) -> None:
    """Raises `Misfit` unless the parts of a loaded graph fit together.

    The FST is too large for that at every start. The search checks what it reads of it, and whatever
    else walks it calls `check_fst` first.
    """
    num_units, num_words, facts, labels = len(graph.units), len(graph.words), graph.facts, graph.labels
    is_tlg = graph.kind == "tlg"
    require(num_words, "words.txt")
    require(num_units > 1, "tokens.txt" if is_tlg else "phones.txt")

    facts.check(num_units=num_units, words=graph.words, num_states=len(graph.fst.states))
    require(is_index(graph.columns, 1, INT32_END), "graph.json")
    require(all(is_index(unit, 0, num_units) for unit in graph.fillers), "graph.json")
    require(all(isinstance(note, str) for note in graph.notes), "graph.json")
    require(bool(facts.blank) == is_tlg, "graph.json")
    has_calls = graph.pronunciations is not None and (is_tlg or graph.context_table is not None)
    require((facts.first_call is not None) == has_calls, "graph.json")
    require(not graph.context_table or (has_calls and not is_tlg and not facts.unknown), "graph.json")
    require(not facts.rasr_phones or graph.pronunciations, "graph.json")

    require(labels.dtype == LABEL and labels.ndim == 1 and len(labels) > 1, "labels.npy")
    require(are_within(labels["column"], 0, graph.columns), "labels.npy")
    require(are_within(labels["unit"], 0, num_units), "labels.npy")
    require(not is_tlg or len(labels) == num_units == graph.columns + 1, "tokens.txt")
    if graph.ngrams:
        require(facts.new_word_states and not graph.hmms, "graph.json")
        check_table(graph.ngrams, len(graph.fst.arcs))
    if graph.hmms:
        require(_fst_fits(graph.hmms, len(labels), num_words) and len(graph.hmms.arcs), "hmms.fst")
    if graph.folds is not None:
        is_whole = is_tlg and has_form(graph.folds, "i4", (None, 3)) and len(graph.folds)
        require(is_whole and are_within(graph.folds[:, :2], 1, num_units), "table.folds.npy")
        require(np.all(graph.folds[:, 2] >= 0), "table.folds.npy")
    require(not facts.as_written or is_tlg, "graph.json")
    if graph.in_graph is not None:
        require(has_form(graph.in_graph, "b1", (num_words,)), "table.in_graph.npy")
    if graph.pronunciations is not None:
        check_pronunciations(graph.pronunciations, "spellings.", num_words, _num_lexicon_units(graph))


def _num_lexicon_units(graph: Graph) -> int:
    """One more than the highest unit that a pronunciation may have."""
    if graph.kind == "hclg" and not (graph.facts.rasr_phones or graph.context_table):
        return INT32_END  # A lang folder's phones are checked when a transcript is aligned.
    if not graph.facts.any_cut:
        return len(graph.units)
    # The letters are bytes or characters, and a token that is listed twice has lost its name.
    return 2 * len(graph.units) + 256 + len(set("".join(graph.units)))


def check_fst(graph: Graph, name: str = "The graph") -> None:
    """This reads all of the FST, and of a dynamic graph's table."""
    num_inputs = len(graph.hmms.states) if graph.hmms else len(graph.labels)
    if graph.context_table:
        num_inputs = len(graph.units)
    if not _fst_fits(graph.fst, num_inputs, len(graph.words)):
        raise GraphError(f"{name} is damaged: its FST points outside its states or tables. Rebuild it.")
    if graph.ngrams and not is_sound_table(graph.ngrams, graph.fst.arcs["olabel"] > 0):
        raise GraphError(f"{name} is damaged: its n-gram table points outside itself. Rebuild it.")


def _fst_fits(fst: FlatFst, num_inputs: int, num_outputs: int) -> bool:
    return (
        is_sound(fst)
        and (fst.start >= 0 or not len(fst.states))
        and are_within(fst.arcs["ilabel"], 0, num_inputs)
        and are_within(fst.arcs["olabel"], 0, num_outputs)
    )
