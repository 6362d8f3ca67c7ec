"""An utterance's hypotheses as a record of the output, in the formats that `decode` and `align` share."""

import dataclasses
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from graphkit.decode.frame_shift import frame_shift_of
from graphkit.decode.model import AcousticModel
from graphkit.formats import results
from graphkit.formats.subtitles import SUBTITLE_FORMATS, format_subtitles
from graphkit.formats.transcripts import as_id
from graphkit.formats.utterances import Utterance
from graphkit.graph.graph import Graph
from graphkit.result import Hypothesis
from graphkit.runtime.atomic import atomic_file, merges_names
from graphkit.runtime.report import log

_IN_SECONDS = ("ctm", "mlf", "textgrid", *SUBTITLE_FORMATS)
_NOT_IN_FILE_NAMES = '/\\%:*?"<>|' if os.name == "nt" else "/\\%"


@dataclass(frozen=True)
class Records:
    format: str
    level: str
    frame_shift: float | None
    folder: str | None = None  # for a file for each utterance; the output then lists those
    in_seconds: bool = False  # JSON too takes the frame shift of the model

    def for_model(self, graph: Graph, model: AcousticModel | None) -> "Records":
        """With the model's frame shift, if the format needs one and none was given."""
        in_seconds = self.format in _IN_SECONDS or (self.in_seconds and self.format == "json")
        if not in_seconds or self.frame_shift is not None:
            return self
        frame_shift = frame_shift_of(model)
        if frame_shift is None and graph.kind == "tlg":
            log.warning(
                "Times are for frames of 0.01 s. Most CTC models have longer ones: give --frame-shift."
            )
        return dataclasses.replace(self, frame_shift=frame_shift)

    def record(self, utterance: Utterance, hypotheses: list[Hypothesis], *, nbest: bool = False) -> bytes:
        id = utterance.id
        timed: dict[str, Any] = {"level": self.level, "frame_shift": self.frame_shift}
        if self.format in SUBTITLE_FORMATS:
            shift = self.frame_shift or results.DEFAULT_FRAME_SHIFT
            text = format_subtitles(self.format, hypotheses[0], shift, utterance.start)
            return self.file_of(utterance, f".{self.format}", text)
        if self.format == "text":
            return results.format_text(id, hypotheses, nbest=nbest).encode()
        if self.format == "json":
            return results.format_json(id, hypotheses, nbest=nbest, **timed).encode()
        if self.format == "mlf":
            return results.format_mlf(id, hypotheses, **timed).encode()
        name = as_id(utterance.recording or id)
        return results.format_ctm(
            name, hypotheses, offset=utterance.start, track=utterance.track, nbest=nbest, **timed
        ).encode()

    def file_of(self, utterance: Utterance, suffix: str, text: str) -> bytes:
        """The record of a text that is a whole file: the text itself, or its line in the folder's list."""
        if self.folder is None:
            return text.encode()
        name = "".join(quote(c, safe="") if c in _NOT_IN_FILE_NAMES else c for c in utterance.id)
        # No id gives such a name, since its % would be quoted.
        name += f"%{utterance.twins + 1}{suffix}" if utterance.twins and merges_names(self.folder) else suffix
        with atomic_file(Path(self.folder, name)) as file:
            file.write(text.encode())
        return f"{utterance.id} {name}\n".encode()
