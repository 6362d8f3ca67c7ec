"""Run the benchmark: `make bench`, or `make bench-quick`.

Each part is a script in this folder that takes the same options, and runs in a process of its own. What
they print is also kept in the work folder. If a part fails, the others still run, and the exit status is 1.
Times are CPU seconds unless said otherwise. A ratio is the median of its runs, with the least and greatest.
"""

import ast
import subprocess
import sys
import time

import workload
from process import HERE, flags

TIMED_PARTS = (
    "build",
    "search",
    "start",
    "largest",
    "growth",
    "wide_scores",
    "fixed_costs",
    "curves",
    "jobs",
    "hclg",
    "sphinx",
    "long_stream",
    "pruning",
    "tools",
    "kenlm_files",
    "mixing",
    "own_words",
    "accuracy",
    "alignment",
    "wav2vec2",
    "listed_words",
    "transcribe",
    "tokenwise",
    "g2p",
    "writing",
)
# These count only words, so they need no idle machine.
PARTS = (*TIMED_PARTS, "exact_costs", "as_written", "bare_agreement", "export_agreement")
QUICK_PARTS = (
    "build",
    "search",
    "start",
    "curves",
    "hclg",
    "sphinx",
    "exact_costs",
)  # unless --only is given


def title_of(part):
    """The first line of its docstring."""
    return ast.get_docstring(ast.parse((HERE / f"{part}.py").read_text(encoding="utf-8"))).splitlines()[0]


def run_part(part, arguments, write):
    """Whether it succeeded."""
    write(f"\n== {part}: {title_of(part)}")
    began, command = time.perf_counter(), [sys.executable, HERE / f"{part}.py", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as child:
        for line in child.stdout:
            write(line.rstrip())
    write(f"({'FAILED after ' if child.returncode else ''}{time.perf_counter() - began:.0f} s by the clock)")
    return child.returncode == 0


def main():
    parser = workload.parser_for(__doc__)
    titles = "\n".join(f"{part:18}{title_of(part)}" for part in PARTS)
    parser.add_argument("--only", nargs="+", choices=PARTS, metavar="PART", help=titles)
    options = parser.parse_args()
    shared = {name: value for name, value in vars(options).items() if value and name != "only"}
    options.work.mkdir(parents=True, exist_ok=True)
    results = options.work / time.strftime("results-%Y%m%d-%H%M%S.txt")
    with open(results, "w", encoding="utf-8") as file:

        def write(line):
            for out in (sys.stdout, file):
                print(line, file=out, flush=True)

        if not run_part("prepare", flags(shared), write):
            sys.exit(1)
        parts = options.only or (QUICK_PARTS if options.quick else PARTS)
        failed = [part for part in parts if not run_part(part, flags(shared), write)]
        write(f"\nThese parts FAILED: {', '.join(failed)}" if failed else "\nNo part failed.")
    print(f"The figures are in {results}")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
