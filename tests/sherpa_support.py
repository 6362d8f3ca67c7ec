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
for folder, maker, is_streaming, settings, loudness in json.loads(sys.argv[2]):
    kind = sherpa_onnx.OnlineRecognizer if is_streaming else sherpa_onnx.OfflineRecognizer
    parts = ["encoder", "decoder", "joiner"] if maker == "from_transducer" else ["model"]
    files = {part: f"{folder}/{part}.onnx" for part in parts}
    recognizer = getattr(kind, maker)(**files, tokens=folder + "/tokens.txt", **settings)
    stream = recognizer.create_stream()
    stream.accept_waveform(16000, samples * loudness)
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


def _nemo_encoder(text):
    """Its output has the time last, and comes with its length."""
    text = text.replace(_SCORES, f"float[N, {COLUMNS}, U] encoded")
    if "lengths" not in text:
        text = text.replace("encoded)", "encoded, int64[N] lengths)").replace(
            "}", "lengths = Div(length, eight) }"
        )
    return text.replace("}", "encoded = Transpose<perm = [0, 2, 1]>(log_probs) }")


def _two_caches(first, second, count=""):
    state = "count = Cast<to = 1>(processed) turn = Sin(count)" if count else "turn = Sin(five)"
    return f"""(float[N, 45, 80] x, float[{first}] one, float[{second}] two_{count})
        => ({_SCORES}, float[{first}] new_one, float[{second}] new_two) {{
        {_TURN} {state} a = ReduceMean<keepdims = 0>(one) b = ReduceMean<keepdims = 0>(two_)
        state = Sum(turn, a, b) {_body(17, 4, bias="state")}
        new_one = Sub(level, one) new_two = Sub(a, two_) }}"""


_LSTM = {"model_type": "lstm", "T": 45, "decode_chunk_len": 32, "num_encoder_layers": 2}
_CONFORMER = _LSTM | {"model_type": "conformer", "left_context": 3, "encoder_dim": 4, "pad_length": 13}
_RNNT = _NEMO | {
    "model_type": "EncDecRNNTBPEModel",
    "vocab_size": COLUMNS - 1,
    "normalize_type": "per_feature",
}
_RNNT |= {"pred_rnn_layers": 2, "pred_hidden": COLUMNS}
TRANSDUCERS = {
    name: (*network, "from_transducer")
    for name, network in {
        "icefall-rnnt": (_WHOLE, {"model_type": "zipformer2"}, 80, 7),
        "icefall-rnnt-streaming": (_ICEFALL_STREAMING, _ICEFALL, 80, 17),
        "lstm-streaming": (
            _two_caches("2, N, 4", "2, N, 3"),
            _LSTM | {"d_model": 4, "rnn_hidden_size": 3},
            80,
            17,
        ),
        "conformer-streaming": (
            _two_caches("2, 3, N, 4", "2, 2, N, 4", ", int64[N] processed"),
            _CONFORMER | {"cnn_module_kernel": 3},
            80,
            17,
        ),
        "nemo-rnnt": (_nemo_encoder(_nemo_whole(80)), _RNNT, 80, 8),
        "nemo-tdt": (
            _nemo_encoder(_nemo_whole(128)),
            _RNNT | {"url": "parakeet-tdt", "feat_dim": 128},
            128,
            8,
        ),
        "nemo-giga-rnnt": (
            _nemo_encoder(_nemo_whole(64)),
            _RNNT | {"normalize_type": "", "is_giga_am": 1},
            64,
            8,
        ),
        "nemo-rnnt-streaming": (_nemo_encoder(_NEMO_STREAMING), _RNNT | _NEMO_CACHES, 80, 17),
    }.items()
}
_ALL = NETWORKS | TRANSDUCERS
_ICEFALL_DECODER = f"""(int64[N, 2] y) => (float[N, {COLUMNS}] out) {{
    both = Gather(embedding, y) row = Flatten(both) out = MatMul(row, context) }}"""
_ICEFALL_JOINER = f"""(float[N, {COLUMNS}] frame, float[N, {COLUMNS}] out) => (float[N, {COLUMNS}] logits) {{
    sum = Add(frame, out) bent = Sin(sum) logits = MatMul(bent, output) }}"""
