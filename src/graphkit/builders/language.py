"""What may be said: an n-gram model or a grammar, with the user's added words and classes."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from graphkit.builders.ctc.spelled import refuse_unlisted
from graphkit.builders.g import make_g
from graphkit.errors import BuildError
from graphkit.formats.grammar.acceptor import slot_acceptor
from graphkit.fst.connect import connect
from graphkit.fst.epsilons import without_epsilons
from graphkit.fst.flat import FlatFst, from_arcs, join_arcs, make_arcs, sources
from graphkit.fst.splice import splice
from graphkit.lexicon.entries import Pronunciation
from graphkit.lexicon.folding import has_letters
from graphkit.lexicon.phrases import PHRASE_END, Phrase, phrase_tree, with_letters_only
from graphkit.lexicon.rules import Rules, require_printable
from graphkit.lm.ngram import ABSENT_UNKNOWN_LOGPROB, END, LOG_ZERO, UNKNOWN, NgramModel
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples

UNKNOWN_LOGPROB = -2.0  # for a model that gives <unk> none: about one word in a hundred is new
_LEAST_NEW_WORD_LOGPROB = -6.0


def slot_g(
    slot: str, phrases: Sequence[Phrase], rules: Rules | None, label_of: Callable[[str], int]
) -> FlatFst:
    """From state 0 to PHRASE_END, of a slot's list or grammar. What has a word of label 0 is left out."""
    if rules is None:
        return phrase_tree(phrases, label_of)
    fst, words = slot_acceptor(rules, slot)
    labels = np.array([0, *map(label_of, words[1:])])[fst.arcs["ilabel"]]
    kept = (labels > 0) | (fst.arcs["ilabel"] == 0)
    arcs = make_arcs(labels, labels, fst.arcs["weight"], fst.arcs["next"])
    return from_arcs(fst.start, fst.states["final"], sources(fst)[kept], arcs[kept])


