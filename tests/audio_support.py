"""Audio that spells a text in tones, and networks that read it."""

import numpy as np
import pytest

from corpus_support import spelled

RATE, STRIDE = 8000, 160
BANK = np.sin(2 * np.pi * 100 * np.arange(2, 31) * np.arange(STRIDE)[:, None] / RATE).astype(np.float32)


def save_network(path, text, metadata=None, **constants):
    onnx = pytest.importorskip("onnx")
    model = onnx.parser.parse_model(f'<ir_version: 8, opset_import: ["": 17]> net {text}')
    model.graph.initializer.extend(onnx.numpy_helper.from_array(v, k) for k, v in constants.items())
    onnx.helper.set_model_props(model, {key: str(value) for key, value in (metadata or {}).items()})
    onnx.save(model, path)
    return f"onnx:{path}"


def tones(text, rate=RATE):
    """20 ms for each frame of `spelled`, at a pitch that tells the column."""
    time = np.arange(rate // 50) / rate
    return np.concatenate(
        [np.sin(2 * np.pi * 100 * (c + 2) * time) / 2 for c in spelled(text).argmax(axis=1)]
    ).astype(np.float32)


def pause(seconds):
    """The blank's tone."""
    return np.tile(tones("a")[STRIDE:], round(seconds * 50))


def save_tone_network(path, metadata=None, seconds=9999, shape="B, T"):
    """It reads only so many seconds, and only whole frames."""
    text = f"""(float[{shape}] audio, int64[B] length) => (float[B, F, 29] logits) {{
        count = Size(audio) all = Min(count, most) over = Mod(all, stride) end = Sub(all, over)
        row = Reshape(audio, flat) whole = Slice(row, zero, end) frames = Reshape(whole, shape)
        logits = MatMul(frames, bank) }}"""
    numbers = {
        "zero": [0],
        "flat": [-1],
        "stride": [STRIDE],
        "shape": [1, -1, STRIDE],
        "most": [RATE * seconds],
    }
    return save_network(path, text, metadata, bank=BANK, **{k: np.array(v) for k, v in numbers.items()})
