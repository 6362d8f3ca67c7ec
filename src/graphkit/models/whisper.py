"""Whisper, searched by the `generate` of transformers with the graph as its logits processor."""

from typing import Any

import numpy as np

from graphkit.decode.model import ModelOptions
from graphkit.decode.scorer import blaming
from graphkit.decode.stream import Setup
from graphkit.decode.tokenwise.found import Found, Token
from graphkit.decode.tokenwise.processor import LogitsProcessor
from graphkit.decode.tokenwise.scorer import TokenScorer
from graphkit.errors import InputError, ModelError
from graphkit.formats.arrays import as_array
from graphkit.formats.audio.reader import Audio, as_waveform
from graphkit.formats.hugging_face import load_network, load_preprocessor, quiet_transformers
from graphkit.runtime.arrays import Array

_BEAMS = 4
_LEAST_STEP = 1.0  # seconds, from one window to the next


class Whisper:
    """A `TokenModel`."""

    frame_shift = 0.02

    def __init__(self, name: str, options: ModelOptions) -> None:
        self.name, self._extractor = name, load_preprocessor(name, "AutoFeatureExtractor")
        self.sample_rate, self.stream_delay = self._extractor.sampling_rate, self._extractor.chunk_length
        self._network = load_network(
            name, "AutoModelForSpeechSeq2Seq", "Whisper", options.get("device", "cpu")
        )
        config, language = self._network.generation_config, options.get("language")
        self.end_token, self.tells_times = config.eos_token_id, hasattr(config, "alignment_heads")
        codes = [token.strip("<|>") for token in getattr(config, "lang_to_id", None) or ["en"]]
        if language not in (None, *codes):
            raise ModelError(
                f"The model {name}: it has no language {language!r}. Give one of {', '.join(codes)}."
            )
        self._task = {"language": language, "task": "transcribe"} if len(codes) > 1 else {}

    def token_search(self, setup: Setup, scorer: TokenScorer, _: int, name: str, __: Any) -> "_Search":
        if setup.tokenwise.needs_times and not self.tells_times:
            raise ModelError(
                f"The model {self.name}: its generation_config.json has no alignment_heads, so it gives no "
                "times. Copy those of the model that it was trained from, or give --format text."
            )
        return _Search(self, setup, scorer, name)

    def segments(self, samples: Array, **settings: Any) -> list[dict[str, Any]]:
        """Of one window, as `generate` gives them."""
        inputs = self._extractor(
            samples, sampling_rate=self.sample_rate, return_tensors="pt", return_attention_mask=True
        )
        with quiet_transformers():
            output = self._network.generate(
                **inputs.to(self._network.device),
                **self._task,
                **settings,
                return_segments=True,
                force_unique_generate_call=True,
            )
        segments: list[dict[str, Any]] = output["segments"][0]
        return segments


class _Search:
    """A `TokenSearch`. It hears 30 s at once, and then goes on from the last sentence that ended there."""

    def __init__(self, model: Whisper, setup: Setup, scorer: TokenScorer, name: str) -> None:
        self._model, self._scorer, self._name, self._settings = model, scorer, name, setup.tokenwise
        self._hop = round(model.frame_shift * model.sample_rate)
        self._window = model.stream_delay * model.sample_rate
        self._start = 0  # the stream's frame at which this utterance starts
        self._restart()

    def _restart(self) -> None:
        self._samples: Array = np.empty(0, np.float32)  # that have not been heard
        self._frame = 0  # at which those start
        self._tokens: tuple[Token, ...] = ()

    def feed(self, chunk: Any) -> None:
        for block in chunk if isinstance(chunk, Audio) else [as_array(chunk, self._name)]:
            if block.shape[1:] not in ((), (1,)):
                raise InputError(f"{self._name}: Whisper takes a waveform of one channel. Give it audio.")
            self._samples = np.concatenate([self._samples, as_waveform(block.reshape(-1))])
            while len(self._samples) > self._window:
                if self._scorer.is_grammar:
                    raise InputError(
                        f"{self._name}: under a grammar, Whisper takes at most {self._model.stream_delay} s. "
                        "Cut the audio into utterances."
                    )
                self._hear(is_last=False)

    def _hear(self, *, is_last: bool) -> None:
        model, samples = self._model, self._samples[: self._window]
        with blaming(model, f"{self._name}, from frame {self._frame}"):
            segments = model.segments(
                samples,
                logits_processor=[LogitsProcessor(self._scorer, model.end_token)],
                num_beams=self._settings.hypotheses or _BEAMS,
                return_timestamps=not is_last,
                return_token_timestamps=self._settings.needs_times,
            )
        seconds = len(samples) / model.sample_rate
        if not is_last and segments and segments[-1]["end"] >= _LEAST_STEP:
            seconds = min(float(segments[-1]["end"]), seconds)
        count = round(seconds / model.frame_shift)
        for segment in segments:
            self._tokens += self._timed(segment, count)
        self._samples, self._frame = self._samples[count * self._hop :], self._frame + count

    def _timed(self, segment: dict[str, Any], num_frames: int) -> tuple[Token, ...]:
        """The time that transformers gives a token is that of its end."""
        columns, seconds = segment["tokens"].tolist(), segment.get("token_timestamps")
        ends = np.zeros(len(columns)) if seconds is None else seconds.cpu().numpy()
        edges = np.round(np.append(float(segment["start"]), ends) / self._model.frame_shift).astype(int)
        frames = (self._frame + np.minimum(edges, num_frames)).tolist()
        tokens = map(Token, columns, frames, frames[1:], [0.0] * len(columns))
        return tuple(token for token in tokens if token.column < self._model.end_token)

    def so_far(self) -> tuple[tuple[Token, ...], int]:
        return self._tokens, len(self._tokens)

    def ended(self, frames: int) -> bool:
        return False

    def finish(self) -> tuple[list[Found], int, int]:
        try:
            if len(self._samples) >= self._hop:
                self._hear(is_last=True)
            self._start += self._frame
            return [Found(None, self._tokens)], self._frame, self._start
        finally:
            self._restart()