_STATE = f"float[2, N, {COLUMNS}]"
_NEMO_DECODER = f"""(int32[N, 1] y, int32[N] length, {_STATE} h, {_STATE} c)
    => (float[N, {COLUMNS}, 1] out, int32[N] lengths, {_STATE} new_h, {_STATE} new_c) {{
    embedded = Gather(embedding, y) turned = Transpose<perm = [1, 0, 2]>(embedded)
    past = Add(h, c) faded = Mul(past, fade) mixed = Add(turned, faded)
    new_h = Sin(mixed) new_c = Sub(h, turned) lengths = Identity(length)
    mean = ReduceMean<axes = [0]>(new_h) out = Transpose<perm = [1, 2, 0]>(mean) }}"""
_NEMO_JOINER = f"""(float[N, {COLUMNS}, 1] frame, float[N, {COLUMNS}, 1] out)
    => (float[N, 1, 1, WIDTH] logits) {{
    sum = Add(frame, out) bent = Sin(sum) row = Reshape(bent, shape) own = MatMul(row, output)
    logits = Add(own, bias) }}"""


def save_folder(folder, name):
    text, metadata, bins, kernel, _ = _ALL[name]
    random = np.random.default_rng(0)
    folder.mkdir()
    tokens = [*LETTERS, "<blk>"] if name.startswith("nemo") else ["<blk>", *LETTERS]
    if name.startswith("icefall-rnnt"):
        tokens[2] = "<unk>"
    (folder / "tokens.txt").write_text("".join(f"{token} {column}\n" for column, token in enumerate(tokens)))
    constants = {
        "weights": random.normal(0, 0.5 / np.sqrt(bins * kernel), (COLUMNS, bins, kernel)).astype(np.float32),
        "spread": random.normal(0, 0.3, COLUMNS).astype(np.float32),
        "five": np.array(5, np.float32),
        **{word: np.array(number) for word, number in (("two", 2), ("three", 3), ("four", 4), ("eight", 8))},
    }
    save_network(folder / ("model.onnx" if name in NETWORKS else "encoder.onnx"), text, metadata, **constants)
    if name in TRANSDUCERS:
        _save_decoder_and_joiner(folder, name, lambda *shape: random.normal(size=shape).astype(np.float32))
    return folder


def _save_decoder_and_joiner(folder, name, normal):
    decoder, joiner, embedding = folder / "decoder.onnx", folder / "joiner.onnx", normal(COLUMNS, COLUMNS)
    if not name.startswith("nemo"):
        metadata = {"vocab_size": COLUMNS, "context_size": 2}
        save_network(
            decoder, _ICEFALL_DECODER, metadata, embedding=embedding, context=normal(2 * COLUMNS, COLUMNS)
        )
        save_network(joiner, _ICEFALL_JOINER, {"joiner_dim": COLUMNS}, output=normal(COLUMNS, COLUMNS))
        return
    width = COLUMNS + 4 * (name == "nemo-tdt")
    bias = 3 * np.eye(width, dtype=np.float32)[COLUMNS - 1]  # So that the blank often ends a frame.
    constants = {"output": normal(COLUMNS, width), "bias": bias, "shape": np.array([-1, 1, 1, COLUMNS])}
    save_network(
        decoder, _NEMO_DECODER, embedding=embedding, fade=np.array(0.4, np.float32)
    )  # More is chaos.
    save_network(joiner, _NEMO_JOINER.replace("WIDTH", str(width)), **constants)


def loudness_for(name):
    """In quiet audio, NeMo's logarithm differs from Kaldi's."""
    return 0.01 if name.startswith("nemo") else 1


def sherpa_texts(folders, samples, scratch):
    """By each folder's name. The reference runs in its own process."""
    pytest.importorskip("onnxruntime")
    np.save(scratch / "samples.npy", samples)
    orders = []
    for name, folder in folders.items():
        is_streaming, settings = name.endswith("streaming"), {"feature_dim": _ALL[name][2]}
        if name in TRANSDUCERS and name.startswith("nemo") and not is_streaming:
            settings["model_type"] = "nemo_transducer"
        orders.append((str(folder), _ALL[name][4], is_streaming, settings, loudness_for(name)))
    command = [sys.executable, "-c", _REFERENCE, scratch / "samples.npy", json.dumps(orders)]
    return dict(zip(folders, json.loads(subprocess.check_output(command, timeout=120)), strict=True))
