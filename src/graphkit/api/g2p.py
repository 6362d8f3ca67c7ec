"""Learning to pronounce from a lexicon, and guessing the pronunciations of other words."""

from graphkit.formats.g2p import read_g2p, write_g2p
from graphkit.formats.lexicon import LexiconSource, read_lexicon, without_comments
from graphkit.formats.text import rows_of
from graphkit.lexicon.g2p.model import G2p, Guess, report_changes
from graphkit.options.declare import Lines, Source, takes
from graphkit.options.g2p import G2pOptions, MakeG2pOptions
from graphkit.options.wrong_types import names_wrong_types
from graphkit.runtime.atomic import refuse_overwriting
from graphkit.runtime.report import log


@takes(MakeG2pOptions)
def make_g2p(lexicon: LexiconSource, options: MakeG2pOptions) -> G2p:
    """Learn to pronounce words. The result can be given to `g2p`.

    Args:
        lexicon: Words and their phones, in any form that a build takes.
        {options}
    """
    from graphkit.builders.g2p import learn_g2p  # Its import would slow the start of `graphkit g2p`.

    refuse_overwriting(options.out, lexicon)
    model = learn_g2p(without_comments(read_lexicon(lexicon, format=options.lexicon_format)), options)
    if options.out is not None:
        write_g2p(model, options.out)
    return model


@names_wrong_types
def load_g2p(model: Source) -> G2p:
    """Read a model once, to give it to `g2p` many times.

    Args:
        model: A file from `make_g2p`, or Phonetisaurus's model.fst.
    """
    return read_g2p(model)


@takes(G2pOptions)
def g2p(model: Source | G2p, words: Lines, options: G2pOptions) -> list[Guess]:
    """Guess pronunciations. Each different word gets its `word`, `pronunciations` and their `costs`.

    One that the model cannot pronounce has none, and a `problem` that says why. One whose accents or
    punctuation the model lacks has the letters that it was `read_as`. Both draw a warning.

    Args:
        model: What `make_g2p` or `load_g2p` gives, or a file that `load_g2p` takes.
        words: A list of words, or a file of them. Spaces part words, as line ends do.
        {options}
    """
    loaded = read_g2p(model)
    different = dict.fromkeys(word for row in rows_of(words) for word in row)
    guesses = loaded.pronounce(different, options.nbest)
    report_changes(guesses)
    for guess in guesses:
        if guess.problem:
            log.warning(f"{guess.word[:40]!r} has no pronunciation: {guess.problem}.")
    return guesses
