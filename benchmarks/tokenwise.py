"""A transducer beside sherpa-onnx, and Whisper with and without the graph: errors and time.

The transducer is that of --transducer. --text gives Whisper a language model of some prose too.
The weights were chosen on the even utterances, so the odd ones are given apart.
"""

import json
import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import kaldialign
import numpy as np
import soundfile

import workload
from process import timed
from report import ratio, say

WHISPER, RATE, RUNS = "hf:openai/whisper-tiny", 16000, 3


class Speech:
    def __init__(self, folder):
        rows = sorted(line.split("\t") for line in (folder / "lists.tsv").read_text("utf-8").splitlines())
        self.texts = {id: text for id, text, _, _ in rows}
        self.rare = {id: json.loads(rare) for id, _, rare, _ in rows}
        self.lists = {id: json.loads(listed) for id, _, _, listed in rows}
        paths = {path.stem: path for path in (folder / "audio").iterdir()}
        self.audio = {id: soundfile.read(paths[id], dtype="float32")[0] for id in self.texts}

    def errors(self, found):
        """An inserted word counts as an error on the rare words if it is in the list."""
        counts = np.zeros((2, 2), int)  # even and odd; on rare words and on others
        for number, (id, text) in enumerate(self.texts.items()):
            words = re.sub(r"[^\w' ]", "", found[id].lower().replace("-", " ")).split()
            for said, heard in kaldialign.align(text.lower().split(), words, "*"):
                is_rare = said in self.rare[id] or (said == "*" and heard in self.lists[id])
                counts[number % 2, int(not is_rare)] += said != heard
        rare, others = counts.sum(axis=0)
        return (
            f"{rare + others} errors, {rare} on rare words and {others} on others; odd half {counts[1].sum()}"
        )


def search(decoder, inputs, lists):
    """The text of each utterance, and the CPU seconds. Both arguments after the decoder are by id."""
    seconds, found = timed(
        lambda: {id: decoder.decode(one, boost=lists.get(id)).text for id, one in inputs.items()}
    )
    return found, seconds


def sherpa(speech, folder, hypotheses, hotword_score=0):
    """In a process of its own, since it brings another ONNX Runtime."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_sherpa, (speech, folder, hypotheses, hotword_score))


def _sherpa(speech, folder, hypotheses, hotword_score):
    """Hotwords need the tokenizer's scores, which the model lacks. Equal ones cut a word into few pieces."""
    import sherpa_onnx

    with tempfile.TemporaryDirectory() as scratch:
        vocabulary, tokens = Path(scratch, "bpe.vocab"), (folder / "tokens.txt").read_text("utf-8")
        vocabulary.write_text("".join(f"{line.split()[0]}\t-1\n" for line in tokens.splitlines()), "utf-8")
        recognizer = sherpa_onnx.OnlineRecognizer.from_transducer(
            *(str(folder / name) for name in ("tokens.txt", "encoder.onnx", "decoder.onnx", "joiner.onnx")),
            num_threads=1,
            decoding_method="greedy_search" if hypotheses == 1 else "modified_beam_search",
            max_active_paths=hypotheses,
            hotwords_score=hotword_score,
            modeling_unit="bpe",
            bpe_vocab=str(vocabulary),
        )
    found, started = {}, time.process_time()
    for id, audio in speech.audio.items():
        stream = recognizer.create_stream("/".join(speech.lists[id]).upper() if hotword_score else None)
        stream.accept_waveform(RATE, np.append(audio, np.zeros(round(0.66 * RATE), np.float32)))
        stream.input_finished()
        while recognizer.is_ready(stream):
            recognizer.decode_stream(stream)
        found[id] = " ".join(recognizer.get_result(stream).split())
    return found, time.process_time() - started


def transducer(speech, folder, lm):
    import graphkit

    source = f"onnx:{folder}"
    for title, hypotheses in (("greedy", 1), ("beam search", 8)):
        found = {
            one.id: one.best.text
            for one in graphkit.transcribe(speech.audio, model=source, hypotheses=hypotheses)
        }
        theirs, _ = sherpa(speech, folder, hypotheses)
        say(
            "transducer",
            title,
            speech.errors(found),
            f"{sum(found[id] == theirs[id] for id in found)} texts as sherpa-onnx's",
        )
        say("sherpa-onnx", title, speech.errors(theirs))
    for score in (1.5, 2, 3):
        say("sherpa-onnx", f"hotwords at {score}", speech.errors(sherpa(speech, folder, 8, score)[0]))
    graph = graphkit.build_tlg(tokens=source, lm=lm, method="dynamic", open_vocabulary=True)
    decoder = graphkit.Decoder(graph, model=graphkit.load_model(source), boost_strength="auto", level="text")
    decoder.warm_up()
    say("transducer", "LM", speech.errors(search(decoder, speech.audio, {})[0]))
    runs = [(*search(decoder, speech.audio, speech.lists), sherpa(speech, folder, 8)[1]) for _ in range(RUNS)]
    found, ours, theirs = zip(*runs, strict=True)
    say(
        "transducer",
        "LM and lists",
        speech.errors(found[0]),
        f"time over sherpa-onnx's {ratio(ours, theirs, 's')}",
    )


def whisper(speech, text):
    import graphkit
    from graphkit.decode.tokenwise.processor import LogitsProcessor

    spent, call = [], LogitsProcessor.__call__

    def timed_call(*arguments):
        started = time.perf_counter()
        scores = call(*arguments)
        spent.append(time.perf_counter() - started)
        return scores

    LogitsProcessor.__call__ = timed_call
    settings = {"alone": {}, "lists": {"boost_per_utterance": speech.lists}}
    for title, options in (settings | ({"text": {"text": text}} if text else {})).items():
        results = graphkit.transcribe(speech.audio, model=WHISPER, language="en", level="text", **options)
        spent.clear()
        started, found = time.perf_counter(), {one.id: one.best.text for one in results}
        share = sum(spent) / (time.perf_counter() - started - sum(spent))
        say("Whisper", title, speech.errors(found), f"the processor adds {share:.1%}")
        if text and title != "lists":
            for speaker in sorted({id.split("-")[0] for id in found}):
                own = {
                    id: found[id] if id.startswith(f"{speaker}-") else said
                    for id, said in speech.texts.items()
                }
                say("", f"speaker {speaker}", speech.errors(own))


if __name__ == "__main__":
    parser = workload.parser_for(__doc__)
    parser.add_argument("--text", help="prose of the speakers' domain, for Whisper")
    work = workload.Workload(parser.parse_args())
    if work.options.transducer:
        transducer(Speech(work.speech), work.options.transducer, work.arpa)
    else:
        say("transducer", "skipped", "no TRANSDUCER was given")
    whisper(Speech(work.speech), work.options.text)
