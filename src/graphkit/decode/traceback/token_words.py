"""The words of a path whose labels are tokens, as those of a language model of tokens are."""

from graphkit.decode.texts import text_of_word
from graphkit.decode.traceback.joining import Piece, join_pieces
from graphkit.decode.traceback.transcript import Transcript
from graphkit.decode.traceback.typed import TypedForms
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.conventions import words_in
from graphkit.options.decoding import Level
from graphkit.result import Word


class TokenTranscript(Transcript):
    """Until they are joined, its words are the labels. Their text has its spaces, and may be part of a character."""

    def __init__(
        self, word_table: WordTable, level: Level, offset: int, *, keep_all: bool, typed_forms: TypedForms
    ) -> None:
        super().__init__(word_table, level, offset, keep_all=keep_all)
        self._typed_forms = typed_forms

    def _text_of(self, label: int, tokens: list[int]) -> str:
        unknown = self.graph.facts.unknown
        if unknown and unknown.spelled and label == unknown.label:
            text = b"".join(self.word_table.speller.written[token] or b"" for token in tokens)
        else:
            text = text_of_word(self.word_table, label)
        return text.decode(errors="surrogateescape")

    def _joined_texts(self, *, whole: bool) -> list[str]:
        """Those of `_all_words`. Only an unknown word needs the work of finding times."""
        if self.unknown_share():
            texts = [word.word for word in self._timed(self._labels, whole=whole)[0]]
        else:
            texts = [self._text_of(label, []) for label in self._labels]
        text = "".join([*(word.word for word in self._dropped_words), *texts])
        return self._typed_forms.texts(words_in(text.encode(errors="surrogateescape")))

    def _all_words(self, *, whole: bool) -> list[Word]:
        pieces = []
        for token in self._dropped_words + self._timed(self._labels, whole=whole)[0]:
            text = token.word.encode(errors="surrogateescape")
            costs = (token.acoustic_cost, token.graph_cost) if text.strip(b" ") else (0.0, 0.0)
            pieces.append(Piece(text, token.start, token.end, *costs))
        return self._typed_forms.words(join_pieces(pieces))
