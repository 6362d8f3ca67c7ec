"""Render each line of `text` as a blurred picture, and save what a text-line recogniser makes of it.

The network is the CTC recogniser in the wheel of rapidocr-onnxruntime. Of its 6,625 columns, the blank,
the space, the apostrophe and the letters are kept, with upper and lower case added together. For the lines
in `written`, the capitals, digits and punctuation keep their own columns.
"""

import importlib.util
import string
from pathlib import Path

import numpy as np
import onnxruntime
from PIL import Image, ImageDraw, ImageFilter, ImageFont

HERE = Path(__file__).parent
HEIGHT = 48  # of the network's input
BLUR, NOISE = 3.25, 12  # in pixels and in grey levels: enough for the network to make mistakes


def render(sentence, random):
    font = ImageFont.truetype("DejaVuSerif.ttf", 32)
    picture = Image.new("L", (int(font.getlength(sentence)) + 24, HEIGHT), 255)
    ImageDraw.Draw(picture).text((12, 4), sentence, font=font, fill=0)
    grey = np.asarray(picture.filter(ImageFilter.GaussianBlur(BLUR)))
    return np.clip(grey + random.normal(0, NOISE, grey.shape), 0, 255)


def write_scores(folder, session, characters, tokens):
    """`characters` has the token that each of the network's columns counts for."""
    folding = np.array(characters)[:, None] == np.array(tokens)
    random, scores = np.random.default_rng(0), {}
    for line in (folder / "text").read_text().splitlines():
        id, sentence = line.split(" ", 1)
        pixels = np.tile(render(sentence, random) / 127.5 - 1, (1, 3, 1, 1)).astype(np.float32)
        kept = session.run(None, {"x": pixels})[0][0] @ folding + 1e-12
        scores[id] = np.log(kept / kept.sum(axis=1, keepdims=True)).astype(np.float16)
    np.savez_compressed(folder / "scores.npz", **scores)
    (folder / "tokens.txt").write_text("".join(f"{token} {column}\n" for column, token in enumerate(tokens)))


def main():
    package = Path(importlib.util.find_spec("rapidocr_onnxruntime").origin).parent
    session = onnxruntime.InferenceSession(package / "models" / "ch_PP-OCRv4_rec_infer.onnx")
    listed = session.get_modelmeta().custom_metadata_map["character"].splitlines()
    characters = ["<blk>", *("" if character == "|" else character for character in listed), "|"]
    plain = ["<blk>", "|", "'", *string.ascii_lowercase]
    write_scores(HERE, session, [character.lower() for character in characters], plain)
    written = [*plain, *string.ascii_uppercase, *string.digits, *'.,:;!?"()-']
    write_scores(HERE / "written", session, characters, written)


if __name__ == "__main__":
    main()
