"""The large workload: where its files are, and how each set's graph is built."""

from pathlib import Path

import kaldialign
import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared"
SETS = {"speech-phones": ("<blank>", "<wb>"), "ocr-letters": ("<blk>", "|")}  # blank and separator


def add_arguments(parser):
    parser.add_argument("workload", type=Path, help="has en-us.arpa, bigram.arpa and letters.lex")
    parser.add_argument(
        "--sets", type=Path, default=SHARED / "data" / "ctc", help="a folder of scores for each set"
    )


def build_options(args, name, arpa="en-us.arpa"):
    folder, (blank, separator) = args.sets / name, SETS[name]
    lexicon = folder / "lexicon.txt" if (folder / "lexicon.txt").exists() else args.workload / "letters.lex"
    files = {"tokens": folder / "tokens.txt", "lexicon": lexicon, "arpa": args.workload / arpa}
    return files | {"blank": blank, "separator": separator}


def read_set(args, name):
    """Each utterance's scores, and its words."""
    rows = map(str.split, (args.sets / name / "text").read_text(encoding="utf-8").splitlines())
    return dict(np.load(args.sets / name / "emissions.npz")), {key: words for key, *words in rows}


def errors(reference, text):
    return kaldialign.edit_distance(reference, text.split())["total"]


def wer(references, texts):
    """In percent, over the utterances of `texts`."""
    wrong = sum(errors(references[key], text) for key, text in texts.items())
    return round(100 * wrong / sum(len(references[key]) for key in texts), 2)
