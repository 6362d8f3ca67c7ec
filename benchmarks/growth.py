"""How time and memory grow: with the language model, the number of tokens, and the frames.

Prints a JSON object for each build, with the memory that graphkit estimated beforehand. The largest
needs 16 GB.
"""

import argparse
import io
import json
import re
import sys
import time
from pathlib import Path

import numpy as np

import graphkit
from graphkit.formats.lm.arpa import write_arpa
from graphkit.formats.lm.reader import read_lm
from graphkit.lm.ngram import BEGIN, END, NgramModel, Ngrams
from process import GRAPHKIT, flags, measure
from workload import add_arguments, build_options, read_set, wer

ORDER_SHARES = (0.30, 0.38, 0.32)  # of a synthetic model's n-grams, at orders 2 to 4


def write_zipf_model(words, total, path):
    """An order-4 model. Each order draws words by Zipf's law, and histories by their frequency."""
    rng, words = np.random.default_rng(0), [END, *words, BEGIN]
    zipf = 1 / np.arange(1, len(words) + 1) * (np.arange(len(words)) < len(words) - 1)
    zipf /= zipf.sum()
    counts = np.append(zipf[:-1], zipf[0])
    zeros = np.zeros(len(words), np.int32)
    logprobs = np.log10(np.maximum(zipf, 1e-99)).astype(np.float32)
    orders = [Ngrams(zeros, np.arange(len(words), dtype=np.int32), logprobs, zeros - np.float32(0.4))]
    for share in ORDER_SHARES:
        weights = np.cumsum(counts * (orders[-1].word != 0), dtype=float)
        drawn, wanted, distinct = np.empty(0, np.int64), int(share * total), 0
        while distinct < wanted:
            size = max(wanted - distinct, wanted // 20)
            histories = np.searchsorted(weights, np.sort(rng.random(size)) * weights[-1])
            drawn = np.sort(np.append(drawn, histories << 32 | rng.choice(len(words), size, p=zipf)))
            distinct = np.count_nonzero(np.diff(drawn)) + 1
        keys, counts = np.unique(drawn, return_counts=True)
        history, word = (keys >> 32).astype(np.int32), keys.astype(np.int32)
        logprobs = (
            np.log10(0.6 * counts / np.bincount(history, counts)[history]) - rng.random(len(keys)) * 0.2
        )
        backoffs = -0.2 - 0.4 * rng.random(len(keys))
        orders.append(Ngrams(history, word, logprobs.round(4), backoffs.round(4)))
        counts = (
            counts.astype(float) ** 2
        )  # As in real text, most n-grams that were seen once are never extended.
    with open(path, "wb") as file:
        write_arpa(NgramModel(words, orders), file)


def write_subwords(model, folder):
    """5,000 BPE pieces of the model's words, as a SentencePiece model and as a bare list."""
    import sentencepiece

    weights = np.maximum(1, 2e6 * 10.0 ** model.orders[0].logprob.astype(float)).astype(int)
    lines = (f"{word}\t{weight}" for word, weight in zip(model.words, weights, strict=True) if word[0] != "<")
    (folder / "words.tsv").write_text("\n".join(lines))
    proto = io.BytesIO()
    options = {"vocab_size": 5000, "model_type": "bpe", "input_format": "tsv", "character_coverage": 1.0}
    sentencepiece.SentencePieceTrainer.train(
        input=str(folder / "words.tsv"), model_writer=proto, minloglevel=2, **options
    )
    speller = sentencepiece.SentencePieceProcessor(model_proto=proto.getvalue())
    (folder / "bpe.model").write_bytes(proto.getvalue())
    (folder / "bpe.txt").write_text("".join(speller.id_to_piece(i) + "\n" for i in range(5000)))
    return speller


def synthetic_scores(speller, references):
    """Noise, in which each piece of the reference, and a blank after it, stands out."""
    rng, scores = np.random.default_rng(0), {}
    for key, words in references.items():
        columns = [column for piece in speller.encode(" ".join(words)) for column in (piece, 5000, 5000)]
        scores[key] = rng.normal(0, 2, (len(columns), 5001)).astype(np.float32)
        scores[key][range(len(columns)), columns] += 16
    return scores


def search(folder, scores, references):
    decoder = graphkit.Decoder(graphkit.load(folder))
    decoder.decode(next(iter(scores.values())))
    began = time.process_time()
    texts = {key: decoder.decode(matrix).text for key, matrix in scores.items()}
    seconds = time.process_time() - began
    return {
        "frames": sum(map(len, scores.values())),
        "search_seconds": round(seconds, 3),
        "wer": wer(references, texts),
    }


def build(name, arguments, out, test):
    estimate = re.search(r"about ([\d.]+ \w+) of memory", measure(*GRAPHKIT, "check", *arguments).output)[1]
    run = measure(*GRAPHKIT, "tlg", *arguments, "--out", out)
    report = {"build": name} | run.figures()
    report |= {"estimate": estimate, "graph": graphkit.load(out).describe().splitlines()[-1]}
    print(json.dumps(report | search(out, *test)), flush=True)


def frames(folder, path, count):
    """One stream of a set's utterances, over and over, in this process alone."""
    scores = np.concatenate(list(np.load(path).values()))
    stream = graphkit.Decoder(graphkit.load(folder)).stream()
    stream.feed(scores[:1])
    began, fed = time.process_time(), 0
    while fed < int(count):
        stream.feed(scores[fed % len(scores) :][:50])
        fed += len(scores[fed % len(scores) :][:50])
    own = int(re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000
    report = {"frames": fed, "search_seconds": round(time.process_time() - began, 2), "own_mb": round(own)}
    print(json.dumps(report | {"words": len(stream.finish().words)}))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add_arguments(parser)
    parser.add_argument("--out", type=Path, default=Path("work/growth"))
    parser.add_argument("--only", nargs="+", default=["tokens", "frames", "ngrams"], help="of these three")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    arpa, out, letters = args.workload / "en-us.arpa", args.out / "tlg", read_set(args, "ocr-letters")
    model = read_lm(arpa)
    if "tokens" in args.only:
        build("ocr-letters", flags(build_options(args, "ocr-letters")), out, letters)
        build(
            "ocr-full",
            ["--tokens", args.sets / "ocr-full" / "tokens.txt", "--arpa", arpa],
            out,
            read_set(args, "ocr-full"),
        )
        test = synthetic_scores(write_subwords(model, args.out), letters[1]), letters[1]
        for tokens in ("bpe.model", "bpe.txt"):
            build(tokens, ["--tokens", args.out / tokens, "--append-blank", "--arpa", arpa], out, test)
    if "frames" in args.only:
        build(
            "speech-phones", flags(build_options(args, "speech-phones")), out, read_set(args, "speech-phones")
        )
        for count in (30_000, 300_000, 1_800_000):  # 10 minutes, 100 minutes and 10 hours
            scores = args.sets / "speech-phones" / "emissions.npz"
            print(
                measure(sys.executable, __file__, "--stream", out, scores, count).output.strip(), flush=True
            )
    if "ngrams" in args.only:
        words = [model.words[i] for i in np.argsort(-model.orders[0].logprob) if model.words[i][0] != "<"]
        for total in (3_800_000, 38_000_000):
            if not (path := args.out / f"zipf-{total}.arpa").exists():
                write_zipf_model(words, total, path)
            build(path.name, flags(build_options(args, "ocr-letters") | {"arpa": path}), out, letters)


if __name__ == "__main__":
    frames(*sys.argv[2:]) if sys.argv[1:2] == ["--stream"] else main()
