"""A set of SYNTHETIC scores in 5,000 subwords: noise, in which the pieces of each sentence stand out."""

import io

import numpy as np
import sentencepiece

from graphkit.formats.lm.reader import read_lm
from inputs import english, write_lines, write_set

PIECES = 5000
BLANK = PIECES  # its column
NOISE, PEAK = 2, 16


def train():
    """A BPE model of the trigram's words, each counted by its probability."""
    model, trained = read_lm(english.TRIGRAM), io.BytesIO()
    counts = np.maximum(1, 2e6 * 10.0 ** model.orders[0].logprob.astype(float)).astype(int)
    words = [word for word in np.repeat(np.array(model.words, object), counts) if not word.startswith("<")]
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(words),
        model_writer=trained,
        vocab_size=PIECES,
        model_type="bpe",
        character_coverage=1.0,
        num_threads=1,
        minloglevel=2,
    )
    return trained.getvalue()


def scores_of(pieces, rng):
    columns = [column for piece in pieces for column in (piece, BLANK, BLANK)]
    scores = rng.normal(0, NOISE, (len(columns), PIECES + 1))
    scores[range(len(columns)), columns] += PEAK
    return scores


def write(folder, lines):
    """`bpe.model` cuts each word in one way. `bpe.txt` only lists the pieces, so it allows every cut."""
    model, rng = train(), np.random.default_rng(0)
    cutter = sentencepiece.SentencePieceProcessor(model_proto=model)
    pieces = cutter.id_to_piece(list(range(PIECES)))
    scores = (scores_of(cutter.encode(line), rng) for line in lines)
    write_set(folder, [*pieces, "<blk>"], lines, scores, {"blank": BLANK})
    (folder / "bpe.model").write_bytes(model)
    write_lines(folder / "bpe.txt", pieces)
