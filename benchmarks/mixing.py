"""Mixing a small in-domain model into the large one: the time, and the perplexity and WER on that domain."""

import graphkit
import graphs
import workload
from inputs import sentences, write_lines
from process import GRAPHKIT, measure
from report import number, say

TRAINING_SENTENCES, TUNING_SENTENCES = 4000, 200
LM_WEIGHTS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def main(work):
    own_sets = [data for data in work.narrow_sets if data.folder.is_relative_to(work.folder)]
    held_out = {text for data in own_sets for text in data.references.values()}
    sample = sentences.sample(TRAINING_SENTENCES + TUNING_SENTENCES + len(held_out), 3, 60)
    lines = [line for line in dict.fromkeys(map(sentences.plain, sample)) if line not in held_out]
    tuning, training = lines[:TUNING_SENTENCES], lines[TUNING_SENTENCES:][:TRAINING_SENTENCES]
    say("domain", f"{len(training):,} sentences, {sum(len(line.split()) for line in training):,} words")
    with work.scratch() as scratch:
        domain, mixed, text = scratch / "domain.arpa", scratch / "mixed.arpa", scratch / "tuning.txt"
        graphkit.estimate_lm(training, out=domain)
        write_lines(text, tuning)
        command = [*GRAPHKIT, "mix", "--text", text, "--out", mixed, domain]
        measure(*command, graphs.TINY_ARPA)  # Compiles the kernels.
        run = measure(*command, work.arpa)
        say("mix", run, f"the domain's weight is {run.output.splitlines()[1].split()[0]}")
        for title, model in (("general", work.arpa), ("domain", domain), ("mixed", mixed)):
            result = graphkit.perplexity(model, sorted(held_out))
            say(
                title, "perplexity", f"{number(result.perplexity_known)}, less {result.unknown} unknown words"
            )
            for data in own_sets:
                options = work.tlg_options(data) | {"arpa": model, "method": "dynamic"}
                graph = graphkit.build_tlg(**options)
                rates = {w: data.wer(data.texts_by(graphkit.Decoder(graph, lm_weight=w))) for w in LM_WEIGHTS}
                shown = (f"{rate:.2f}% at lm-weight {weight}" for weight, rate in rates.items())
                say(data.name, f"WER, {title}", ", ".join(shown))


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
