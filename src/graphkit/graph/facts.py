"""What the decoder must know about a graph that its FST does not show."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

from graphkit.lexicon.folding import Case, Fold
from graphkit.lexicon.phrases import Phrase
from graphkit.lexicon.speller import SpellingRules
from graphkit.runtime.checks import is_index, require

# The keys that each kind of graph saves even where they have their default.
_TOKEN_KEYS = {"blank", "separator", "topology"}
_BUILT_TLG_KEYS = _TOKEN_KEYS | {
    *("blank_loops", "separated", "any_cut", "has_lexicon", "phonetic", "token_words"),
    *("first_call", "slots", "new_word_cost", "unknown_phrases"),
}
_RASR_KEYS = {"rasr_phones", "within_word", "skippable"}


class UnknownWord(NamedTuple):
    """The <unk> of a TLG, whose sub-graph reads any tokens."""

    label: int
    cost: float  # of each token
    spelled: bool  # it is printed as its tokens spell it, and not as <unk>


class RasrPhone(NamedTuple):
    phoneme: str
    in_context: bool  # its HMM depends on its neighbours, and theirs on it
    boundary: int  # its place in the word, as in `hmm.allophones`


@dataclass(frozen=True, kw_only=True)
class Facts:
    """Each default is what holds for a graph that has no use for the fact.

    A field's name is its key under `details` in graph.json.
    """

    # T
    blank: int = 0  # its label; 0 in an HCLG
    separator: int = 0  # the label of the token between words; 0 for none
    topology: str = "full"  # "unknown" for an FST that was made elsewhere
    blank_loops: bool = False  # a blank is free in every state, and leads to one that loops on it

    # L
    separated: bool = False  # the separator must stand between words
    # Pronunciations are in characters or bytes, which may be cut into tokens in any way. One that is a token
    # has its label. The others follow the tokens, in the order of their code points.
    any_cut: bool = False
    has_lexicon: bool = True  # if not, the tokens spelled the words
    phonetic: bool = False  # the lexicon does not write words as they are spelled
    token_words: bool = False  # the language model's words are the tokens
    unspaced: bool = False  # the words are in a script with no spaces, so no token need mark their edges
    fold: Fold = ""  # "case" or "letters", where tokens that differ only in case or punctuation are one
    turkish: bool = False  # I pairs with ı, and İ with i
    lm_case: Case = ""  # "lower" or "upper", where the language model's words are all in one
    as_written: bool = False  # words are printed as the model wrote them
    dead_end: int | None = None  # the final state, with no arcs, in which a last word ends unseparated

    # The sub-graphs of a TLG or a dynamic HCLG, which the decoder makes
    first_call: int | None = None  # an epsilon arc with an output label from here on calls one
    slots: Mapping[str, Sequence[Phrase]] = field(default_factory=dict)  # each one's entries at the build
    unknown: UnknownWord | None = None
    least_token_logprob: float | None = None  # Less likely tokens are not searched, as in pyctcdecode.
    new_word_states: tuple[int, int] | None = None  # the range of states at which a new word can start
    new_word_cost: float = 0.0

    # Words outside the language
    unknown_phrases: bool = False  # a lone <unk> stands for a whole utterance outside the grammar
    unknown_word: str | None = None  # what an HCLG aligns in place of a word that its lexicon lacks

    # RASR
    rasr_phones: Sequence[RasrPhone] = ()  # by phone - 1
    within_word: bool = False  # context does not cross words
    skippable: Sequence[int] = ()  # the phones that a skip can pass over whole
    entry_costs: Sequence[float] = (0.0,)  # of a new word, at its first and second state
    lm_scale: float = 1.0  # of a dynamic graph's slots and grammars

    def without_calls(self) -> "Facts":
        return dataclasses.replace(
            self, slots={}, unknown=None, least_token_logprob=None, first_call=None, new_word_states=None
        )

    @property
    def spells_unknown_words(self) -> bool:
        return self.unknown is not None and self.unknown.spelled

    @property
    def joins_tokens(self) -> bool:
        """Whether some words are put together from tokens after the search, and are not its labels."""
        return self.token_words or self.as_written or self.spells_unknown_words

    @property
    def ignores_marks(self) -> bool:
        """Whether the search passes over numbers and punctuation."""
        return self.fold == "letters"

    @property
    def spelling_rules(self) -> SpellingRules:
        return SpellingRules(**{name: getattr(self, name) for name in SpellingRules._fields})

    def to_json(self) -> dict[str, Any]:
        always, defaults = self._needed_keys(), vars(Facts())
        details = {key: value for key, value in vars(self).items() if key in always or value != defaults[key]}
        if self.slots:
            details["slots"] = {
                name: [(p.words, p.weight) for p in some] for name, some in self.slots.items()
            }
        if self.unknown:
            details["unknown"] = self.unknown._asdict()
        return details

    def _needed_keys(self) -> set[str]:
        if self.blank:
            return _TOKEN_KEYS if self.first_call is None else _BUILT_TLG_KEYS
        return _RASR_KEYS if self.rasr_phones else set()

    @classmethod
    def from_json(cls, details: Any) -> "Facts":
        """Raises `Misfit` if a fact has the wrong shape, or is missing. `check` tests the values."""
        try:
            known = {
                fact.name: details[fact.name] for fact in dataclasses.fields(cls) if fact.name in details
            }
            known.setdefault("separated", bool(known.get("separator")))  # A bare FST's folder does not say.
            known["slots"] = {
                name: [Phrase(tuple(words), weight) for words, weight in entries]
                for name, entries in known.get("slots", {}).items()
            }
            if "unknown" in known:
                known["unknown"] = UnknownWord(*(known["unknown"][key] for key in UnknownWord._fields))
            if "new_word_states" in known:
                first, end = known["new_word_states"]
                known["new_word_states"] = first, end
            known["rasr_phones"] = tuple(RasrPhone(*phone) for phone in known.get("rasr_phones", ()))
            known["skippable"] = tuple(known.get("skippable", ()))
            known["entry_costs"] = tuple(known.get("entry_costs", (0.0,)))
        except (TypeError, ValueError, KeyError, AttributeError):
            known = {}
        require(known, "graph.json")
        facts = cls(**known)
        require(facts._needed_keys() <= details.keys(), "graph.json")
        return facts

    def check(self, *, num_units: int, words: Sequence[str], num_states: int) -> None:
        """Raises `Misfit` unless every label and state that the facts name is one of the graph's."""
        fits = (
            is_index(self.blank, 0, num_units)
            and is_index(self.separator, 0, num_units)
            and self.fold in get_args(Fold)
            and self.lm_case in get_args(Case)
            and not (self.token_words and self.any_cut)
            and (self.dead_end is None or is_index(self.dead_end, 0, num_states))
            and isinstance(self.unknown_word, str | None)
            and self._subgraphs_fit(words, num_states)
            and len(self.rasr_phones) in (0, num_units - 1)
            and all(isinstance(p.phoneme, str) and is_index(p.boundary, 0, 4) for p in self.rasr_phones)
            and all(is_index(phone, 0, num_units) for phone in self.skippable)
            and all(_is_cost(cost) or cost == math.inf for cost in self.entry_costs)
            and _is_cost(self.lm_scale)
            and _is_cost(self.least_token_logprob or 0)
        )
        require(fits, "graph.json")

    def _subgraphs_fit(self, words: Sequence[str], num_states: int) -> bool:
        if self.first_call is None:
            return not (self.slots or self.unknown or self.new_word_states)
        if not is_index(self.first_call, 1, len(words) + 1):
            return False
        calls = words[self.first_call : self.first_call + len(self.slots) + 1]  # <unk> may be among them.
        entries = [phrase for some in self.slots.values() for phrase in some]
        return (
            self.topology in ("full", "compact", "minimal")
            and self.slots.keys() <= set(calls)
            and all(isinstance(word, str) for phrase in entries for word in phrase.words)
            and all(_is_cost(phrase.weight) and phrase.weight > 0 for phrase in entries)
            and (
                not self.unknown
                or (is_index(self.unknown.label, 1, len(words)) and _is_cost(self.unknown.cost))
            )
            and all(is_index(state, 0, num_states + 1) for state in self.new_word_states or ())
            and (_is_cost(self.new_word_cost) or self.new_word_cost == math.inf)
        )


def _is_cost(value: Any) -> bool:
    return isinstance(value, int | float) and -1e30 < value < 1e30
