"""TLG = T ∘ min(det(L ∘ G)), directly or by pynini's algorithms."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from graphkit.builders.ctc.l import compose_l, make_cuts, make_l
from graphkit.builders.ctc.size import require_tlg_memory
from graphkit.builders.ctc.t import NO_LOOPS, CtcTopology, Loops, compose_t
from graphkit.builders.ctc.tlg_options import UNKNOWN_COST, TlgOptions
from graphkit.builders.ctc.vocabulary import Vocabulary, match_words
from graphkit.builders.g import expand_backoff
from graphkit.builders.language import Language
from graphkit.errors import BuildError
from graphkit.fst.flat import FlatFst, from_arcs, linear, sources
from graphkit.fst.openfst.convert import from_pynini, to_pynini
from graphkit.graph.graph import CTC_DEFAULTS, Graph, ctc_labels, omitted_table
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.entries import Lexicon
from graphkit.lexicon.tokens import Tokens
from graphkit.lm.ngram import UNKNOWN, NgramModel
from graphkit.runtime.report import examples, log, step

STEPS = 5  # reading, G, LG, TLG and saving


def make_tlg(
    tokens: Tokens,
    lexicon: Lexicon | None,
    language: Language,
    options: TlgOptions,
    max_memory: str | float | None,
) -> Graph:
    language, vocabulary = choose_words(tokens, lexicon, language, options)
    for warning in vocabulary.warnings:
        log.warning(warning)
    require_tlg_memory(language, vocabulary, options, max_memory)
    details = _details(tokens, language, vocabulary, options) | {"has_lexicon": lexicon is not None}
    speller, phi = vocabulary.speller, len(vocabulary.words)
    backs_off_anywhere = isinstance(language.source, NgramModel) and options.backoff == "epsilon"

    in_graph = np.zeros(len(vocabulary.words), bool)  # Words that only a slot has come and go with its list.
    in_graph[vocabulary.labels[: len(language.own_words) if options.method == "direct" else None]] = True
    in_graph[0] = in_graph[vocabulary.first_call :] = False

    step(2, STEPS, "Making G")
    exact, direct = options.backoff == "phi", options.method == "direct"
    g = language.make_g(vocabulary.labels, backoff_label=phi if exact else 0, fill_slots=not direct)
    if exact:
        g = expand_backoff(g, phi)
    del language, lexicon  # The peak of memory is still to come.

    step(3, STEPS, "Making LG")
    if direct:
        lg, roots = compose_l(_with_calls(g, vocabulary.first_call), vocabulary.pronunciations, speller)
        del g
        step(4, STEPS, "Making TLG")
        first_units = vocabulary.pronunciations.units[vocabulary.pronunciations.offsets[:-1]]
        loops = NO_LOOPS if speller.separator in first_units else Loops(roots, speller.separator)
        tlg, first = compose_t(
            lg, tokens.blank, options.topology, first_call=vocabulary.first_call, loops=loops
        )
        if backs_off_anywhere:  # G's state 0 is the empty history.
            details["new_word_states"] = first[roots[0] : roots[0] + 2].tolist()
        if speller.separated:
            details["dead_end"] = 0
    else:
        tlg = _compose_with_pynini(g, vocabulary, options.topology, phi)
    return Graph(
        kind="tlg",
        fst=tlg,
        words=vocabulary.words,
        units=tokens.symbols,
        labels=ctc_labels(len(tokens.symbols) - 1),
        columns=len(tokens.symbols) - 1,
        defaults=CTC_DEFAULTS,
        pronunciations=vocabulary.pronunciations,
        fillers=[label for label in (tokens.blank, tokens.separator) if label],
        details=details,
        tables=omitted_table(vocabulary.omitted) | {"in_graph": in_graph},
        options=options._asdict(),
        notes=tokens.notes + vocabulary.notes,
    )


def choose_words(
    tokens: Tokens, lexicon: Lexicon | None, language: Language, options: TlgOptions
) -> tuple[Language, Vocabulary]:
    """Which words the graph will have, and which of them are calls."""
    calls = []
    if options.method == "direct":
        listed = {entry.word for entry in lexicon.entries if entry.word[0] == "$"} if lexicon else set()
        classes = [word for word in language.own_words if word[0] == "$" and word[1:2].isupper()]
        calls = list(dict.fromkeys([*language.slots, *(word for word in classes if word not in listed)]))
    if options.open_vocabulary or options.allow_unknown:
        _check_unknown_options(language, options)
        if options.allow_unknown or isinstance(language.source, NgramModel):
            language = language.with_unknown()
        calls.append(UNKNOWN)
    wanted = {*language.added, *(w for phrases in language.slots.values() for p in phrases for w in p.words)}
    words = [w if w in calls or w not in language.slots else "<eps>" for w in language.words]
    vocabulary = match_words(
        tokens,
        lexicon,
        words,
        name=language.name,
        own_entries=language.own_entries,
        wanted=wanted,
        calls=calls,
    )
    kept = set(vocabulary.words) if language.added else set()
    if lacking := [word for word in language.added if word not in kept]:
        raise BuildError(
            f"--add-words: the tokens cannot spell {examples(lacking)}. Give their pronunciations."
        )
    lost = [word for word, (in_language, _) in vocabulary.omitted.items() if in_language]
    if lost := [word for word in lost if word in wanted or not isinstance(language.source, NgramModel)]:
        vocabulary.warnings.append(
            f"The phrases with {examples(lost)} are left out, as those words have no pronunciation. "
            "Give one with --add-words. A slot is written $NAME."
        )
    for slot in calls:
        if slot != UNKNOWN and not language.slots.get(slot):
            vocabulary.notes.append(f"Slot {slot} is empty: fill it with --slot, here or when decoding")
    return language, vocabulary


def _check_unknown_options(language: Language, options: TlgOptions) -> None:
    is_model = isinstance(language.source, NgramModel)
    if options.method != "direct":
        raise BuildError("Unknown words need --method direct.")
    if options.allow_unknown and (is_model or options.open_vocabulary):
        raise BuildError(
            "--allow-unknown is for a --grammar, and --open-vocabulary for a language model. Give one."
        )
    if options.open_vocabulary and not is_model and UNKNOWN not in language.own_words:
        raise BuildError(
            f"--open-vocabulary: {language.name} has no {UNKNOWN}. Add it, or use --allow-unknown."
        )
    if not 0 <= options.unknown_cost < 1e4:
        raise BuildError(
            f"--unknown-cost is {options.unknown_cost}. Give a cost from 0 up, such as {UNKNOWN_COST}."
        )


def _details(
    tokens: Tokens, language: Language, vocabulary: Vocabulary, options: TlgOptions
) -> dict[str, Any]:
    """docs/graph-format.md says what each means."""
    calls = [
        w
        for w, label in zip(language.words, vocabulary.labels.tolist(), strict=True)
        if label >= vocabulary.first_call
    ]
    details: dict[str, Any] = {
        "blank": tokens.blank,
        "separator": tokens.separator,
        "topology": options.topology,
        "blank_loops": options.method == "direct",
        "separated": vocabulary.speller.separated,
        "any_cut": vocabulary.speller.any_cut,
        "phonetic": vocabulary.phonetic,
        "token_words": vocabulary.token_words,
        "unknown_phrases": options.allow_unknown,
        "first_call": vocabulary.first_call,
        "new_word_cost": float(-np.log(10) * language.new_word_logprob),
        "slots": {w: [(p.words, p.weight) for p in language.slots.get(w, ())] for w in calls if w != UNKNOWN},
    }
    if UNKNOWN in calls:
        label = vocabulary.words.index(UNKNOWN)
        details["unknown"] = {
            "label": label,
            "cost": options.unknown_cost,
            "spelled": options.open_vocabulary,
        }
    return details


def _with_calls(g: FlatFst, first_call: int) -> FlatFst:
    """A call reads nothing here: its part does."""
    if not np.any(is_call := g.arcs["ilabel"] >= first_call):
        return g
    arcs = g.arcs.copy()
    arcs["ilabel"][is_call] = 0
    return from_arcs(g.start, g.states["final"], sources(g), arcs)


def _compose_with_pynini(
    g: FlatFst, vocabulary: Vocabulary, topology: CtcTopology, backoff_label: int
) -> FlatFst:
    import pynini

    from graphkit.builders.ctc.t import make_t

    speller = vocabulary.speller
    first_disambig = max(len(speller.symbols), int(vocabulary.pronunciations.units.max())) + 1
    lexicon = make_l(
        vocabulary.pronunciations, speller, first_disambig=first_disambig, backoff_label=backoff_label
    )
    disambigs = range(first_disambig, int(lexicon.arcs["ilabel"].max()) + 1)
    grammar = to_pynini(g).relabel_pairs(ipairs=[(0, backoff_label)]).arcsort("ilabel")
    lg = pynini.compose(to_pynini(lexicon), grammar)
    if grammar.properties(pynini.I_DETERMINISTIC, True) == pynini.I_DETERMINISTIC:  # Or it might never end.
        lg = pynini.determinize(lg, delta=1e-6)
        # Minimizing with the weights encoded pushes none, which negative back-off cycles would make endless.
        codes = pynini.EncodeMapper("standard", encode_labels=True, encode_weights=True)
        lg.encode(codes).minimize().decode(codes)
    if speller.any_cut:
        lg = pynini.compose(to_pynini(make_cuts(speller, disambigs)).arcsort("olabel"), lg)
    lg.relabel_pairs(ipairs=[(disambig, 0) for disambig in disambigs]).arcsort("ilabel")
    step(4, STEPS, "Making TLG")
    used = np.unique(from_pynini(lg).arcs["ilabel"])
    return from_pynini(pynini.compose(to_pynini(make_t(used, speller.blank, topology)).arcsort("olabel"), lg))


def transcript_graph(graph: Graph, words: Sequence[str], word_table: WordTable | None = None) -> Graph:
    """The TLG of one sentence, whose words the language model need not have."""
    if graph.pronunciations is None:
        raise BuildError("This graph has no lexicon, so it cannot align. Build one with graphkit tlg.")
    word_table = (word_table or WordTable(graph)).copy()
    labels = [word_table.admit(word) for word in words]
    if lacking := [word for word, label in zip(words, labels, strict=True) if not word_table.ways_of(label)]:
        raise BuildError(f"The graph has no pronunciation of {examples(lacking)}. Add them to its lexicon.")
    own = {label: number for number, label in enumerate(sorted(set(labels)), 1)}
    pronunciations = word_table.pronunciations(own)
    pronunciations = pronunciations._replace(
        label=np.array([own[label] for label in pronunciations.label.tolist()], np.int32)
    )
    lg = compose_l(linear([own[label] for label in labels]), pronunciations, word_table.speller).fst
    kept = ("blank", "separator", "topology", "blank_loops", "separated", "any_cut")
    return dataclasses.replace(
        graph,
        fst=compose_t(lg, word_table.speller.blank, graph.details["topology"]).fst,
        words=["<eps>", *(word_table[label] for label in own)],
        pronunciations=pronunciations,
        details={key: graph.details[key] for key in kept},
        tables={},
    )
