"""Any file that holds an n-gram model, told by its content."""

from graphkit.errors import InputError
from graphkit.formats.lm.arpa import read_arpa
from graphkit.formats.lm.kenlm.header import MAGIC as KENLM_MAGIC
from graphkit.formats.sphinx.trie import MAGIC as SPHINX_MAGIC, read_trie
from graphkit.formats.text import Source, name_of, open_bytes
from graphkit.fst.header import MAGIC as FST_MAGIC
from graphkit.lm.ngram import NgramModel


def read_lm(source: Source | NgramModel, *, advise_converting: bool = True) -> NgramModel:
    """An ARPA model, a KenLM binary or a Sphinx binary trie.

    With `advise_converting`, a file that is slow to read gets a warning that names `to-arpa`.
    """
    if isinstance(source, NgramModel):
        return source
    name = name_of(source)
    with open_bytes(source) as file:
        head = file.peek()
        if head.startswith(FST_MAGIC):
            raise InputError(
                f"{name}: this is an OpenFst binary, not an ARPA model. Give a word FST with --grammar."
            )
        if head.startswith(KENLM_MAGIC):
            from graphkit.formats.lm.kenlm.reader import read_kenlm  # Its kernels take time to import.

            return read_kenlm(file, name, advise_converting=advise_converting)
        if head.startswith(SPHINX_MAGIC):
            return read_trie(file.read(), name)
        return read_arpa(file, name)
