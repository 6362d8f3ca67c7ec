"""Write this folder's models again: `python tests/kenlm/make.py BUILD_BINARY`, with KenLM's program.

whole     a 4-gram of some of the demo's sentences, and of words in other scripts
holes     a random 4-gram with missing suffixes, positive back-offs and no <unk>
twice     a bigram in which a word and a bigram stand twice
"""

import random
import subprocess
import sys
import tempfile
from pathlib import Path

import graphkit

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from reference import arpa_text, random_ngrams  # noqa: E402

FLAGS = {
    "whole": {
        "probing": "probing",
        "sparse": "-p 2.3 probing",
        "rest": "-r LOWER probing",
        "trie": "trie",
        "pointers": "-a 22 trie",
        "quantized": "-q 5 -b 3 trie",
        "both": "-a 255 -q 8 trie",
        "no-words": "-v -q 2 trie",
    },
    "holes": {"probing": "-p 4 probing", "trie": "trie", "both": "-a 2 -q 6 trie"},
    "twice": {"probing": "probing"},
}
TWICE = (
    "\\data\\\nngram 1=6\nngram 2=3\n\n\\1-grams:\n-2\t<unk>\n-99\t<s>\t-0.5\n-1\t</s>\n-0.5\ta\t-0.25\n"
    "-0.75\tb\n-3\ta\t-2\n\n\\2-grams:\n-0.125\ta b\n-0.25\t<s> a\n-4\ta b\n\n\\end\\\n"
)


def main(build_binary, scratch):
    lines = (HERE.parents[1] / "data/demo/lm.txt").read_text().splitlines()[:24]
    lines += ["the паром leaves the 港 at noon", "café internationalisation at the 港"]
    graphkit.estimate_lm(lines, order=4, out=HERE / "whole.arpa")
    lower = [scratch / f"{order}.arpa" for order in (1, 2, 3)]
    for order, path in enumerate(lower, 1):
        graphkit.estimate_lm(lines, order=order, out=path)
    grams = random_ngrams(random.Random(4), list("abcdefgh"), 4)
    for gram in sorted(grams, key=len):  # KenLM takes no n-gram whose history is missing.
        if len(gram) > 1 and gram[:-1] not in grams:
            del grams[gram]
    (HERE / "holes.arpa").write_text(arpa_text(grams))
    (HERE / "twice.arpa").write_text(TWICE)
    for model, kinds in FLAGS.items():
        for kind, flags in kinds.items():
            flags = [" ".join(map(str, lower)) if flag == "LOWER" else flag for flag in flags.split()]
            files = HERE / f"{model}.arpa", HERE / f"{model}.{kind}.bin"
            subprocess.run([build_binary, *flags, *files], check=True, capture_output=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], Path(folder))
