"""Error rates."""

from collections.abc import Sequence

from graphkit.corpus.score import Score, score_transcripts
from graphkit.errors import InputError
from graphkit.options.declare import takes
from graphkit.options.decoding import ScoreOptions, Transcripts


@takes(ScoreOptions)
def score(
    references: Transcripts | Sequence[str], hypotheses: Transcripts | Sequence[str], options: ScoreOptions
) -> Score:
    """Word and character error rates, as `graphkit score` gives them.

    Args:
        references: A file, a mapping from id to text, or a list of texts, whose ids are "0", "1" and so on.
        hypotheses: The same, for what was recognised.
        {options}

    Returns:
        `words` and `characters`, each with `rate` in percent, `errors`, `total`, `correct`, `insertions`,
        `deletions` and `substitutions`; and the ids that are `missing` from the hypotheses or `extra` there.
        With `details`, `alignments` has the (reference, hypothesis) pairs of words of each wrong utterance,
        with None for no word, and `confusions` each wrong pair with its count, commonest first.
        With `keywords`, `listed` and `others` are as `words`, for the list's words and for the rest.

    Raises:
        InputError: A file cannot be used, or the two sides share no utterance.
    """
    lengths = {len(side) for side in (references, hypotheses) if isinstance(side, list | tuple)}
    if len(lengths) > 1:
        raise InputError(
            f"The lists have {min(lengths)} and {max(lengths)} texts. Give one for each utterance."
        )
    return score_transcripts(_with_ids(references), _with_ids(hypotheses), options)


def _with_ids(side: Transcripts | Sequence[str]) -> Transcripts:
    if isinstance(side, str) or not isinstance(side, Sequence):
        return side
    return {str(number): text for number, text in enumerate(side)}
