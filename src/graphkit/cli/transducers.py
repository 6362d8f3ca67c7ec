"""graphkit make-t, make-l and make-g"""

from typing import Any

import click

from graphkit.cli.hclg import phone_lexicon_options
from graphkit.cli.language import language_options
from graphkit.cli.options import encoding_option, given, group_of
from graphkit.cli.tlg import backoff_option, lexicon_options, require_tokens, token_options, topology_option
from graphkit.runtime.atomic import refuse_overwriting

_words_option = click.option("--words", metavar="FILE", help="The symbol table that numbers the words.")
_output_options = group_of(
    encoding_option,
    click.option("--out", metavar="FILE", default="-", help="The FST to write. [default: the pipe]"),
)


@click.command("make-t")
@token_options
@topology_option
@_output_options
def make_t_command(out: str, **options: Any) -> None:
    """Make T, from a CTC model's frames to its tokens.

    \b
    Example:
      graphkit make-t --tokens tokens.txt --out T.fst
    """
    from graphkit.api.transducers import make_t
    from graphkit.formats.openfst.binary import write_fst

    require_tokens(options)
    refuse_overwriting(out, *options.values())
    write_fst(make_t(**given(options)), out)


@click.command("make-l")
@token_options
@lexicon_options
@click.option("--arpa", metavar="FILE", help="Take this model's words, numbered as make-g numbers them.")
@_words_option
@click.option("--disambiguate", is_flag=True, default=None, help="Add #0, #1..., for determinization.")
@click.option("--phones", metavar="FILE", help="In place of --tokens: an HMM system's phone table.")
@phone_lexicon_options
@_output_options
def make_l_command(out: str, **options: Any) -> None:
    """Make L, from tokens or phones to words.

    \b
    Example:
      graphkit make-l --tokens tokens.txt --lexicon lexicon.txt --arpa lm.arpa --out L.fst
      graphkit make-l --phones phones.txt --lexicon lexicon.txt --out L.fst
    """
    from graphkit.api.transducers import make_l
    from graphkit.formats.openfst.binary import write_fst

    refuse_overwriting(out, *options.values())
    write_fst(make_l(**given(options | {"append_blank": options["append_blank"] or None})), out)


@click.command("make-g")
@language_options
@backoff_option
@_words_option
@_output_options
def make_g_command(out: str, **options: Any) -> None:
    """Make G, a language model or a grammar as an FST.

    \b
    Example:
      graphkit make-g --arpa lm.arpa --backoff phi --out G.fst
    """
    from graphkit.api.transducers import make_g
    from graphkit.formats.openfst.binary import write_fst

    refuse_overwriting(out, *options.values())
    write_fst(make_g(**given(options)), out)
