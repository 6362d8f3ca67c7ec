"""Small random networks with the inputs, caches and metadata of the exports for sherpa-onnx.

Each cache changes the scores, so a network that is fed wrongly gives other tokens.
"""

import json
import subprocess
import sys

import numpy as np
import pytest

from audio_support import save_network

LETTERS = "abcdefghijk"
COLUMNS = len(LETTERS) + 1

_REFERENCE = """
import json, sys
import numpy as np, sherpa_onnx

samples, texts = np.load(sys.argv[1]), []
for folder, maker, is_streaming, settings in json.loads(sys.argv[2]):
    kind = sherpa_onnx.OnlineRecognizer if is_streaming else sherpa_onnx.OfflineRecognizer
    recognizer = getattr(kind, maker)(model=folder + "/model.onnx", tokens=folder + "/tokens.txt", **settings)
    stream = recognizer.create_stream()
    stream.accept_waveform(16000, samples)
    if not is_streaming:
        recognizer.decode_stream(stream)
        texts.append(stream.result.text)
        continue
    stream.accept_waveform(16000, np.zeros(10560, np.float32))
    stream.input_finished()
    while recognizer.is_ready(stream):
        recognizer.decode_stream(stream)
    texts.append(recognizer.get_result(stream))
print(json.dumps(texts))
"""


def _body(kernel, stride, bias=""):
    """From [batch, bins, time] to log-probabilities. `bias` names a number that shifts the tokens apart."""
    shifted = (
        f"moved = Mul({bias}, spread) biased = Add(logits, moved)" if bias else "biased = Identity(logits)"
    )
    return f"""
        hidden = Conv<kernel_shape = [{kernel}], strides = [{stride}]>(x_t, weights)
        bent = Sin(hidden) logits = Transpose<perm = [0, 2, 1]>(bent) {shifted}
        sharp = Mul(biased, five) log_probs = LogSoftmax<axis = 2>(sharp)
        level = ReduceMean<keepdims = 0>(bent)"""


_TURN = "x_t = Transpose<perm = [0, 2, 1]>(x)"
_SCORES = f"float[N, U, {COLUMNS}] log_probs"
_WHOLE = f"""(float[N, T, 80] x, int64[N] x_lens) => ({_SCORES}, int64[N] lengths) {{
    {_TURN} {_body(7, 4)} less = Sub(x_lens, three) lengths = Div(less, four) }}"""


def _nemo_whole(bins):
    return f"(float[N, {bins}, T] x_t, int64[N] length) => ({_SCORES}) {{ {_body(8, 8)} }}"


_ICEFALL_CACHES = {
    "key": "4, N, 2", "nonlin": "1, N, 4, 3", "val1": "4, N, 2", "val2": "4, N, 2",
    "conv1": "N, 4, 1", "conv2": "N, 4, 1", "embed": "N, 128, 3, 19",
}  # fmt: skip
_ICEFALL_STREAMING = f"""
    (float[N, 45, 80] x,
     {"".join(f"float[{s}] {n}, " for n, s in _ICEFALL_CACHES.items())} int64[N] processed)
    => ({_SCORES},
     {"".join(f"float[{s}] new_{n}, " for n, s in _ICEFALL_CACHES.items())} int64[N] new_processed) {{
    {_TURN} count = Cast<to = 1>(processed) turn = Sin(count)
    {" ".join(f"mean_{n} = ReduceMean<keepdims = 0>({n})" for n in _ICEFALL_CACHES)}
    state = Sum(turn, {", ".join(f"mean_{n}" for n in _ICEFALL_CACHES)}) {_body(17, 4, bias="state")}
    {" ".join(f"new_{n} = Sub(level, {n})" for n in _ICEFALL_CACHES)}
    new_processed = Add(processed, four) }}"""
_WENET_STREAMING = f"""
    (float[N, T, 80] x, int64[1] offset, int64[1] required_cache_size, float[2, 2, A, 4] attn_cache,
     float[2, 1, 4, 2] conv_cache, bool[1, 1, M] attn_mask)
    => ({_SCORES}, float[2, 2, A, 4] next_att_cache, float[2, 1, 4, 2] next_conv_cache) {{
    {_TURN} both = Add(offset, required_cache_size) count = Cast<to = 1>(both) turn = Sin(count)
    seen = Cast<to = 1>(attn_mask) rising = CumSum(seen, two) share = ReduceMean<keepdims = 0>(rising)
    waving = Sin(share) attended = ReduceMean<keepdims = 0>(attn_cache)
    past = ReduceMean<keepdims = 0>(conv_cache)
    state = Sum(turn, waving, attended, past) {_body(7, 4, bias="state")}
    next_att_cache = Sub(level, attn_cache) next_conv_cache = Add(level, conv_cache) }}"""
