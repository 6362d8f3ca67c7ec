"""RASR's Bliss lexicons: a phoneme inventory, and lemmata that join spellings, sounds and tokens."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from graphkit.errors import InputError
from graphkit.formats.text import Source, name_of, read_bytes
from graphkit.formats.xml import Element, parse_xml
from graphkit.lexicon.entries import Lexicon, Pronunciation
from graphkit.runtime.report import examples, log


class Lemma(NamedTuple):
    spellings: list[str]  # the preferred one first; an empty one lets it stand anywhere in a transcript
    pronunciations: dict[tuple[str, ...], float]  # phonemes to probability; these sum to 1
    lm_tokens: tuple[str, ...]
    evaluation_tokens: tuple[str, ...]
    special: str | None
    line: int

    @property
    def is_spoken(self) -> bool:
        """Whether a search may hypothesise it."""
        return bool(self.pronunciations) and not (self.special or "").startswith("sentence-")

    @property
    def is_pause(self) -> bool:
        """Whether it may stand between any words, unseen by the LM and the evaluation."""
        return self.special == "silence" or not (self.lm_tokens or self.evaluation_tokens)

    @property
    def names(self) -> list[str]:
        """Its spellings as words of a graph, which hold no spaces. The first is what decoding prints."""
        names = [spelling.replace(" ", "_") for spelling in self.spellings if spelling not in ("", "<eps>")]
        return names or ["_".join(self.evaluation_tokens or self.lm_tokens) or f"[line-{self.line}]"]


class BlissLexicon(NamedTuple):
    name: str
    phonemes: dict[str, bool]  # in order, each with whether it depends on its context
    lemmata: list[Lemma]

    def special(self, kind: str) -> Lemma | None:
        return next((lemma for lemma in self.lemmata if lemma.special == kind), None)


def read_bliss(source: Source) -> BlissLexicon:
    return parse_bliss(read_bytes(source), name_of(source))


def parse_bliss(data: bytes, name: str) -> BlissLexicon:
    root = parse_xml(data, name, "lexicon")
    phonemes: dict[str, bool] = {}
    aliases: dict[str, str] = {}
    for inventory in root.all("phoneme-inventory"):
        for phoneme in inventory.all("phoneme"):
            symbols = [" ".join(symbol.fields()) for symbol in phoneme.all("symbol")]
            variation = " ".join(element.fields()) if (element := phoneme.first("variation")) else "context"
            if variation not in ("context", "none"):
                raise phoneme.error(f"the variation {variation[:40]!r} is unknown", "Give context or none.")
            if not symbols or any(s in ("", "<eps>") or " " in s or s in aliases for s in symbols):
                raise phoneme.error(
                    f"the phoneme's symbols are {examples(symbols)}", "Give it one of its own."
                )
            phonemes[symbols[0]] = variation == "context"
            aliases |= dict.fromkeys(symbols, symbols[0])
    return BlissLexicon(name, phonemes, [_lemma(element, aliases) for element in root.all("lemma")])


def _lemma(element: Element, aliases: dict[str, str]) -> Lemma:
    spellings = [" ".join(orth.fields()) for orth in element.all("orth")]
    costs: dict[tuple[str, ...], float] = {}
    for phon in element.all("phon"):
        if unknown := [symbol for symbol in phon.fields() if aliases and symbol not in aliases]:
            raise phon.error(f"the inventory has no phoneme {examples(unknown)}", "Add it, or mend the line.")
        weight, score = phon.number("weight", 1), phon.number("score", 0, signed=True)
        if math.inf in (weight, -score) or {"weight", "score"} <= phon.attributes.keys():
            raise phon.error("a pronunciation takes a finite weight or a score", "Give one of the two.")
        if not phon.fields() and "special" not in element.attributes:
            raise phon.error("an empty pronunciation", "Give it phonemes, or remove it.")
        if weight and score < math.inf and phon.fields():
            phonemes = tuple(aliases.get(symbol, symbol) for symbol in phon.fields())
            costs.setdefault(phonemes, score - math.log(weight))
    least = min(costs.values(), default=0.0)  # Taken off first, so that no score overflows.
    weights = {phonemes: math.exp(least - cost) for phonemes, cost in costs.items()}
    total = sum(weights.values())
    preferred = spellings[0] if spellings else ""
    special = element.attributes.get("special")
    silent = () if special == "silence" else None  # Lexicons often leave silence's empty lists out.
    return Lemma(
        spellings,
        {phonemes: weight / total for phonemes, weight in weights.items() if weight / total > 0},
        _tokens(element, "synt", silent, [preferred.replace(" ", "_")] if preferred else []),
        _tokens(element, "eval", silent, preferred.split(" ") if preferred else []),
        special,
        element.line,
    )


def _tokens(lemma: Element, tag: str, silent: tuple[()] | None, spelled: list[str]) -> tuple[str, ...]:
    """The first such sequence, or else what the spelling gives."""
    if (element := lemma.first(tag)) is None:
        return tuple(spelled) if silent is None else silent
    tokens = ["_".join(tok.fields()) for tok in element.all("tok")] or element.fields()
    if "<eps>" in tokens:
        raise element.error("<eps> is the graph's own symbol for no word", "Leave the list empty.")
    return tuple(filter(None, tokens))


def word_entries(lexicon: BlissLexicon) -> Iterator[Pronunciation]:
    """The pronunciations of the lemmata that have one LM token, under that word."""
    for lemma in lexicon.lemmata:
        if lemma.is_spoken and len(lemma.lm_tokens) == 1:
            for units, probability in lemma.pronunciations.items():
                yield Pronunciation(lemma.lm_tokens[0], units, probability, line=lemma.line)


def read_plain(data: bytes, name: str) -> Lexicon:
    """The lexicon as words with pronunciations, for the builds that know no lemmata.

    A word is a lemma's one LM token. A lemma with several is left to the entries of those tokens, and
    one with none to the build's own silence.
    """
    entries: dict[tuple[str, tuple[str, ...]], Pronunciation] = {}
    for entry in word_entries(lexicon := parse_bliss(data, name)):
        entries.setdefault((entry.word, entry.units), entry)
    spoken = (lemma for lemma in lexicon.lemmata if lemma.is_spoken and lemma.special != "silence")
    left_out = [lemma.names[0] for lemma in spoken if len(lemma.lm_tokens) != 1]
    if not entries:
        raise InputError(f"{name}: no lemma has both a word and a pronunciation. Check the path.")
    if left_out:
        log.warning(
            f"{name}: {len(left_out)} lemmata have no LM token or several, which only a build with "
            f"--state-tying can use, and are left out: {examples(left_out)}"
        )
    return Lexicon(name, list(entries.values()))


def evaluator(lexicon: BlissLexicon) -> Callable[[Sequence[str]], list[str]]:
    """A function from words to evaluation tokens. The longest spelling wins."""
    tokens: dict[tuple[str, ...], tuple[str, ...]] = {}
    for lemma in lexicon.lemmata:
        for spelling in filter(None, [*lemma.spellings, *lemma.names]):
            tokens.setdefault(tuple(spelling.split(" ")), lemma.evaluation_tokens)
    longest = max(map(len, tokens), default=1)

    def evaluate(words: Sequence[str]) -> list[str]:
        result: list[str] = []
        at = 0
        while at < len(words):
            spans = (tuple(words[at : at + size]) for size in range(longest, 0, -1))
            span = next((span for span in spans if span in tokens), (words[at],))
            result += tokens.get(span, span)
            at += len(span)
        return result

    return evaluate
