"""Word and character error rates of a corpus."""

import itertools
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from graphkit.corpus.edits import Errors, Pair, add, count_errors, line_up
from graphkit.corpus.normalizing import Normalizer
from graphkit.errors import InputError
from graphkit.formats.phrases import read_phrases
from graphkit.formats.text import name_of
from graphkit.formats.transcripts import ById, read_transcripts
from graphkit.formats.utterances import read_segment_list
from graphkit.lexicon.matching import likeness
from graphkit.options.decoding import ScoreOptions, Transcripts
from graphkit.runtime.report import examples, log

_Words = Mapping[str, Sequence[str]]  # by id


class Score(NamedTuple):
    words: Errors
    characters: Errors
    missing: list[str]  # references with no hypothesis; all their words count as deleted
    extra: list[str]  # hypotheses with no reference; they do not count
    # With `details`:
    alignments: dict[str, list[Pair]]  # of each utterance with an error
    confusions: list[tuple[str | None, str | None, int]]  # each wrong pair and its count, commonest first


class KeywordScore(Score):
    """It unpacks as a `Score`. An error counts against the word that was said, or else that was inserted."""

    listed: Errors
    others: Errors


def score_transcripts(references: Transcripts, hypotheses: Transcripts, options: ScoreOptions) -> Score:
    said, heard = _read_both(references, hypotheses, options)
    normalizer = Normalizer.of(options, [*said.values(), *heard.values()])
    if not normalizer.ignore_case and {_case(said), _case(heard)} == {"upper", "lower"}:
        log.warning(
            "One side is in upper case and the other in lower. Give --ignore-case if that is no error."
        )
    if not any(said.values()):
        log.warning("The references have no words, so each rate is just a count of errors. Check their file.")
    if missing := [id for id in said if id not in heard]:
        log.warning(f"{len(missing)} with no hypothesis, counted as deleted: {examples(missing, 20)}")
    if extra := [id for id in heard if id not in said]:
        log.warning(f"{len(extra)} with no reference, not counted: {examples(extra, 20)}")

    pairs = {id: (normalizer.words(words), normalizer.words(heard.get(id, ()))) for id, words in said.items()}
    wrong = {id: pair for id, pair in pairs.items() if pair[0] != pair[1]} if options.details else {}
    alignments = {id: line_up(*pair) for id, pair in wrong.items()}
    confusions = Counter(pair for some in alignments.values() for pair in some if pair[0] != pair[1])
    score = Score(
        words=add(count_errors(*pair) for pair in pairs.values()),
        characters=add(count_errors(*map(normalizer.characters, pair)) for pair in pairs.values()),
        missing=missing,
        extra=extra,
        alignments=alignments,
        confusions=[(*pair, count) for pair, count in confusions.most_common()],
    )
    if options.keywords is None:
        return score
    listed = {
        likeness(word) for phrase in read_phrases(options.keywords) for word in normalizer.words(phrase.words)
    }
    counts: dict[bool, list[Errors]] = {True: [], False: []}
    for word, found in itertools.chain.from_iterable(line_up(*pair) for pair in pairs.values()):
        is_substituted = word is not None and found is not None and word != found
        counts[likeness(word or found or "") in listed].append(
            Errors(word is not None, word is None, found is None, is_substituted)
        )
    score = KeywordScore(*score)
    score.listed, score.others = add(counts[True]), add(counts[False])
    return score


def _read_both(
    references: Transcripts, hypotheses: Transcripts, options: ScoreOptions
) -> tuple[_Words, _Words]:
    said, heard = read_transcripts(references), read_transcripts(hypotheses, recognised=True)
    if options.segments is not None:
        wanted = read_segment_list(options.segments)
        said, heard = (ById({id: side[id] for id in side if id in wanted}) for side in (said, heard))
    if not any(id in heard for id in said):
        raise InputError(
            f"{name_of(references)} and {name_of(hypotheses)} share no utterance: the ids of the first "
            f"are {examples(said, 3)}, and of the second {examples(heard, 3)}. Start each line with its id."
        )
    if options.lexicon is not None:
        from graphkit.formats.rasr.bliss_lexicon import evaluator, read_bliss

        evaluate = evaluator(read_bliss(options.lexicon))
        said, heard = (ById({id: evaluate(side[id]) for id in side}) for side in (said, heard))
    return said, heard


def _case(transcripts: _Words) -> str:
    text = "".join(map("".join, transcripts.values()))
    return "upper" if text.isupper() else "lower" if text.islower() else "mixed"
