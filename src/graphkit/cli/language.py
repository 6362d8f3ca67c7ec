"""The options that say what may be said, as `api.language.read_language` takes them."""

import click

from graphkit.cli.options import group_of, pairs

own_word_options = group_of(
    click.option("--grammar", metavar="FILE", help="In place of --arpa: phrases, JSGF or a word FST."),
    click.option(
        "--add-words", metavar="FILE", help="Further words, perhaps with weights and pronunciations."
    ),
    click.option(
        "--slot",
        "slots",
        metavar="NAME=FILE",
        multiple=True,
        callback=pairs,
        help="Fill the class $NAME with the phrases in a file.",
    ),
)
language_options = group_of(
    click.option("--arpa", metavar="FILE", help="The language model: ARPA, or a Sphinx binary."),
    click.option("--text", metavar="FILE", help="In place of --arpa: sentences to estimate a model from."),
    click.option("--order", type=click.IntRange(1, 32), default=3, show_default=True, help="Of that model."),
    own_word_options,
)
unknown_options = group_of(
    click.option("--allow-unknown", is_flag=True, help="Give <unk> for speech outside the --grammar."),
    click.option(
        "--unknown-cost", type=float, metavar="X", help="For each token or phone of <unk>. [default: 3]"
    ),
)
