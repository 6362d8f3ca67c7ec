"""Make those inputs that the work folder lacks, and describe the sets of scores."""

import graphkit
import workload
from inputs import english, made, printed_lines, recordings, speech, subwords
from report import say
from sets import ScoreSet

SMALL_NGRAMS = 100_000


def write_small_lm(out):
    graphkit.prune_lm(english.TRIGRAM, ngrams=SMALL_NGRAMS, out=out)


def main(work):
    made(work.folder / "en-us.arpa", english.write_lm, 3)
    made(work.folder / "bigram.arpa", english.write_lm, 2)
    made(work.folder / "small.arpa", write_small_lm)
    made(work.folder / "letters.lex", english.write_letter_lexicon)
    made(work.folder / "sets" / "espeak-phones", speech.write)
    made(work.folder / "recordings", recordings.write)
    full = made(work.folder / "sets" / "print-full", printed_lines.write_full)
    letters = made(work.folder / "sets" / "print-letters", printed_lines.write_letters, ScoreSet(full))
    made(work.folder / "subwords", subwords.write, list(ScoreSet(letters).references.values()))
    say("model", work.arpa)
    for data in work.sets:
        say(data.name, data.describe())


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
