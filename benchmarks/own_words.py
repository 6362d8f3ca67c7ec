"""Boosting and slots: what they gain, and the time that they take.

An utterance's boost list has its own rare words, among rare words that it lacks. The gain is that on the odd
utterances. --sweep also tries other strengths, on the even ones.
"""

import functools
import logging
import random

import kaldialign

import graphkit
import graphs
import workload
from inputs import english, speech
from process import least_seconds
from report import number, ratio, say

COMMON_WORDS = 5000  # Any word but the model's likeliest is rare.
DISTRACTORS = 100
PHRASES, SLOT_ENTRIES = 1000, 10_000
STRENGTHS = (2, 3, 4, 5, 6, 7, 8, 10)


def boost_lists(data, graph, common, rare):
    """A model in phones needs the pronunciation of each word that its graph lacks."""
    rng, known, lists = random.Random(0), set(graph.words), {}
    for key, text in data.references.items():
        said = text.split()
        own = [word for word in dict.fromkeys(said) if word not in common]
        others = [word for word in rng.sample(rare, DISTRACTORS + len(said)) if word not in said]
        lists[key] = [
            f"{word} /{' '.join(speech.guessed_phones(word))}/"
            if data.in_phones and word not in known
            else word
            for word in own + others[:DISTRACTORS]
        ]
    return lists


def describe_errors(data, texts, lists):
    """Errors on listed words, and the error rate on the others. An insertion counts against its own kind."""
    listed_errors = other_errors = other_words = 0
    for key, text in texts.items():
        listed = {line.split()[0] for line in lists[key]}
        for said, heard in kaldialign.align(data.references[key].split(), text.split(), "*"):
            if (heard if said == "*" else said) in listed:
                listed_errors += said != heard
            else:
                other_errors += said != heard
                other_words += said != "*"
    return f"{listed_errors} errors on listed words, {other_errors / other_words:.2%} on others"


def boosting_gain(data, graph, lists, half, strength):
    options = {} if strength is None else {"boost_strength": strength}
    decoder, keys = graphkit.Decoder(graph, **options), data.halves[half]
    before = describe_errors(data, data.texts_by(decoder, keys), lists)
    boosted = {key: decoder.decode(data.scores[key], boost=lists[key]).text for key in keys}
    title = f"boosting at strength {strength or 'default'}, {half} half"
    say(data.name, title, f"{before} -> {describe_errors(data, boosted, lists)}")


def boosting_time(work, data, graph, words, title):
    rng, decoder = random.Random(0), graphkit.Decoder(graph)

    def new_list():
        return [" ".join(rng.sample(words, rng.randint(1, 3))) for _ in range(PHRASES)]

    def decode(boost):
        return [decoder.decode(matrix, boost=boost) for matrix in data.scores.values()]

    decode(phrases := new_list())  # Loads the kernels.
    seconds = [[least_seconds(functools.partial(decode, boost), work.runs)] for boost in (phrases, None)]
    unseen = [new_list() for _ in range(work.runs)]  # A decoder keeps the last list's tables.
    set_up = least_seconds(lambda: decoder.stream(boost=unseen.pop()), work.runs)
    figures = f"set-up {number(1000 * set_up)} ms; search with / without {ratio(*seconds, 's')}"
    say(data.name, f"{PHRASES:,} phrases of {title}", figures)


def slot_time(work, data, words):
    rng = random.Random(0)
    graph = graphkit.build_tlg(**work.tlg_options(data), add_words=["$CONTACT"], slots={"CONTACT": ["anne"]})
    slots = {"CONTACT": [" ".join(rng.sample(words, 2)) for _ in range(SLOT_ENTRIES)]}
    seconds = least_seconds(lambda: graphkit.Decoder(graph, slots=slots), work.runs + 1)
    say(data.name, f"filling a slot with {SLOT_ENTRIES:,} entries", f"{number(seconds)} s")


def main():
    parser = workload.parser_for(__doc__)
    parser.add_argument("--sweep", action="store_true")
    work = workload.Workload(parser.parse_args())
    logging.getLogger("graphkit").setLevel(logging.ERROR)
    ranked = english.ranked_words()
    for group in graphs.sharing_a_graph(work, work.narrow_sets):
        graph = graphkit.load(graphs.kept(work, group[0], "static"))
        rare = sorted(set(ranked[COMMON_WORDS:]).intersection(graph.words))
        for data in group:
            lists = boost_lists(data, graph, set(ranked[:COMMON_WORDS]), rare)
            boosting_gain(data, graph, lists, "odd", None)
            boosting_gain(data, graph, lists, "odd", "auto")
            for strength in STRENGTHS if work.options.sweep else ():
                boosting_gain(data, graph, lists, "even", strength)
        boosting_time(work, data, graph, rare, "rare words")
        if not data.in_phones:
            boosting_time(work, data, graph, [word[::-1] for word in rare], "words that the graph lacks")
        slot_time(work, data, rare)


if __name__ == "__main__":
    main()
