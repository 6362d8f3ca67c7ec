"""Every text that some CTC scores can be read as, and its cost, by the manual's rules and by trying them all.

A token's text has a space for its mark. The separator's text is one space.
"""

import math
import re
import statistics
from dataclasses import dataclass

from reference import LN10

BLANK = "<blk>"
SLOT, UNKNOWN = "$X", "<unk>"


@dataclass
class Setup:
    texts: dict  # of each token but the blank
    style: str  # how words are parted: "separator", "optional" for a separator or none, "starts" or "ends"
    of_tokens: bool  # the language model's words are the tokens
    grams: dict  # as `reference.random_ngrams` gives them, with no history missing
    is_exact: bool  # back-off is by phi, and not by epsilon
    topology: str
    slot: dict  # the weight of each entry
    unknown_cost: float | None  # None for a closed vocabulary
    bonuses: dict  # of each phrase, for each of its words
    lm_weight: float
    word_penalty: float

    @property
    def words(self):
        return [word for word, *longer in self.grams if not longer and word[0] not in "<$"]

    @property
    def new_words(self):
        known = {*self.words, *" ".join(self.slot).split()}
        listed = {word for phrase, bonus in self.bonuses.items() if bonus > 0 for word in phrase.split()}
        return set() if self.of_tokens else listed - known


def costs_of_texts(setup, frames):
    """A frame has the cost of each token that may be read in it."""
    costs = {}
    for tokens, acoustic in _token_strings(frames, setup.topology).items():
        texts = [setup.texts[token] for token in tokens]
        for items in _readings(setup, tokens, texts, 0):
            labels = [label for _, some, _, _ in items for label in some]
            printed = "".join(texts) if setup.of_tokens else " ".join(text for _, _, text, _ in items)
            text = " ".join(printed.split())
            graph = _lm_cost(setup, [word for word, *_ in items]) + sum(cost for *_, cost in items)
            cost = acoustic + setup.lm_weight * graph + setup.word_penalty * len(labels)
            costs[text] = min(costs.get(text, math.inf), cost - _bonus(setup, labels, text))
    return costs


def _token_strings(frames, topology):
    """The least acoustic cost of each."""
    paths = {((), BLANK): 0.0}
    for frame in frames:
        longer = {}
        for (tokens, last), paid in paths.items():
            for token, cost in frame.items():
                is_held = token == BLANK or (token == last and topology != "minimal")
                is_new = token != BLANK and (token != last or topology != "full")
                for string in [tokens] * is_held + [(*tokens, token)] * is_new:
                    longer[string, token] = min(longer.get((string, token), math.inf), paid + cost)
        paths = longer
    strings = {}
    for (tokens, _), cost in paths.items():
        strings[tokens] = min(strings.get(tokens, math.inf), cost)
    return strings


def _readings(setup, tokens, texts, at):
    """Each is a list of: the language model's word or None, the labels, the text, and any further cost."""
    if not setup.of_tokens:
        at = _after_separators(setup, texts, at)
    if at == len(tokens):
        yield []
        return
    for item, end in _items(setup, tokens, texts, at):
        for rest in _readings(setup, tokens, texts, end):
            yield [item, *rest]


def _after_separators(setup, texts, at):
    while setup.style in ("separator", "optional") and texts[at : at + 1] == [" "]:
        at += 1
    return at


def _items(setup, tokens, texts, at):
    if setup.of_tokens:
        yield (tokens[at], [tokens[at]], "", 0.0), at + 1
    for word in [] if setup.of_tokens else setup.words:
        yield from (((word, [word], word, 0.0), end) for end in _ends_of(setup, [word], texts, at))
    for word in setup.new_words:
        yield from (((None, [word], word, 0.0), end) for end in _ends_of(setup, [word], texts, at))
    for entry, weight in setup.slot.items():
        item = SLOT, entry.split(), entry, math.log(sum(setup.slot.values()) / weight)
        yield from ((item, end) for end in _ends_of(setup, entry.split(), texts, at))
    for end in range(at + 1, len(texts) + 1) if setup.unknown_cost is not None else ():
        if _is_unknown_word(setup, texts, at, end):
            yield (UNKNOWN, [UNKNOWN], "".join(texts[at:end]), setup.unknown_cost * (end - at)), end


def _ends_of(setup, words, texts, at):
    """Where these words can end, if they start at this token."""
    if not words:
        yield at
        return
    at = _after_separators(setup, texts, at)
    forms = {"starts": [" {}"] + ["{}"] * (at == 0), "ends": ["{} "]}.get(setup.style, ["{}"])
    for end in range(at + 1, len(texts) + 1):
        is_parted = setup.style != "separator" or texts[end : end + 1] in ([], [" "])
        if is_parted and "".join(texts[at:end]) in (form.format(words[0]) for form in forms):
            yield from _ends_of(setup, words[1:], texts, end)


def _is_unknown_word(setup, texts, at, end):
    is_last = end == len(texts)
    if setup.style == "separator" and texts[end : end + 1] not in ([], [" "]):
        return False
    before = {"starts": " ?" if at == 0 else " "}.get(setup.style, "")
    after = {"ends": " ?" if is_last else " "}.get(setup.style, "")
    return re.fullmatch(rf"{before}\S+{after}", "".join(texts[at:end])) is not None


def _lm_cost(setup, words):
    """A new word, which is None, is as likely as the median word after backing off all the way."""
    grams, order = setup.grams, max(map(len, setup.grams))
    median = statistics.median(logprob for gram, (logprob, _) in grams.items() if len(gram) == 1)
    best = {("<s>",)[: order - 1]: 0.0}  # the log10 probability, by history
    for word in [*words, "</s>"]:
        after = {}
        for history, paid in best.items():
            for start in range(len(history) + 1):
                gram = (*history[start:], word)
                if gram in grams or gram == (None,):
                    said = () if word is None else (*history, word) if setup.is_exact else gram
                    kept = said[max(0, len(said) - order + 1) :]
                    after[kept] = max(after.get(kept, -math.inf), paid + grams.get(gram, [median])[0])
                    if setup.is_exact:
                        break
                paid += grams.get(history[start:], (0, 0))[1]
        best = after
    return -LN10 * max(best.values())


def _bonus(setup, labels, text):
    said = text.split() if setup.of_tokens or setup.unknown_cost is not None else labels
    total = 0.0
    for phrase, bonus in setup.bonuses.items():
        words = phrase.split()
        total += bonus * len(words) * sum(said[at : at + len(words)] == words for at in range(len(said)))
    return total
