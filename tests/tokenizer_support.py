"""Real tokenizers of each kind, trained on seeded sentences in three scripts."""

import io
import random
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import sentencepiece
from tokenizers import Tokenizer, decoders, models, pre_tokenizers, trainers

WORDS = {
    "latin": "a the café naïve over overall all allow low lower water what wheel eel street tree öl straße",
    "cyrillic": "и в она они дом дома домой море мореход ход ёж щука поле поляна длинный сон сонный я",
    "chinese": "我 我们 你 你们 今天 天气 天 很 好 学 学生 大学 中国 国家 家 喜欢 看 看看 书 北京",
}


def sentences_in(script, count, seed=0):
    """Each is a list of words. Some words are far commoner than others, so that some are cut up."""
    words, chance = WORDS[script].split(), random.Random(seed)
    weights = [0.8**rank for rank in range(len(words))]
    chance.shuffle(weights)
    return [chance.choices(words, weights, k=chance.randint(1, 6)) for _ in range(count)] + [words]


def plainly(script, words):
    return ("" if script == "chinese" else " ").join(words)


def with_capitals_and_marks(script, words):
    chance = random.Random(" ".join(words))
    forms = (
        ["{}", "{}", "{}，", "“{}”"] if script == "chinese" else ["{}", "{}", "{},", '"{}"', "({})", "{} 42"]
    )
    words = [words[0].capitalize(), *words[1:]]
    text = plainly(script, [chance.choice(forms).format(word) for word in words])
    return text + ("。" if script == "chinese" else ".")


class Trained(NamedTuple):
    tokens: list[str]
    encode: Callable[[str], list[int]]
    decode: Callable[[list[int]], str]
    model: Any = None  # the bytes of a SentencePiece model


def sure_frames(columns, width, blank):
    """Each token is held for two frames. A blank stands only where a token repeats."""
    frames = []
    for column in columns:
        frames += [blank] * (frames[-1:] == [column]) + [column] * 2
    return 100 * np.eye(width, dtype=np.float32)[frames]


def _sentencepiece(lines, extra=30, **settings):
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(lines),
        model_writer=model,
        vocab_size=len(set("".join(lines))) + extra,
        **{"character_coverage": 1.0, "normalization_rule_name": "identity", **settings},
        hard_vocab_limit=False,
        num_threads=1,
        minloglevel=2,
    )
    trained = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    tokens = [trained.id_to_piece(number) for number in range(trained.get_piece_size())]
    return Trained(tokens, trained.encode, trained.decode, model.getvalue())


def _marks_on_ends(lines):
    """SentencePiece's own decoding leaves the last space."""
    trained = _sentencepiece(lines, model_type="bpe", treat_whitespace_as_suffix=True)
    return trained._replace(decode=lambda numbers: trained.decode(numbers).strip())


def _icefall(lines):
    """Bytes other than printable ASCII are written as letters from U+0100 on, which NFKC leaves alone."""
    stand_ins = (c for c in map(chr, range(0x100, 0x200)) if unicodedata.is_normalized("NFKC", c))
    alphabet = [chr(byte) if 32 <= byte < 127 else next(stand_ins) for byte in range(256)]

    def written(text):
        return "".join(alphabet[byte] for byte in text.encode())

    trained = _sentencepiece([written(line) for line in lines], split_by_unicode_script=False)
    return Trained(
        trained.tokens,
        lambda text: trained.encode(written(text)),
        lambda numbers: bytes(map(alphabet.index, trained.decode(numbers).replace("⁇", "?"))).decode(
            "utf-8", "replace"
        ),
    )


def _hugging_face(lines, model, pre_tokenizer, decoder, trainer):
    tokenizer = Tokenizer(model)
    tokenizer.pre_tokenizer, tokenizer.decoder = pre_tokenizer, decoder
    trainer.show_progress = False
    tokenizer.train_from_iterator(lines, trainer)
    tokens = [tokenizer.id_to_token(number) for number in range(tokenizer.get_vocab_size())]
    return Trained(tokens, lambda text: tokenizer.encode(text).ids, lambda ids: tokenizer.decode(ids).strip())


def _size(lines):
    return 2 * len(set("".join(lines))) + 20


def _wordpiece(lines):
    trainer = trainers.WordPieceTrainer(vocab_size=_size(lines), special_tokens=["[UNK]"])
    decoder = decoders.WordPiece(cleanup=False)
    return _hugging_face(lines, models.WordPiece(), pre_tokenizers.WhitespaceSplit(), decoder, trainer)


def _byte_level(lines, **settings):
    trainer = trainers.BpeTrainer(vocab_size=290, initial_alphabet=pre_tokenizers.ByteLevel.alphabet())
    splitter = pre_tokenizers.ByteLevel(**settings)
    return _hugging_face(lines, models.BPE(), splitter, decoders.ByteLevel(), trainer)


def _end_of_word(lines):
    trainer = trainers.BpeTrainer(vocab_size=_size(lines), end_of_word_suffix="</w>")
    model = models.BPE(end_of_word_suffix="</w>")
    return _hugging_face(lines, model, pre_tokenizers.WhitespaceSplit(), decoders.BPEDecoder(), trainer)


def _continued(lines):
    """subword-nmt writes the same pieces with a mark on those that do not end a word."""
    trained = _end_of_word(lines)
    tokens = [token[:-4] if token.endswith("</w>") else token + "@@" for token in trained.tokens]
    return trained._replace(tokens=tokens)


def _metaspace(lines):
    trainer = trainers.BpeTrainer(vocab_size=_size(lines))
    return _hugging_face(lines, models.BPE(), pre_tokenizers.Metaspace(), decoders.Metaspace(), trainer)


TRAINERS = {
    "unigram": _sentencepiece,
    "byte fallback": lambda lines: _sentencepiece(lines, 286, byte_fallback=True, character_coverage=0.98),
    "unmarked first word": lambda lines: _sentencepiece(lines, model_type="bpe", add_dummy_prefix=False),
    "pieces across words": lambda lines: _sentencepiece(lines, model_type="bpe", split_by_whitespace=False),
    "marks on ends": _marks_on_ends,
    "icefall bytes": _icefall,
    "metaspace": _metaspace,
    "##": _wordpiece,
    "byte-level": lambda lines: _byte_level(lines, add_prefix_space=False),
    "byte-level, marked first word": lambda lines: _byte_level(lines, add_prefix_space=True),
    "</w>": _end_of_word,
    "@@": _continued,
}
