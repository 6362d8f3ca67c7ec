"""The words of a path whose labels are tokens, as those of a language model of tokens are."""

from graphkit.decode.search.space import SPELLED
from graphkit.decode.texts import text_of_word
from graphkit.decode.traceback.joining import Piece, join_pieces
from graphkit.decode.traceback.transcript import Transcript
from graphkit.decode.traceback.typed import TypedForms
from graphkit.graph.word_table import WordTable
from graphkit.lexicon.conventions import words_in
from graphkit.options.decoding import Level
from graphkit.result import Word


class TokenTranscript(Transcript):
    """Until they are joined, its words are tokens. Each has its spaces, and may be part of a character."""

    def __init__(
        self, word_table: WordTable, level: Level, offset: int, *, keep_all: bool, typed_forms: TypedForms
    ) -> None:
        super().__init__(word_table, level, offset, keep_all=keep_all)
        self._typed_forms = typed_forms
        unknown = self.graph.facts.unknown
        self._spelled = (unknown.label, SPELLED) if unknown and unknown.spelled else ()
        self._untaken = b""  # what `take_texts` has forgotten the segments of, and has not given

    def _text_of(self, label: int, tokens: list[int]) -> str:
        if label in self._spelled:
            text = b"".join(self.word_table.speller.written[token] or b"" for token in tokens)
        else:
            text = text_of_word(self.word_table, label)
        return text.decode(errors="surrogateescape")

    def _whole_text(self) -> bytes:
        marked = self._segments[self._segments["word"] != 0]
        texts = [word.word for word in self._dropped_words]
        texts += map(self._text_of, marked["word"].tolist(), marked["label"][:, None].tolist())
        return self._untaken + "".join(texts).encode(errors="surrogateescape")

    def _joined_texts(self, *, whole: bool) -> list[str]:
        """Those of `_all_words`, without the work of finding times and costs."""
        return self._typed_forms.texts(words_in(self._whole_text()))

    def take_texts(self) -> list[str]:
        finished, _, last = self._whole_text().rpartition(b" ")
        words = words_in(finished)
        count = self._typed_forms.count_finished(words)
        self._untaken = b" ".join([*(word.encode() for word in words[count:]), last])
        self._forget_all()
        return self._typed_forms.texts(words[:count])

    def count_stable(self) -> int:
        return 0

    def _all_words(self, *, whole: bool) -> list[Word]:
        pieces = []
        for token in self._dropped_words + self._timed(self._labels, whole=whole)[0]:
            text = token.word.encode(errors="surrogateescape")
            costs = (token.acoustic_cost, token.graph_cost) if text.strip(b" ") else (0.0, 0.0)
            pieces.append(Piece(text, token.start, token.end, *costs))
        return self._typed_forms.words(join_pieces(pieces))
