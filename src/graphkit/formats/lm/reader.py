"""Any file that holds an n-gram model, told by its content."""

from graphkit.errors import InputError
from graphkit.formats.lm.arpa import read_arpa
from graphkit.formats.lm.kenlm.header import MAGIC as KENLM_MAGIC
from graphkit.formats.sphinx.trie import MAGIC as SPHINX_MAGIC, read_trie
from graphkit.formats.text import Source, name_of, open_bytes
from graphkit.lm.ngram import NgramModel

_UNREADABLE = {
    b"\xd6\xfd\xb2\x7e": "an OpenFst binary, not an ARPA model. Give a word FST with --grammar.",
    b"version https://git-lfs": "Git LFS's pointer to the model, and not the model. Run git lfs pull.",
}


def read_lm(source: Source | NgramModel, *, advise_converting: bool = True) -> NgramModel:
    """An ARPA model, a KenLM binary or a Sphinx binary trie.

    With `advise_converting`, a file that is slow to read gets a warning that names `to-arpa`.
    """
    if isinstance(source, NgramModel):
        return source
    name = name_of(source)
    with open_bytes(source) as file:
        head = file.peek()
        for magic, what in _UNREADABLE.items():
            if head.startswith(magic):
                raise InputError(f"{name}: this is {what}")
        if head.startswith(KENLM_MAGIC):
            from graphkit.formats.lm.kenlm.reader import read_kenlm  # Its kernels take time to import.

            return read_kenlm(file, name, advise_converting=advise_converting)
        if head.startswith(SPHINX_MAGIC):
            return read_trie(file.read(), name)
        return read_arpa(file, name)
