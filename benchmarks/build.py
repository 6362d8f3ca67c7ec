"""Building a TLG, from ARPA text to the saved graph: static, dynamic, and by Kaldi's recipe."""

import graphkit
import graphs
import workload
from report import ratio, say


def compare_builds(subject, title, above, below):
    seconds = ([run.cpu_seconds for run in runs] for runs in (above, below))
    say(subject, f"time, {title}", ratio(*seconds, "s"))
    peaks = ([run.peak_gb for run in runs] for runs in (above, below))
    say(subject, f"peak memory, {title}", ratio(*peaks, "GB"))


def main(work):
    for data in graphs.one_for_each_graph(work, work.narrow_sets):
        static, dynamic = (graphs.build(work, data, method, work.runs) for method in ("static", "dynamic"))
        folders = {method: graphs.kept(work, data, method) for method in graphs.METHODS}
        say(data.name, "static", graphkit.load(folders["static"]).describe().splitlines()[-1])
        say(data.name, "static, estimated memory", graphs.estimated_memory(work.tlg_options(data)))
        sizes = ([graphs.folder_mb(folders[method])] for method in ("static", "dynamic"))
        say(data.name, "folder, static / dynamic", ratio(*sizes, "MB"))
        compare_builds(data.name, "static / dynamic", static, dynamic)
        kaldi = graphs.build(work, data, "kaldi")
        say(data.name, "kaldi", graphs.describe_fst(graphs.kept(work, data, "kaldi") / "const.fst"))
        compare_builds(data.name, "kaldi / static", kaldi, static)
        compare_builds(data.name, "kaldi / dynamic", kaldi, dynamic)


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
