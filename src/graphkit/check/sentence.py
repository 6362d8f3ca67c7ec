"""Why a graph cannot give a sentence, or what it costs, and whether the search or the models lose it."""

import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from graphkit.builders.subgraphs import without_calls
from graphkit.check.finding import Finding
from graphkit.check.static_part import static_part
from graphkit.decode.decoder import Decoder
from graphkit.fst.flat import FlatFst, sources
from graphkit.fst.restrict import restrict
from graphkit.graph.graph import Graph, Omission, omissions
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.folding import has_letters
from graphkit.lexicon.matching import case_forms
from graphkit.runtime.arrays import Array
from graphkit.runtime.report import examples


def check_sentence(
    graph: Graph, words: Sequence[str], scores: Array | None, settings: Mapping[str, Any]
) -> Iterator[Finding]:
    """`settings` are the decoder's."""
    word_table, unknown, sentence = WordTable(graph), graph.facts.unknown, words
    if graph.facts.token_words:
        words = _in_tokens(word_table, words)
    if graph.facts.as_written:
        words = [_as_judged(word_table, word) for word in words if has_letters(word)]
    whole = without_calls(static_part(word_table, graph.ngrams, words) if graph.ngrams else graph)
    word_table, spoken = WordTable(whole), _labels_in(whole.fst, len(whole.words))
    if graph.ngrams:  # Its part ends at the first word that it lacks.
        spoken[: graph.facts.first_call] |= _labels_in(graph.fst, len(graph.words))[: graph.facts.first_call]
    labels = [word_table.find(word) for word in words]
    missing = [word for word, label in zip(words, labels, strict=True) if not spoken[label]]
    for word in dict.fromkeys(missing):
        if unknown and unknown.spelled and word_table.speller.spell_in_any_case(word):
            yield Finding(f"{word!r} is not a word of the graph, and can only be spelled out, as <unk>.")
            labels = [unknown.label if w == word else label for w, label in zip(words, labels, strict=True)]
        else:
            yield Finding(_why_missing(WordTable(graph), word), True)
    if not all(spoken[labels]):
        return
    path = restrict(whole.fst, labels)
    if isinstance(path, int):
        said = f"after {' '.join(words[:path])!r}" if path else "at the start"
        what = repr(words[path]) if path < len(words) else "the end"
        yield Finding(
            f"The graph has every word, but does not allow {what} {said}. Add it to the grammar.", True
        )
        return
    finals = path.states["final"].copy()
    if graph.facts.dead_end is not None:  # The arc into it has the last word's cost and the end's in one.
        finals[path.states["count"] == 0] = np.inf
    costs = _word_costs(path, finals)
    if not costs:
        yield Finding(
            "The graph has this sentence, but with no cheapest path: its cost is infinite, or falls each "
            "time round a loop. Check the weights that the graph was made with.",
            True,
        )
        return
    yield Finding(f"The graph can give this sentence, at a graph cost of {sum(costs):.2f}:")
    yield from (
        Finding(f"  {cost:7.2f}  {word}") for word, cost in zip([*words, "(end)"], costs, strict=True)
    )
    if scores is not None:
        facts = dataclasses.replace(whole.facts, dead_end=None, blank_loops=False)
        yield _verdict(graph, dataclasses.replace(whole, fst=path, facts=facts), sentence, scores, settings)


def _in_tokens(word_table: WordTable, words: Sequence[str]) -> list[str]:
    """For a language model of tokens. A word that they cannot spell stays whole."""
    speller = word_table.speller
    tokens: list[str] = []
    for word in words:
        cuts = speller.spell_in_any_case(word)
        if tokens and speller.separator:
            tokens.append(speller.symbols[speller.separator])
        tokens += [speller.symbols[token] for token in cuts[0]] if cuts else [word]
    return tokens


def _as_judged(word_table: WordTable, word: str) -> str:
    """Under `--as-written`: the graph's word of the same letters, less the marks around it or all of them."""
    marks = "".join(character for character in word if not has_letters(character))
    forms = word, word.strip(marks), "".join(filter(has_letters, word))
    return next(filter(word_table.find, forms), forms[1])


