"""PocketSphinx's English model under graphkit, static and dynamic, beside PocketSphinx.

Each decoder is a whole process, from audio to text. The recordings are those of --speech, or else five from
LibriVox in Debian's pocketsphinx-testdata. The odd ones are given apart, as weights were chosen on the even.
"""

import itertools
import re
import statistics
import sys
from pathlib import Path

import graphkit
import graphs
import workload
from inputs import english
from process import GRAPHKIT, measure, timed
from report import number, ratio, say

LIBRIVOX = Path("/usr/share/pocketsphinx/test/data/librivox")
POCKETSPHINX = """
import pathlib, sys, pocketsphinx, soundfile
decoder = pocketsphinx.Decoder(loglevel="FATAL", lm=sys.argv[1])
for path in map(pathlib.Path, sys.argv[2:]):
    decoder.start_utt()
    decoder.process_raw(soundfile.read(path, dtype="int16")[0].tobytes(), full_utt=True)
    decoder.end_utt()
    print(path.stem, decoder.hyp().hypstr)
"""


def read_recordings(speech):
    """Their files, and their texts by id."""
    if speech:
        lines = (speech / "text").read_text(encoding="utf-8").splitlines()
        return sorted((speech / "audio").iterdir()), dict(sorted(line.split(maxsplit=1) for line in lines))
    found = re.findall(r"<s> (.*) </s> \((.*)\)", (LIBRIVOX / "transcription").read_text())
    return [LIBRIVOX / f"{name}.wav" for _, name in found], {name: text for text, name in found}


def errors(run, texts):
    found = dict(line.partition(" ")[::2] for line in run.output.splitlines())
    whole, odd = (
        graphkit.score(*({id: some[id] for id in ids} for some in (texts, found)), ignore_case=True).words
        for ids in (list(texts), list(texts)[1::2])
    )
    return f"{whole.errors} errors in {whole.total}; of the odd utterances {odd.errors} in {odd.total}"


def changes(folder):
    """Each is another list or grammar, in a decoder that has had one before."""
    decoder = graphkit.Decoder(graphkit.load(folder))
    syllables = {"ba": "B AA", "ko": "K OW", "mi": "M IY", "zu": "Z UW", "fe": "F EH", "sha": "SH AA"}
    spellings = list(itertools.product(syllables, repeat=4))
    names = ["".join(some) for some in spellings]
    typed = [f"{''.join(some)} /{' '.join(map(syllables.get, some))}/" for some in spellings]
    things = ["light", "fan", "radio", "oven", "heater", "alarm"]

    def grammar(turn):
        return [f"turn {state} the {thing} {things[turn % 6]}" for state in ("on", "off") for thing in things]

    for title, change in {
        "100 new names, with phones": lambda turn: decoder.prepare(typed[turn::12][:100]),
        "100 new names, guessed": lambda turn: decoder.prepare(names[turn::12][:100]),
        "a grammar of 12 phrases": lambda turn: decoder.with_grammar(grammar(turn)),
    }.items():
        first, *later = (1000 * timed(lambda: change(turn))[0] for turn in range(12))  # noqa: B023
        say("dynamic", title, f"{number(statistics.median(later))} ms; the first time {number(first)} ms")


def main(work):
    if not (work.options.speech or LIBRIVOX.exists()):
        say("skipped", "the recordings of Debian's pocketsphinx-testdata are not installed")
        return
    files, texts = read_recordings(work.options.speech)
    arpa = work.arpa if work.quick else english.TRIGRAM
    options = {"sphinx": english.ACOUSTIC_MODEL, "lexicon": english.DICTIONARY, "arpa": arpa}
    peer = measure(sys.executable, "-c", POCKETSPHINX, arpa, *files)
    say("pocketsphinx", "decoding", f"{peer}, {errors(peer, texts)}")
    with work.scratch() as scratch:
        folder = scratch / "hclg"

        def build(title, **more):
            [run] = graphs.measure_builds("hclg", options | more, folder)
            say(
                title, "build", f"{run}, {sum(path.stat().st_size for path in folder.iterdir()) / 1e6:.0f} MB"
            )

        for method in ("dynamic", "direct"):
            build(method, method=method)
            command = [*GRAPHKIT, "decode", folder, "--model", f"sphinx:{english.ACOUSTIC_MODEL}"]
            measure(*command, files[0])  # It compiles the search.
            run = measure(*command, *files)
            say(method, "decoding", f"{run}, {errors(run, texts)}")
            say(method, "PocketSphinx's time against ours", ratio([peer.cpu_seconds], [run.cpu_seconds], "s"))
        build("with --g2p auto", method="dynamic", g2p="auto")
        changes(folder)


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
