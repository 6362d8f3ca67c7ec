"""What every part of the benchmark works on: its options, the sets of scores, and their graphs' inputs."""

import argparse
import contextlib
import tempfile
from functools import cached_property
from pathlib import Path

from inputs import made, synthetic_lm
from sets import ScoreSet

SYNTHETIC_NGRAMS = {"medium": 15_000_000, "largest": 150_000_000}


def parser_for(description):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, default=Path("work"), help="for the inputs, graphs and results")
    parser.add_argument("--sets", type=Path, help="has a folder for each further set, as sets.py describes")
    parser.add_argument("--kaldi-model", type=Path, help="a triphone model's folder, as hclg.py describes")
    parser.add_argument("--speech", type=Path, help="real recordings, laid out as inputs/recordings.py says")
    parser.add_argument("--transducer", type=Path, help="a streaming transducer of icefall, in ONNX")
    parser.add_argument(
        "--phone-lexicon",
        type=Path,
        help="for every set in phones, in place of its own, so that they share the slow build of Kaldi's",
    )
    parser.add_argument(
        "--quick", action="store_true", help="a pruned model, few parts, few settings and one run"
    )
    return parser


def from_command_line(description):
    return Workload(parser_for(description).parse_args())


class Workload:
    def __init__(self, options):
        self.options, self.folder, self.quick = options, options.work, options.quick
        self.arpa = self.folder / ("small.arpa" if self.quick else "en-us.arpa")
        self.runs = 1 if self.quick else 3

    @cached_property
    def sets(self):
        """The benchmark's own, and then the further ones."""
        parents = filter(None, [self.folder / "sets", self.options.sets])
        found = (path for parent in parents for path in sorted(parent.glob("[!.]*/emissions.npz")))
        return [ScoreSet(path.parent) for path in found]

    @cached_property
    def narrow_sets(self):
        """Those that the peers can decode too."""
        return [data for data in self.sets if data.is_narrow]

    @cached_property
    def letter_sets(self):
        """The benchmark's own comes first."""
        return [data for data in self.narrow_sets if not data.in_phones]

    @cached_property
    def wide_sets(self):
        return [data for data in self.sets if data.has_columns and not data.is_narrow]

    @property
    def speech(self):
        """A folder of recordings: the real ones if there are any, or else the benchmark's own."""
        return self.options.speech or self.folder / "recordings"

    def tlg_options(self, data):
        """The arguments of `build_tlg` for a set."""
        options = {"tokens": data.tokens, "arpa": self.arpa}
        if not data.is_narrow:
            return options
        lexicon = self.options.phone_lexicon or data.lexicon
        return options | {
            "lexicon": lexicon if data.in_phones else self.folder / "letters.lex",
            "blank": data.symbols[data.info["blank"]],
            "separator": data.info["separator"],
        }

    def synthetic_lm(self, size):
        trigram = self.folder / "en-us.arpa"
        return made(self.folder / f"{size}.arpa", synthetic_lm.write, trigram, SYNTHETIC_NGRAMS[size])

    @contextlib.contextmanager
    def scratch(self):
        """A folder for large files that are not kept."""
        with tempfile.TemporaryDirectory(prefix="scratch-", dir=self.folder) as name:
            yield Path(name)