def _labels_in(fst: FlatFst, count: int) -> Array:
    is_output = np.zeros(count, bool)
    for at in range(0, len(fst.arcs), 1 << 22):
        is_output.put(fst.arcs["olabel"][at : at + (1 << 22)], True, mode="clip")
    is_output[0] = False
    return is_output


def _why_missing(word_table: WordTable, word: str) -> str:
    graph = word_table.graph
    omitted = omissions(graph)
    in_model, lacking = next((omitted[w] for w in case_forms(word) if w in omitted), Omission(False, []))
    is_spelled = not graph.facts.has_lexicon
    if is_spelled and not word_table.speller.spell_in_any_case(word):
        lacking = [letter for letter in dict.fromkeys(word) if not word_table.speller.can_write(letter)] or [
            word
        ]
    if lacking:
        return (
            f"{word!r} needs {examples(lacking)}, which the model has no token for. Give it another spelling."
        )
    if in_model:
        return f"{word!r} is in the language model, but not in the lexicon. Add its pronunciation."
    if "grammar" in graph.inputs:
        return f"{word!r} is not in the grammar. Add it there, or to a slot."
    where = (
        "the language model"
        if is_spelled or word_table.find(word)
        else "both the language model and the lexicon"
    )
    also = ", or boost it at decode time" if graph.facts.new_word_states else ""
    return f"{word!r} is missing from {where}. Add it with --add-words{also}."


def _word_costs(fst: FlatFst, finals: Array) -> list[float]:
    """Along the cheapest path: what is paid up to and with each word's label, and then to the end.

    Self-loops are not taken, since one may have a negative cost. Nothing, if still no path is cheapest.
    """
    source = sources(fst)
    moves = source != fst.arcs["next"]
    source, arcs = source[moves], fst.arcs[moves]
    least, arrived_by = np.full(len(fst.states), np.inf), np.full(len(fst.states), -1)
    least[fst.start] = 0
    for _ in range(len(least)):
        through = least[source] + arcs["weight"]
        if not len(better := np.flatnonzero(through < least[arcs["next"]] - 1e-6)):
            break
        better = better[np.argsort(-through[better])]  # Of several arcs into a state, the last written stays.
        least[arcs["next"][better]], arrived_by[arcs["next"][better]] = through[better], better
    else:
        return []
    state = int(np.argmin(least + finals))
    totals = [least[state] + finals[state]]
    if totals[0] == np.inf:
        return []
    for _ in range(len(least)):
        if (arc := arrived_by[state]) < 0:
            break
        if arcs["olabel"][arc]:
            totals.append(least[state])
        state = source[arc]
    costs: list[float] = np.diff([0, *reversed(totals)]).tolist()
    return costs


def _verdict(
    graph: Graph, forced: Graph, words: Sequence[str], scores: Array, settings: Mapping[str, Any]
) -> Finding:
    best = Decoder(graph, **settings).decode(scores)
    if best.text.casefold() == " ".join(words).casefold():
        return Finding(f"The decoder gives this sentence, at a cost of {best.cost:.2f}.")
    unpruned: dict[str, Any] = {
        **settings,
        "beam": math.inf,
        "max_active": 2**31,
        "word_beam": None,
        "level": "text",
    }
    wanted = Decoder(forced, **unpruned).decode(scores, name="the sentence")
    if not wanted.reached_final:
        return Finding(f"The {len(scores)} frames are too few for this sentence. Check the utterance.", True)
    compared = f"this sentence costs {wanted.cost:.2f}, and the decoder's {best.text!r} costs {best.cost:.2f}"
    if wanted.cost < best.cost - 1e-3 or not best.reached_final:
        return Finding(f"The search lost it: {compared}. Raise --beam or --max-active.", True)
    sound, language = wanted.acoustic_cost - best.acoustic_cost, wanted.graph_cost - best.graph_cost
    fix = (
        "Boost its words, or lower --lm-weight."
        if sound < 0
        else "No beam will help; boosting its words may."
    )
    return Finding(
        f"The models lost it: {compared}. Its acoustic cost differs by {sound:+.2f}, and its graph cost by "
        f"{language:+.2f}. {fix}",
        True,
    )
