"""Aligning an hour with a transcript that is right, and with one that is not, beside ctc-segmentation.

The hour is 180,000 frames of a set's utterances, shuffled again and again, so each word's utterance is known.
The wrong transcript lacks the first 30 s and a minute in the middle, and has 150 words that were not said.
A word is placed if it lies within 10 frames of its utterance. Time and memory are those of whole processes.
"""

import json
import logging
import random
from typing import NamedTuple

import numpy as np

import graphkit
import workload
from accuracy import area_under_roc
from inputs import write_lines
from process import GRAPHKIT, HERE, flags, measure, python_of
from report import number, ratio, say
from sets import rows_of

FRAMES_A_SECOND, TOLERANCE = 50, 10
UNSAID_WORDS, REPLACED_SHARE = 150, 0.05


class Line(NamedTuple):
    words: list[str]
    frames: range | None  # None if it was not said


def join_utterances(data, seconds):
    """The scores, and their lines."""
    chance, matrices, lines, frames = random.Random(0), [], [], 0
    while frames < seconds * FRAMES_A_SECOND:
        for key in chance.sample(list(data.scores), len(data.scores)):
            if frames < seconds * FRAMES_A_SECOND:
                matrices.append(data.scores[key])
                lines.append(Line(data.references[key].split(), range(frames, frames + len(matrices[-1]))))
                frames += len(matrices[-1])
    return np.concatenate(matrices), lines


def spoil(lines):
    middle = lines[-1].frames.stop // 2
    missing = range(30 * FRAMES_A_SECOND), range(middle, middle + 60 * FRAMES_A_SECOND)
    kept = [line for line in lines if not any(line.frames.start in frames for frames in missing)]
    unsaid = random.Random(1).sample([word for line in lines for word in line.words], UNSAID_WORDS)
    return [*kept[: len(kept) // 4], Line(unsaid, None), *kept[len(kept) // 4 :]]


def placement(lines, spans):
    """`spans` has each word's frames, or None for one that is marked as not said."""
    pairs = list(zip((line.frames for line in lines for _ in line.words), spans, strict=True))
    said = [(true, span) for true, span in pairs if true]
    placed = [
        span and true.start - TOLERANCE <= span[0] <= span[1] <= true.stop + TOLERANCE for true, span in said
    ]
    figures = f"of the spoken words {np.mean(list(map(bool, placed))):.2%} placed"
    figures += f" and {np.mean([span is None for _, span in said]):.2%} marked"
    others = [span is None for true, span in pairs if not true]
    return figures + (f", of the others {np.mean(others):.1%} marked" if others else "")


def token_options(data):
    options = {
        "tokens": data.tokens,
        "blank": data.symbols[data.info["blank"]],
        "separator": data.info["separator"],
    }
    return options | ({"lexicon": data.lexicon} if data.in_phones else {})


def by_graphkit(data, scratch, lines, *more):
    write_lines(scratch / "text", (" ".join(line.words) for line in lines))
    run = measure(
        *GRAPHKIT,
        "align",
        *flags(token_options(data)),
        scratch / "hour.npy",
        "--text",
        scratch / "text",
        *more,
    )
    words = json.loads(run.output)["words"]
    return run, [(word["start"], word["end"]) if word.get("spoken", True) else None for word in words]


def by_peer(data, scratch, lines):
    """It gets each word's first pronunciation, and only the separator for a word that has none."""
    column_of = {symbol: column for column, symbol in enumerate(data.symbols)}
    lexicon = {word: units for word, *units in reversed(rows_of(data.lexicon))} if data.in_phones else None

    def columns(word):
        units = [*(word if lexicon is None else lexicon.get(word, [])), data.info["separator"]]
        return [column_of[unit] for unit in units if unit in column_of]

    (scratch / "columns").write_text(json.dumps([[columns(word) for word in line.words] for line in lines]))
    files = scratch / "hour.npy", scratch / "columns"
    run = measure(python_of("segmentation"), HERE / "alignment_peer.py", *files, data.info["blank"])
    return run, json.loads(run.output)


def compare(work, data, scratch):
    scores, right = join_utterances(data, 600 if work.quick else 3600)
    np.save(scratch / "hour.npy", scores)
    wrong = spoil(right)
    say(data.name, "input", f"{len(scores):,} frames, {sum(len(line.words) for line in right):,} words")
    by_graphkit(data, scratch, wrong, "--loose")  # Compiles the kernels.
    cases = {
        "right text": (by_graphkit, right),
        "right text, --loose": (by_graphkit, right, "--loose"),
        "wrong text, --loose": (by_graphkit, wrong, "--loose"),
        "right text, ctc-segmentation": (by_peer, right),
        "wrong text, ctc-segmentation": (by_peer, wrong),
    }
    seconds = {name: [] for name in cases}
    for repeat in range(work.runs):
        for name, (align, lines, *more) in cases.items():
            run, spans = align(data, scratch, lines, *more)
            seconds[name].append(run.cpu_seconds)
            if not repeat:
                say(
                    data.name,
                    name,
                    f"{run}; " + (placement(lines, spans) if spans else "it found no alignment"),
                )
    for above, below in [
        ("wrong text, --loose", "right text"),
        ("right text, ctc-segmentation", "right text"),
        ("wrong text, ctc-segmentation", "wrong text, --loose"),
    ]:
        say(data.name, f"time, {above} / {below}", ratio(seconds[above], seconds[below], "s"))


def confidence(data):
    """Each utterance once, with some words replaced by others of the text."""
    chance = random.Random(2)
    everything = " ".join(data.references.values()).split()
    texts = {
        key: [
            chance.choice(everything) if chance.random() < REPLACED_SHARE else word for word in text.split()
        ]
        for key, text in data.references.items()
    }
    judged = [
        (word.confidence, word.word == said)
        for key, best, _ in graphkit.align(None, data.scores, text=texts, **token_options(data))
        if best
        for word, said in zip(best.words, data.references[key].split(), strict=True)
    ]
    replaced = sum(not is_right for _, is_right in judged)
    say(
        data.name,
        f"confidence, {replaced} replaced words of {len(judged):,}",
        f"area under the ROC curve {number(area_under_roc(judged))}",
    )


def main(work):
    logging.getLogger("graphkit").setLevel(logging.ERROR)
    for data in work.narrow_sets:
        with work.scratch() as scratch:
            compare(work, data, scratch)
        confidence(data)


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