_NEMO_STREAMING = f"""
    (float[N, 80, T] x_t, int64[N] length, float[N, 2, A, 4] channel, float[N, 2, 4, B] time, int64[N] filled)
    => ({_SCORES}, int64[N] lengths, float[N, 2, A, 4] next_channel, float[N, 2, 4, B] next_time,
        int64[N] next_filled) {{
    next_filled = Add(filled, length) count = Cast<to = 1>(next_filled) turn = Sin(count)
    attended = ReduceSum<keepdims = 0>(channel) past = ReduceMean<keepdims = 0>(time)
    waving = Sin(attended) state = Sum(turn, waving, past) {_body(17, 8, bias="state")}
    lengths = Div(length, four) next_channel = Sub(level, channel) next_time = Add(level, time) }}"""

_WENET = {"model_type": "wenet_ctc", "subsampling_factor": 4, "vocab_size": COLUMNS}
_NEMO = {"model_type": "EncDecCTCModelBPE", "subsampling_factor": 8, "vocab_size": COLUMNS}
_ICEFALL = {"model_type": "zipformer2", "T": 45, "decode_chunk_len": 32, "num_encoder_layers": 1}
_ICEFALL |= {"encoder_dims": 4, "cnn_module_kernels": 3, "left_context_len": 4, "num_heads": 1}
_ICEFALL |= {"query_head_dims": 2, "value_head_dims": 2}
_WENET_CACHES = {"chunk_size": 16, "left_chunks": 4, "head": 2, "num_blocks": 2, "output_size": 4}
_WENET_CACHES |= {"cnn_module_kernel": 3, "right_context": 6}
_NEMO_CACHES = {"window_size": 65, "chunk_shift": 56, "normalize_type": "", "vocab_size": COLUMNS - 1}
_NEMO_CACHES |= {f"cache_last_channel_dim{n}": size for n, size in enumerate((2, 6, 4), 1)}
_NEMO_CACHES |= {f"cache_last_time_dim{n}": size for n, size in enumerate((2, 4, 3), 1)}

# Each has its graph, its metadata, its bins and kernel, and the function of sherpa-onnx that opens it.
NETWORKS = {
    "icefall": (_WHOLE, {"model_type": "zipformer2_ctc"}, 80, 7, "from_zipformer_ctc"),
    "wenet": (_WHOLE, _WENET, 80, 7, "from_wenet_ctc"),
    "nemo": (_nemo_whole(80), _NEMO | {"normalize_type": "per_feature"}, 80, 8, "from_nemo_ctc"),
    "nemo-128": (_nemo_whole(128), _NEMO | {"normalize_type": ""}, 128, 8, "from_nemo_ctc"),
    "nemo-giga": (_nemo_whole(64), _NEMO | {"normalize_type": "", "is_giga_am": 1}, 64, 8, "from_nemo_ctc"),
    "icefall-streaming": (_ICEFALL_STREAMING, _ICEFALL, 80, 17, "from_zipformer2_ctc"),
    "whisper-streaming": (
        _ICEFALL_STREAMING,
        _ICEFALL | {"feature": "whisper"},
        80,
        17,
        "from_zipformer2_ctc",
    ),
    "wenet-streaming": (_WENET_STREAMING, _WENET | _WENET_CACHES, 80, 7, "from_wenet_ctc"),
    "nemo-streaming": (_NEMO_STREAMING, _NEMO | _NEMO_CACHES, 80, 17, "from_nemo_ctc"),
}


def save_folder(folder, name):
    text, metadata, bins, kernel, _ = NETWORKS[name]
    random = np.random.default_rng(0)
    folder.mkdir()
    tokens = [*LETTERS, "<blk>"] if name.startswith("nemo") else ["<blk>", *LETTERS]
    (folder / "tokens.txt").write_text("".join(f"{token} {column}\n" for column, token in enumerate(tokens)))
    constants = {
        "weights": random.normal(0, 0.5 / np.sqrt(bins * kernel), (COLUMNS, bins, kernel)).astype(np.float32),
        "spread": random.normal(0, 0.3, COLUMNS).astype(np.float32),
        "five": np.array(5, np.float32),
        **{word: np.array(number) for word, number in (("two", 2), ("three", 3), ("four", 4))},
    }
    save_network(folder / "model.onnx", text, metadata, **constants)
    return folder


def sherpa_texts(folders, samples, scratch):
    """By each folder's name. The reference runs in its own process."""
    pytest.importorskip("onnxruntime")
    np.save(scratch / "samples.npy", samples)
    orders = [
        (str(folder), NETWORKS[name][4], name.endswith("streaming"), {"feature_dim": NETWORKS[name][2]})
        for name, folder in folders.items()
    ]
    command = [sys.executable, "-c", _REFERENCE, scratch / "samples.npy", json.dumps(orders)]
    return dict(zip(folders, json.loads(subprocess.check_output(command, timeout=120)), strict=True))