@dataclass(frozen=True, eq=False)
class Language:
    name: str
    source: NgramModel | FlatFst  # a grammar's labels index `own_words`
    own_words: list[str]
    own_entries: list[Pronunciation] = field(default_factory=list)  # of added words and slot entries
    added: Sequence[str] = ()
    slots: Mapping[str, Sequence[Phrase]] = field(default_factory=dict)  # by its word, such as $CONTACT
    settings: Mapping[str, Any] = field(default_factory=dict)  # the decoder's, that were saved with the model
    is_scored_as_saved: bool = False  # its unknown words are scored by pyctcdecode's rule
    lost_slot_words: Sequence[str] = ()  # those for which entries were left out; the build names them
    phrases: Sequence[Phrase] = ()  # of a grammar that is a list of them
    grammars: Mapping[str, Rules] = field(default_factory=dict)  # as `Graph` has them
    allows_unknown: bool = False  # that list had [unk], which stands for --allow-unknown

    @cached_property
    def slot_words(self) -> list[str]:
        words = (word for phrases in self.slots.values() for phrase in phrases for word in phrase.words)
        return list(dict.fromkeys([*words, *self.lost_slot_words]))

    @cached_property
    def words(self) -> list[str]:
        """The model's or grammar's words, then those that only slot entries have."""
        known = set(self.own_words) if self.slots else set()
        return self.own_words + [word for word in self.slot_words if word not in known]

    def slots_beside(self, is_pronounced: Callable[[str], bool]) -> list[str]:
        """Those that the user filled, and each word like $NAME that the lexicon does not pronounce."""
        classes = [word for word in self.own_words if word[0] == "$" and word[1:2].isupper()]
        return list(dict.fromkeys([*self.slots, *(word for word in classes if not is_pronounced(word))]))

    @property
    def size(self) -> int:
        """N-grams, or arcs."""
        return (
            int(self.source.first_nodes[-1]) if isinstance(self.source, NgramModel) else len(self.source.arcs)
        )

    def make_g(self, labels: Array, *, backoff_label: int = 0, fill_slots: bool = True) -> FlatFst:
        """`labels[i]` is the label of `words[i]`, or 0 to leave it out. A slot needs none to be filled."""
        labels, spare = np.array(labels, np.int32), int(max(np.max(labels, initial=0), backoff_label)) + 1
        if not (fill_slots and self.slots):
            return self._own_g(labels, backoff_label)
        if backoff_label and isinstance(self.source, NgramModel):
            raise BuildError(
                "With --backoff phi, only graphkit tlg --method direct can fill slots: "
                "a phi arc cannot reach the epsilon that enters one. Change one of the options."
            )
        label_of = dict(zip(self.words, labels.tolist(), strict=True))
        labels[[self.words.index(slot) for slot in self.slots]] = spare + np.arange(len(self.slots))
        g = self._own_g(labels, backoff_label)
        for label, (slot, phrases) in enumerate(self.slots.items(), spare):
            rules = self.grammars.get(slot)
            if rules and rules.reads_bytes:
                raise refuse_unlisted(slot, "only --method direct or dynamic spells them")
            part = slot_g(slot, phrases, rules, lambda word: label_of.get(word, 0))
            g = splice(g, label, part, np.array([PHRASE_END]))
        return g

    def _own_g(self, labels: Array, backoff_label: int) -> FlatFst:
        if isinstance(self.source, NgramModel):
            return make_g(self.source, labels[: len(self.own_words)], backoff_label=backoff_label)
        old, labels[0] = self.source.arcs, 0
        arcs = make_arcs(labels[old["ilabel"]], labels[old["olabel"]], old["weight"], old["next"])
        kept = (arcs["ilabel"] > 0) | (old["ilabel"] == 0)
        g = from_arcs(self.source.start, self.source.states["final"], sources(self.source)[kept], arcs[kept])
        if not kept.all():
            g = connect(g)
        if not len(g.states):
            missing = examples(self.own_words[label] for label in np.unique(old["ilabel"][~kept]))
            raise BuildError(
                f"{self.name}: every phrase has a word with no pronunciation: {missing}. "
                "Add them to the lexicon, or give them with --add-words."
            )
        return g

    @property
    def new_word_logprob(self) -> float:
        """That of the model's median word, base 10."""
        if not isinstance(self.source, NgramModel):
            return 0.0
        return max(float(np.median(self.source.orders[0].logprob)), _LEAST_NEW_WORD_LOGPROB)

    @property
    def end_logprob(self) -> float:
        """That of a sentence's end after no history, or else that of a new word."""
        if isinstance(self.source, NgramModel) and END in self.own_words:
            return float(self.source.orders[0].logprob[self.own_words.index(END)])
        return self.new_word_logprob

    def with_words(self, logprobs: Mapping[str, float]) -> "Language":
        """Further unigrams. A word that the model has keeps its own probability, unless that is zero."""
        if not isinstance(self.source, NgramModel):
            return self
        number = {word: i for i, word in enumerate(self.own_words)}
        new = [word for word in logprobs if word not in number]
        model = self.source.with_unigrams(new, np.array([logprobs[word] for word in new]))
        for word, logprob in logprobs.items():
            if word in number and ABSENT_UNKNOWN_LOGPROB <= model.orders[0].logprob[number[word]] <= LOG_ZERO:
                model.orders[0].logprob[number[word]] = logprob
        return dataclasses.replace(self, source=model, own_words=model.words)

    def with_letters_only(self) -> "Language":
        """For `--as-written`: a word with no letters, such as a number, drops out of each phrase."""
        require_printable(self.grammars)
        lettered = dataclasses.replace(
            self,
            own_entries=[entry for entry in self.own_entries if has_letters(entry.word)],
            added=list(filter(has_letters, self.added)),
            slots={slot: with_letters_only(phrases) for slot, phrases in self.slots.items()},
        )
        if isinstance(self.source, NgramModel) or all(map(has_letters, self.own_words)):
            return lettered
        is_kept, old = np.array(list(map(has_letters, self.own_words))), self.source.arcs
        ilabel, olabel = (old[side] * is_kept[old[side]] for side in ("ilabel", "olabel"))
        arcs = make_arcs(ilabel, olabel, old["weight"], old["next"])
        grammar = from_arcs(self.source.start, self.source.states["final"], sources(self.source), arcs)
        grammar = without_epsilons(grammar, self.name, "Leave out some of its words that have no letters.")
        words = [word if has_letters(word) else "<eps>" for word in self.own_words]
        return dataclasses.replace(lettered, source=grammar, own_words=words)

    def with_unknown(self, phones: Sequence[str] = (), cost: float = 0.0) -> "Language":
        """A model that has <unk>, or a grammar that takes one <unk> in place of a whole phrase.

        With `phones`, <unk> is pronounced as any string of them, at a cost for each.
        """
        if isinstance(self.source, NgramModel):
            return self.with_words({UNKNOWN: UNKNOWN_LOGPROB})
        words = self.own_words if UNKNOWN in self.own_words else [*self.own_words, UNKNOWN]
        start, label = len(self.source.states), words.index(UNKNOWN)
        ways_in = make_arcs(
            [0, label], [0, label], [0, -UNKNOWN_LOGPROB * np.log(10)], [self.source.start, start + 1]
        )
        grammar = from_arcs(
            start,
            np.append(self.source.states["final"], [np.inf, 0]),
            np.append(sources(self.source), [start, start]),
            join_arcs([self.source.arcs, ways_in]),
        )
        if phones:  # Each further phone is another <unk> that outputs nothing.
            any_phones = from_arcs(0, [np.inf, 0], [0, 1], make_arcs(label, [label, 0], cost, 1))
            grammar = splice(grammar, label, any_phones, np.array([1]))
        own_entries = self.own_entries + [Pronunciation(UNKNOWN, (phone,)) for phone in phones]
        return dataclasses.replace(self, source=grammar, own_words=words, own_entries=own_entries)
