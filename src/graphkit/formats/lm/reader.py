"""Any file that holds an n-gram model, told by its content."""

from graphkit.errors import InputError
from graphkit.formats.lm.arpa import read_arpa
from graphkit.formats.sphinx.trie import MAGIC as SPHINX_MAGIC, read_trie
from graphkit.formats.text import Source, name_of, open_bytes
from graphkit.lm.ngram import NgramModel

_UNREADABLE = {
    b"mmap lm ": "a KenLM binary, which cannot be turned back into n-grams. Give the ARPA it was built from.",
    b"\xd6\xfd\xb2\x7e": "an OpenFst binary, not an ARPA model. Give a word FST with --grammar.",
}


def read_lm(source: Source | NgramModel) -> NgramModel:
    """An ARPA model or a Sphinx binary trie."""
    if isinstance(source, NgramModel):
        return source
    name = name_of(source)
    with open_bytes(source) as file:
        head = file.peek()
        for magic, what in _UNREADABLE.items():
            if head.startswith(magic):
                raise InputError(f"{name}: this is {what}")
        if head.startswith(SPHINX_MAGIC):
            return read_trie(file.read(), name)
        return read_arpa(file, name)
