"""`graphkit transcribe` with wav2vec2, and with GPT-2 as well: their errors.

--also measures more, and takes most of an hour: time beside transformers, memory, and live audio. The weights
of rescoring were chosen on the even utterances of LibriSpeech, so the odd ones are given apart.
"""

import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile
import torch

import graphkit
import workload
from graphkit.decode.rescoring.causal_lm import CausalLm
from process import GRAPHKIT, measure
from report import ratio, say

MODEL, GPT2 = "hf:facebook/wav2vec2-base-960h", "hf:openai-community/gpt2"
RATE, RUNS = 16000, 3
FURTHER_PARTS = ["rescoring", "pipeline", "memory", "long", "live"]
PIPELINE = f"""
import sys, pathlib, soundfile, transformers
recognize = transformers.pipeline("automatic-speech-recognition", "{MODEL[3:]}", device="cpu")
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    print(path.stem, recognize(soundfile.read(path, dtype="float32")[0])["text"])
"""


class Bench:
    def __init__(self, speech, lm):
        lines = (speech / "text").read_text(encoding="utf-8").splitlines()
        self.texts = dict(sorted(line.split(maxsplit=1) for line in lines))
        self.folder, self.lm = speech / "audio", lm
        self.audio = {p.stem: soundfile.read(p, dtype="float32")[0] for p in sorted(self.folder.iterdir())}
        self.command = [*GRAPHKIT, "transcribe", "--model", MODEL, "--lm", lm]
        self.graph = graphkit.build_tlg(tokens=MODEL, lm=lm, method="dynamic", open_vocabulary=True)

    def errors(self, found):
        def count(ids):
            texts = [{id: some[id] for id in ids} for some in (self.texts, found)]
            return graphkit.score(*texts, ignore_case=True).words

        whole, odd = count(list(self.texts)), count(list(self.texts)[1::2])
        return f"{whole.errors} errors in {whole.total}; of the odd utterances {odd.errors} in {odd.total}"

    def accuracy(self):
        for title, options in {
            "no LM": {},
            "LM": {"lm": self.lm},
            "LM and GPT-2": {"lm": self.lm, "rescore": GPT2},
        }.items():
            results = graphkit.transcribe(self.folder, model=MODEL, **options)
            say("accuracy", title, self.errors({one.id: one.best.text for one in results}))

    def rescoring(self):
        """Ours is all that rescoring adds to a search. The peer scores the 16 best in one padded batch."""
        model, lm = graphkit.load_model(MODEL), CausalLm(GPT2, "cpu")
        scores = [model.scores(samples) for samples in self.audio.values()]
        plain, rescoring = graphkit.Decoder(self.graph), graphkit.Decoder(self.graph, rescore=lm)
        lists = [[lm.as_prose(one.text) for one in plain.nbest(matrix, 16)] for matrix in scores]
        tokenizer, network = lm._tokenizer, lm._network
        tokenizer.pad_token = tokenizer.eos_token

        def score_whole():
            for texts in lists:
                batch = tokenizer([tokenizer.bos_token + t for t in texts], padding=True, return_tensors="pt")
                with torch.inference_mode():
                    logits = network(**batch, use_cache=False).logits[:, :-1]
                    logits.log_softmax(-1).gather(2, batch.input_ids[:, 1:, None])

        def added():
            return clock(lambda: list(map(rescoring.decode, scores))) - clock(
                lambda: list(map(plain.decode, scores))
            )

        ours, theirs = zip(*((added(), clock(score_whole)) for _ in range(RUNS)), strict=True)
        say("rescoring", "time against 16 hypotheses whole", ratio(ours, theirs, "s"))

    def pipeline(self):
        """Whole processes, by the clock, once the graph is in the cache."""
        measure(*self.command, next(self.folder.iterdir()))
        commands = ([*self.command, self.folder], [sys.executable, "-c", PIPELINE, self.folder])
        runs = [[clock(lambda one=one: measure(*one)) for one in commands] for _ in range(RUNS)]
        say("pipeline", "time against transformers' greedy one", ratio(*zip(*runs, strict=True), "s"))

    def joined(self, seconds):
        """The samples and the transcript of the utterances in a row, with 0.5 s of quiet noise after each."""
        pause = np.random.default_rng(0).normal(0, 1e-3, RATE // 2).astype(np.float32)
        parts, texts = [], []
        for id in itertools.cycle(self.audio):
            if sum(map(len, parts)) >= seconds * RATE:
                return np.concatenate(parts), " ".join(texts)
            parts += [self.audio[id], pause]
            texts.append(self.texts[id])

    def memory(self):
        measure(*self.command, next(self.folder.iterdir()))
        peaks = []
        for minutes in (60, 6):
            samples, _ = self.joined(60 * minutes)
            with tempfile.TemporaryDirectory() as folder:
                soundfile.write(path := Path(folder, "talk.flac"), samples, RATE)
                peaks.append([measure(*self.command, path, "--format", "srt").peak_gb])
        say("memory", "an hour against six minutes", ratio(*peaks, "GB"))

    def long(self):
        samples, text = self.joined(sum(len(one) / RATE + 0.5 for one in self.audio.values()) - 0.1)
        scores = graphkit.load_model(MODEL).scores(samples)
        for title, rescore in (("LM", None), ("LM and GPT-2", GPT2)):
            found = graphkit.Decoder(self.graph, rescore=rescore).decode(scores).text
            say(
                "one recording", title, f"{graphkit.score({'all': text}, {'all': found}).words.errors} errors"
            )

    def live(self):
        decoder, found = graphkit.Decoder(self.graph, model=graphkit.load_model(MODEL)), {}
        began = time.perf_counter()
        for id, samples in self.audio.items():
            stream = decoder.stream()
            for start in range(0, len(samples), RATE // 50):
                stream.feed(samples[start : start + RATE // 50])
            found[id] = stream.finish().text
        factor = (time.perf_counter() - began) * RATE / sum(map(len, self.audio.values()))
        say("live", "in chunks of 20 ms", self.errors(found), f"real-time factor {factor:.2g}")


def clock(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


if __name__ == "__main__":
    parser = workload.parser_for(__doc__)
    parser.add_argument("--also", nargs="+", choices=FURTHER_PARTS, default=[])
    work = workload.Workload(parser.parse_args())
    bench = Bench(work.speech, work.arpa)
    for part in ["accuracy", *work.options.also]:
        getattr(bench, part)()
