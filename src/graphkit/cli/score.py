"""`graphkit score`."""

import json

import click

from graphkit.cli.options import encoding_option, flags
from graphkit.errors import InputError
from graphkit.options.decoding import CorpusOptions
from graphkit.runtime.report import examples, log


@click.command("score")
@click.argument("references")
@click.argument("hypotheses")
@click.option("--ignore-case", is_flag=True, help="Take upper and lower case as the same.")
@click.option("--lexicon", metavar="F", help="A Bliss lexicon: score its evaluation tokens.")
@flags(CorpusOptions, "segments")
@click.option("--format", type=click.Choice(["text", "json"]), default="text", help="Default: text.")
@encoding_option
def score_command(
    references: str,
    hypotheses: str,
    ignore_case: bool,
    lexicon: str | None,
    segments: str | None,
    format: str,
) -> None:
    """Give word and character error rates.

    Each file has lines of `id word word ...`, the JSON of `decode`, or a Bliss corpus. The words of
    an utterance with no hypothesis count as deleted.

    \b
    Example:
      graphkit decode exp/tlg scores.npz | graphkit score text -
    """
    from graphkit.corpus.score import score
    from graphkit.formats.text import name_of
    from graphkit.formats.transcripts import read_transcripts
    from graphkit.formats.utterances import read_segment_list

    said, heard = read_transcripts(references), read_transcripts(hypotheses)
    if segments is not None:
        wanted = read_segment_list(segments)
        said, heard = ({id: words for id, words in side.items() if id in wanted} for side in (said, heard))
    if not said.keys() & heard.keys():
        raise InputError(
            f"{name_of(references)} and {name_of(hypotheses)} share no utterance: the ids of the first "
            f"are {examples(said, 3)}, and of the second {examples(heard, 3)}. Start each line with its id."
        )
    if lexicon is not None:
        from graphkit.formats.rasr.bliss_lexicon import evaluator, read_bliss

        evaluate = evaluator(read_bliss(lexicon))
        said, heard = ({id: evaluate(words) for id, words in side.items()} for side in (said, heard))
    if ignore_case:
        said, heard = ({id: [w.casefold() for w in words] for id, words in s.items()} for s in (said, heard))
    elif {_case(said), _case(heard)} == {"upper", "lower"}:
        log.warning(
            "One side is in upper case and the other in lower. Give --ignore-case if that is no error."
        )
    result = score(said, heard)
    if result.missing:
        log.warning(
            f"{len(result.missing)} with no hypothesis, counted as deleted: {examples(result.missing, 20)}"
        )
    if result.extra:
        log.warning(f"{len(result.extra)} with no reference, not counted: {examples(result.extra, 20)}")
    rates = {"wer": result.words, "cer": result.characters}
    if format == "json":
        counts = {
            name: {"rate": round(e.rate, 4), "errors": e.errors, **e._asdict()} for name, e in rates.items()
        }
        click.echo(
            json.dumps({**counts, "missing": result.missing, "extra": result.extra}, ensure_ascii=False)
        )
        return
    for name, e in rates.items():
        click.echo(
            f"{name.upper()} {e.rate:.2f}% [ {e.errors} / {e.total}, "
            f"{e.insertions} ins, {e.deletions} del, {e.substitutions} sub ]"
        )


def _case(transcripts: dict[str, list[str]]) -> str:
    text = "".join(map("".join, transcripts.values()))
    return "upper" if text.isupper() else "lower" if text.islower() else "mixed"
