"""Learning and guessing pronunciations, beside Phonetisaurus: errors, time and size.

The words are those of PocketSphinx's dictionary that match [a-z']+. Those whose CRC-32 is a multiple of 10
are held out. A word is wrong if its guess is none of its pronunciations. Times are the CPU seconds of whole
commands. Phonetisaurus runs as its PyPI package trains it, and takes minutes.
"""

import collections
import re
import tempfile
import zlib
from pathlib import Path

import pocketsphinx

import graphkit
import workload
from process import GRAPHKIT, flags, least_seconds, measure, python_of
from report import number, ratio, say

DICTIONARY = Path(pocketsphinx.get_model_path("en-us/cmudict-en-us.dict"))
RUNS = 3
OTHER_SIZES = (150_000, 300_000, 1_000_000)  # n-grams


def read_split(remainder):
    """The words to learn from, and those to test on. Those of remainder 0 are never learnt."""
    learnt, tested = collections.defaultdict(list), collections.defaultdict(list)
    for line in DICTIONARY.read_text(encoding="utf-8").splitlines():
        word, phones = re.sub(r"\(\d+\)", "", line).split(" ", 1)
        if re.fullmatch(r"[a-z']+", word):
            part = zlib.crc32(word.encode()) % 10
            if part in (remainder, *range(1, 10)):
                (tested if part == remainder else learnt)[word].append(phones)
    return learnt, tested


def guesses_in(output):
    """By word. Phonetisaurus prints a cost between a word and its phones."""
    guesses = collections.defaultdict(list)
    for line in output.splitlines():
        word, *phones = re.sub(r"\t.*\t", " ", line).split()
        guesses[word].append(" ".join(phones))
    return guesses


def wrong(run, tested):
    guesses = guesses_in(run.output)
    count = sum(set(guesses[word]).isdisjoint(right) for word, right in tested.items())
    return f"{100 * count / len(tested):.2f}% of words wrong"


def size_of(model):
    return f"{number(model.stat().st_size / 1e6)} MB"


def peer_environment(python):
    """The start of a command line that runs one of Phonetisaurus's programs."""
    code = "import phonetisaurus; print(*map('='.join, phonetisaurus.guess_environment().items()), sep='\\n')"
    return ["env", *measure(python, "-c", code).output.strip().splitlines()]


def main(options, folder):
    learnt, tested = read_split(1 if options.tuning else 0)
    lexicon, words, ours = folder / "lexicon.txt", folder / "words.txt", folder / "g2p.fst"
    lexicon.write_text("".join(f"{word}\t{one}\n" for word, some in learnt.items() for one in some))
    words.write_text("".join(f"{word}\n" for word in tested))
    say("words", f"{len(learnt):,} learnt, {len(tested):,} tested")
    graphkit.make_g2p({"ab": "a b", "ba": "b a"}, ngrams=8, out=ours)  # These two compile the kernels.
    graphkit.g2p(ours, ["aba"])

    peer, theirs = peer_environment(options.peer), folder / "train" / "model.fst"
    their_training = measure(
        *peer, "phonetisaurus-train", "--lexicon", lexicon, "--seq2_del", "--dir_prefix", theirs.parent
    )
    trainings = [measure(*GRAPHKIT, "make-g2p", lexicon, "--out", ours) for _ in range(RUNS)]
    seconds = [run.cpu_seconds for run in trainings]
    say("learning", "times as fast", ratio([their_training.cpu_seconds], seconds, "s"))
    say("learning", f"graphkit {trainings[0]}, {size_of(ours)}")
    say("learning", f"Phonetisaurus {their_training}, {size_of(theirs)}")

    for nbest in (1, 5):
        commands = {
            "Phonetisaurus": [*peer, "phonetisaurus-g2pfst", f"--model={theirs}", f"--wordlist={words}"],
            "graphkit": [*GRAPHKIT, "g2p", ours, words],
            "graphkit with Phonetisaurus's model": [*GRAPHKIT, "g2p", theirs, words],
        }
        rounds = [[measure(*one, f"--nbest={nbest}") for one in commands.values()] for _ in range(RUNS)]
        peer_seconds = [runs[0].cpu_seconds for runs in rounds]
        for title, runs in zip(commands, zip(*rounds, strict=True), strict=True):
            speed = ratio(peer_seconds, [run.cpu_seconds for run in runs], "s")
            say(f"{nbest} best", title, wrong(runs[0], tested), f"times as fast: {speed}")
        expected, found = (guesses_in(rounds[0][at].output) for at in (0, 2))
        same = sum(expected[word] == found[word] for word in tested)
        say(f"{nbest} best", f"with Phonetisaurus's model, {same:,} words get the same guesses from both")

    model, some = graphkit.load_g2p(ours), list(tested)[:: len(tested) // 100][:100]
    say("in Python", "loading", f"{number(1000 * least_seconds(lambda: graphkit.load_g2p(ours), 5))} ms")
    say("in Python", "100 words", f"{number(1000 * least_seconds(lambda: graphkit.g2p(model, some), 5))} ms")
    for ngrams in OTHER_SIZES:
        measure(*GRAPHKIT, "make-g2p", lexicon, *flags({"ngrams": ngrams, "out": ours}))
        say("--ngrams", f"{ngrams:,}", size_of(ours), wrong(measure(*GRAPHKIT, "g2p", ours, words), tested))


if __name__ == "__main__":
    parser = workload.parser_for(__doc__)
    parser.add_argument("--peer", default=python_of("phonetisaurus"), help="A Python with phonetisaurus.")
    parser.add_argument("--tuning", action="store_true", help="Test on a ninth of the training words.")
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args(), Path(scratch))
