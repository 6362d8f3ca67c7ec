"""What each family of HMM systems supplies for an HCLG. `hclg.make_hclg` does the rest."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from graphkit.builders.guessing import guesser_of, with_guesses
from graphkit.builders.hmm.vocabulary import Phones, PhoneVocabulary, make_vocabulary, read_phone_lexicon
from graphkit.builders.inputs import NO_FST, read_language
from graphkit.builders.language import Language
from graphkit.builders.lists import look_up_in, with_lists_in_phones
from graphkit.builders.reference import GivenL
from graphkit.errors import InputError
from graphkit.fst.flat import FlatFst
from graphkit.graph.facts import Facts
from graphkit.graph.graph import Defaults, Graph, Omission, pack_omissions
from graphkit.hmm.silence import OptionalSilence
from graphkit.hmm.system import HmmSystem
from graphkit.lexicon.pronunciations import PronunciationTable
from graphkit.options.building import HclgOptions
from graphkit.options.declare import flag_of
from graphkit.runtime.arrays import Array


class Lemmata(NamedTuple):
    """What G's input labels stand for. Outside RASR, each is a word."""

    language: Language
    token_of: Array  # by label: its index in the language's words, NOT_IN_LANGUAGE or NOT_ONE_TOKEN
    word_of: Array  # by label: its index in the graph's words


NOT_IN_LANGUAGE, NOT_ONE_TOKEN = -1, -2  # The latter is several of its words, or none.


class HclgInputs(NamedTuple):
    graph: Graph  # but for its FST; it keeps the system and the silence, for alignment
    system: HmmSystem
    silence: OptionalSilence
    # The pronunciations of G's input labels, in the system's phones and with scaled costs. A phone's
    # position in the word, where it matters, is part of the phone.
    lexicon: PronunciationTable | GivenL
    make_g: Callable[[], FlatFst]  # G's output labels index `graph.words`
    lemmata: Lemmata | None = None  # A lang folder has only the finished G.


class SystemAndWords(NamedTuple):
    """A Kaldi or Sphinx model with a lexicon and a language, which `graphkit check` also looks at."""

    system: HmmSystem
    defaults: Defaults
    language: Language
    vocabulary: PhoneVocabulary
    silence: OptionalSilence
    notes: list[str]

    def hclg_inputs(self, options: HclgOptions) -> HclgInputs:
        system, defaults, language, vocabulary, silence, notes = self
        left_out = [word for word, label in zip(language.words, vocabulary.labels, strict=True) if not label]
        graph = describe_hclg(
            system,
            silence,
            words=vocabulary.words,
            pronunciations=vocabulary.pronunciations,
            g2p=vocabulary.g2p,
            defaults=defaults,
            facts=Facts(unknown_phrases=options.allow_unknown or language.allows_unknown),
            omitted=pack_omissions(dict.fromkeys(left_out, Omission(True, []))),
            notes=notes,
        )
        make_g = functools.partial(language.make_g, vocabulary.labels)
        token_of = np.full(len(vocabulary.words), NOT_IN_LANGUAGE)
        token_of[vocabulary.labels] = np.arange(len(vocabulary.labels))
        token_of[0] = NOT_IN_LANGUAGE
        lemmata = Lemmata(language, token_of, np.arange(len(token_of)))
        return HclgInputs(graph, system, silence, vocabulary.pronunciations, make_g, lemmata)


def describe_hclg(system: HmmSystem, silence: OptionalSilence, **fields: Any) -> Graph:
    """The graph but for its FST. `fields` are the further fields of `Graph`."""
    return Graph(
        kind="hclg",
        fst=NO_FST,
        units=system.phones,
        labels=system.labels,
        columns=system.columns,
        fillers=np.unique(silence.pronunciations.units).tolist(),
        hmm_system=system,
        silence=silence,
        **fields,
    )


def read_words(options: HclgOptions, phones: Phones) -> tuple[Language, PhoneVocabulary]:
    lexicon = read_phone_lexicon(options, phones)
    language, speller = read_language(options, lexicon), phones.speller()
    guesser = guesser_of(options.g2p, lexicon, speller.pronounce)
    language = with_lists_in_phones(language, look_up_in(lexicon.entries), guesser, takes_unknown=True)
    language = with_guesses(language, lexicon.words, guesser)
    if options.allow_unknown or language.allows_unknown:
        language = language.with_unknown(speller.whole_words(), options.unknown_cost)
    vocabulary = make_vocabulary(options, phones, lexicon, language)
    if guesser:
        vocabulary = vocabulary._replace(g2p=guesser.model, notes=vocabulary.notes + guesser.notes())
    return language, vocabulary


def check_route(options: HclgOptions, route: str, needed: str, unused: str = "") -> None:
    """`needed` and `unused` list the options that this way of building must have, and must not."""
    if missing := [flag_of(name) for name in needed.split() if getattr(options, name) is None]:
        raise InputError(f"{route} needs {' and '.join(missing)}. See graphkit hclg --help.")
    if extra := options.given(unused.split()):
        raise InputError(f"{route} does not go with {' or '.join(extra)}. Leave one of them out.")
