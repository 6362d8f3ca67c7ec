"""A KenLM binary of any kind."""

from typing import IO

import numpy as np

from graphkit.formats.cursor import Cursor
from graphkit.formats.lm.kenlm.header import read_header
from graphkit.formats.lm.kenlm.trie import read_trie
from graphkit.lm.ngram import NgramModel, from_rows


def read_kenlm(file: IO[bytes], name: str, *, advise_converting: bool) -> NgramModel:
    """With `advise_converting`, a read that takes long says how to do it only once."""
    cursor = Cursor(file, name)
    header = read_header(cursor)
    if header.is_trie:
        model = read_trie(cursor, header)
    else:
        from graphkit.formats.lm.kenlm.probing import read_probing  # Its kernels take time to import.

        model = read_probing(cursor, header, advise_converting=advise_converting)
    return model if len(set(model.words)) == len(model.words) else _with_each_word_once(model, name)


def _with_each_word_once(model: NgramModel, name: str) -> NgramModel:
    """KenLM gives two ids to a word whose unigram stood twice in the ARPA file."""
    numbers = {word: number for number, word in enumerate(dict.fromkeys(model.words))}
    new_ids = np.array([numbers[word] for word in model.words], np.int32)
    tables = [(new_ids[model.rows(k)], some.logprob, some.backoff) for k, some in enumerate(model.orders, 1)]
    return from_rows(list(numbers), tables, name)
