"""What decoding costs besides the search, by overhead.py: wide rows of scores, Python's time, and threads."""

import sys

import graphs
import workload
from process import HERE, measure
from report import say


def main(work):
    for wide, narrow in zip(work.wide_sets, work.letter_sets, strict=False):
        for method in graphs.METHODS:
            files = [
                file for data in (wide, narrow) for file in (graphs.kept(work, data, method), data.emissions)
            ]
            output = measure(sys.executable, HERE / "overhead.py", *files, "--runs", work.runs).output
            say(method, f"on {wide.name} and {narrow.name}")
            for line in output.splitlines():
                say("", line)


if __name__ == "__main__":
    main(workload.from_command_line(__doc__))
