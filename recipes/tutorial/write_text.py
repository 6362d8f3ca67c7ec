"""Write the tutorial's transducers in OpenFst's text form.

write_text.py tokens FOLDER a b c        tokens.syms, T-phi.txt and any-token.txt
write_text.py words FOLDER cab ab        words.syms and L.txt
write_text.py input FOLDER c a '<blk>'   input.txt
"""

import sys
from pathlib import Path


def table(symbols):
    return [f"{symbol} {number}" for number, symbol in enumerate(["<eps>", "<phi>", *symbols])]


def token_files(letters):
    """State 0 follows a blank. Each other token has a state that swallows its repeats."""
    tokens = ["<space>", *letters]
    t = ["0 0 <blk> <eps>", "0"]
    for state, token in enumerate(tokens, 1):
        t += [f"0 {state} {token} {token}", f"{state} {state} {token} <eps>", f"{state} 0 <phi> <eps>"]
    loop = [f"0 0 {token} {token}" for token in ["<blk>", *tokens]]
    return {"tokens.syms": table(["<blk>", *tokens]), "T-phi.txt": t, "any-token.txt": [*loop, "0"]}


def word_files(words):
    """Each word is a loop through state 0 that ends in a space. Further spaces are free."""
    lines, count = ["0 0 <space> <eps>", "0"], 0
    for word in words:
        state, output = 0, word
        for letter in word:
            count += 1
            lines.append(f"{state} {count} {letter} {output}")
            state, output = count, "<eps>"
        lines.append(f"{state} 0 <space> <eps>")
    return {"words.syms": table(["<unk>", *words]), "L.txt": lines}


def input_files(frames):
    lines = [f"{state} {state + 1} {token} {token}" for state, token in enumerate(frames)]
    return {"input.txt": [*lines, str(len(frames))]}


if __name__ == "__main__":
    kind, folder, *items = sys.argv[1:]
    files = {"tokens": token_files, "words": word_files, "input": input_files}[kind](items)
    for name, lines in files.items():
        Path(folder, name).write_text("\n".join(lines) + "\n", encoding="utf-8")
