"""Search time and WER at the same settings: the static graph, the dynamic one, and Kaldi's decoder.

First at beam 12, and then over all beams. Last comes the least time in which each decoder gets within 0.2
of the lowest WER of Kaldi's.
"""

import statistics

import workload
from report import ratio, say
from searcher import Searcher

SETTINGS = {"lm_weight": 0.5, "max_active": 7000}
BEAM, BEAMS, QUICK_BEAMS = 12, (4, 5, 6, 7, 8, 10, 12, 16), (4, 6, 8, 12)
COST_TOLERANCE = WER_TOLERANCE = 0.2


def runs_in_turn(searchers, beams, runs):
    """The searches of each decoder that `beams` names, at its beam."""
    searches = {name: [] for name in beams}
    for _ in range(runs):
        for name, beam in beams.items():
            searches[name].append(searchers[name].search(beam=beam, **SETTINGS))
    return searches


def time_ratio(above, below):
    return ratio([search.seconds for search in above], [search.seconds for search in below], "s")


def report_beam(data, beam, searches):
    for above, below in (("kaldi", "static"), ("dynamic", "static"), ("kaldi", "dynamic")):
        say(data.name, f"beam {beam}, time, {above} / {below}", time_ratio(searches[above], searches[below]))
    rates = (f"{name} {runs[0].wer:.2f}%" for name, runs in searches.items())
    say(data.name, f"beam {beam}, WER", ", ".join(rates))
    ours, theirs = searches["static"][0].costs, searches["kaldi"][0].costs
    close = statistics.mean(abs(ours[key] - theirs[key]) <= COST_TOLERANCE for key in ours)
    not_worse = statistics.mean(ours[key] - theirs[key] <= COST_TOLERANCE for key in ours)
    shares = f"{close:.1%} of utterances; at most that above it: {not_worse:.1%}"
    say(data.name, f"beam {beam}, static's cost within {COST_TOLERANCE} of kaldi's", shares)


def report_equal_wer(data, searchers, curves, runs):
    goal = min(search.wer for search in curves["kaldi"].values()) + WER_TOLERANCE
    beams = {}
    for name, curve in curves.items():
        if enough := [beam for beam, search in curve.items() if search.wer <= goal]:
            beams[name] = min(enough)
        else:
            say(data.name, f"WER {goal:.2f}% or less", f"{name} does not reach it")
    searches = runs_in_turn(searchers, beams, runs)
    kaldi = searches.pop("kaldi")
    for name, ours in searches.items():
        title = (
            f"WER {goal:.2f}% or less, time, kaldi at beam {beams['kaldi']} / {name} at beam {beams[name]}"
        )
        say(data.name, title, time_ratio(kaldi, ours))


def compare(work, data, searchers):
    curves = {name: {} for name in searchers}
    for beam in QUICK_BEAMS if work.quick else BEAMS:
        searches = runs_in_turn(searchers, dict.fromkeys(searchers, beam), work.runs if beam == BEAM else 1)
        if beam >= BEAM:
            report_beam(data, beam, searches)
        for name, runs in searches.items():
            curves[name][beam] = runs[0]
    for name, curve in curves.items():
        say(data.name, name, "; ".join(f"beam {beam}: {search}" for beam, search in curve.items()))
    report_equal_wer(data, searchers, curves, work.runs)


def main(work):
    for data in work.narrow_sets:
        with (
            Searcher(work, data, "static") as static,
            Searcher(work, data, "dynamic") as dynamic,
            Searcher(work, data, "kaldi") as kaldi,
        ):
            compare(work, data, {"static": static, "dynamic": dynamic, "kaldi": kaldi})


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
