"""An ONNX file, opened by ONNX Runtime."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from graphkit.decode.model import ModelOptions
from graphkit.errors import ModelError, import_extra
from graphkit.models.network import threads_of
from graphkit.runtime.arrays import Array

FLOATS = {"tensor(float)": np.float32, "tensor(float16)": np.float16, "tensor(double)": np.float64}
INTEGERS = {"tensor(int64)": np.int64, "tensor(int32)": np.int32, "tensor(bool)": np.bool_}
_MOST_NUMBER = 1 << 14  # in the metadata


class Session:
    def __init__(self, file: Path, name: str, options: ModelOptions) -> None:
        runtime = import_extra("onnxruntime", "onnx")
        settings = runtime.SessionOptions()
        settings.intra_op_num_threads = threads_of(options, 1, name)  # Cores are for --jobs to share out.
        settings.log_severity_level = 4  # Its errors come as exceptions too.
        providers = options.get("providers", "CPUExecutionProvider").split(",")
        self._session = runtime.InferenceSession(str(file), settings, providers=providers)
        self.name = name
        self.inputs, self.outputs = self._session.get_inputs(), self._session.get_outputs()
        self._feeds = [(node.name, (FLOATS | INTEGERS).get(node.type)) for node in self.inputs]
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map

    def number(self, key: str, default: int | None = None) -> int:
        value = self.metadata.get(key, str(default))
        if not (value.isdecimal() and 0 < int(value) <= _MOST_NUMBER):
            raise ModelError(
                f"The model {self.name}: its metadata has no usable {key}. Export it again for sherpa-onnx."
            )
        return int(value)

    @staticmethod
    def dtype_of(node: Any) -> Any:
        return (FLOATS | INTEGERS)[node.type]

    def run(self, inputs: Sequence[Array], outputs: list[str] | None = None) -> list[Array]:
        """`inputs` are in the network's order. All outputs are given, unless some are named."""
        pairs = zip(self._feeds, inputs, strict=True)
        feeds = {name: np.asarray(values, dtype, order="C") for (name, dtype), values in pairs}
        results: list[Array] = self._session.run(outputs, feeds)
        return results
