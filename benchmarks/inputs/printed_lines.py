"""Two sets of scores: what an OCR network makes of pictures of sentences, most of them blurred.

The network is PaddleOCR's PP-OCRv4 recogniser, from the rapidocr-onnxruntime wheel. The font is matplotlib's.
"""

import string

import numpy as np
import onnxruntime
from PIL import Image, ImageDraw, ImageFilter, ImageFont

from inputs import package_folder, sentences, write_set

LINES, WORDS = 200, (5, 12)
HEIGHT, FONT_SIZE, MARGIN = 48, 32, 12  # in pixels; the height is that of the network's input
BLUR, SLIGHT_BLUR = 3.3, 1.0  # in pixels
NOISE = 12  # in grey levels
SHARP_LINES = slice(3, None, 4)
LETTERS = ["<blk>", "|", "'", *string.ascii_lowercase]
LEAST_PROBABILITY = 1e-12


def render(sentence, blur, rng):
    """The network's input: [1, colours, height, width], from -1 to 1."""
    fonts = package_folder("matplotlib") / "mpl-data" / "fonts" / "ttf"
    font = ImageFont.truetype(fonts / "DejaVuSerif.ttf", FONT_SIZE, layout_engine=ImageFont.Layout.BASIC)
    picture = Image.new("L", (int(font.getlength(sentence)) + 2 * MARGIN, HEIGHT), "white")
    ImageDraw.Draw(picture).text((MARGIN, HEIGHT / 2), sentence, font=font, fill="black", anchor="lm")
    grey = np.asarray(picture.filter(ImageFilter.GaussianBlur(blur)))
    grey = np.clip(grey + rng.normal(0, NOISE, grey.shape), 0, 255)
    return np.tile(grey / 127.5 - 1, (1, 3, 1, 1)).astype(np.float32)


def write_full(folder):
    """All of the network's columns, and the text as it is written."""
    models = package_folder("rapidocr_onnxruntime") / "models"
    network = onnxruntime.InferenceSession(models / "ch_PP-OCRv4_rec_infer.onnx")
    characters = network.get_modelmeta().custom_metadata_map["character"].splitlines()
    names = (f"<U+{ord(character):04X}>" if character.isspace() else character for character in characters)
    tokens = ["<blk>", *names, "<space>"]
    lines, blurs = sentences.sample(LINES, *WORDS), np.full(LINES, BLUR)
    blurs[SHARP_LINES] = SLIGHT_BLUR
    rng = np.random.default_rng(0)
    pictures = (render(line, blur, rng) for line, blur in zip(lines, blurs.tolist(), strict=True))
    scores = (np.log(network.run(None, {"x": picture})[0][0] + LEAST_PROBABILITY) for picture in pictures)
    write_set(folder, tokens, lines, scores, {"blank": 0, "separator": "<space>"})


def write_letters(folder, full):
    """The set `full` in lower case. A letter's two cases are added, and other columns are dropped."""
    names = [{"<space>": "|", "|": ""}.get(token, token.lower()) for token in full.symbols]
    folding = np.array(names)[:, None] == np.array(LETTERS)
    kept = (np.exp(matrix, dtype=np.float32) @ folding for matrix in full.scores.values())
    scores = (np.log(matrix / matrix.sum(axis=1, keepdims=True)) for matrix in kept)
    lines = [sentences.plain(text) for text in full.references.values()]
    write_set(folder, LETTERS, lines, scores, {"blank": 0, "separator": "|"})
