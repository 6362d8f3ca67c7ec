"""Write the tokens of the phone model in the hama wheel, and a lexicon for the words of a text.

Usage: prepare.py TEXT OUT
"""

import sys
from pathlib import Path

import hama

text, out = map(Path, sys.argv[1:])
tokens = hama.ASRModel().decoder_tokens
(out / "tokens.txt").write_text(
    "".join(f"{token.strip() or '<space>'} {column}\n" for column, token in enumerate(tokens)), "utf-8"
)
# The network follows the spellings of its own grapheme-to-phoneme model.
speller, lines = hama.G2PModel(), []
for word in sorted(set(text.read_text("utf-8").split())):
    phones = [
        alignment.phoneme for alignment in speller.predict(word).alignments if alignment.phoneme.strip()
    ]
    lines += [f"{word} {' '.join(phones)}\n"] * bool(phones)
(out / "lexicon.txt").write_text("".join(lines), "utf-8")
