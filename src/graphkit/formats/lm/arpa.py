"""ARPA language models."""

import re
from typing import IO

import numpy as np

from graphkit.errors import InputError
from graphkit.formats.lm import arpa_lines
from graphkit.formats.text import text_blocks
from graphkit.lm.ngram import LOG_ZERO, MARKS, MAX_ORDER, UNKNOWN, NgramModel, from_rows
from graphkit.runtime.arrays import Array
from graphkit.runtime.memory import require_memory
from graphkit.runtime.report import log

_TRUST_HEADER_AFTER_LINES = 500_000  # In a shorter file, huge counts are more likely a wrong header.
_BYTES_PER_NGRAM_READ = 36


def read_arpa(file: IO[bytes], name: str) -> NgramModel:
    reader = _Reader(name)
    for line, block in text_blocks(file, name):
        if not reader.ended:  # The rest is still read, for a compressed file's checksum.
            reader.read(block, line)
    return reader.model()


class _Reader:
    def __init__(self, name: str) -> None:
        self.name = name
        self.started = self.ended = False
        self.counts: dict[int, int] = {}
        self.sections: list[arpa_lines.Section] = []
        self.parser = arpa_lines.LineParser()

    def read(self, block: bytes, first_line: int) -> None:
        if first_line > _TRUST_HEADER_AFTER_LINES:
            total = sum(self.counts.values())
            job = f"{self.name}: reading the {total:,} n-grams that its header lists"
            require_memory(total * _BYTES_PER_NGRAM_READ, None, job, "Prune it on a larger machine.")
        at = 0
        if not self.started:
            if not (start := re.search(rb"(?m)^[ \t]*\\data\\[ \t]*\n", block)):
                return
            self.started, at = True, start.end()
        while not self.ended:
            status = arpa_lines.DONE
            if self.sections:
                at, status = self.parser.parse(block, at, self.sections[-1])
            if at == len(block):
                return
            end = block.index(b"\n", at)
            text = block[at:end].decode().strip(" \t")
            if problem := self._read_heading(text) if status == arpa_lines.DONE else self._explain(status):
                line = first_line + block.count(b"\n", 0, at)
                raise InputError(f"{self.name}, line {line}: {text[:60]!r}: {problem}")
            at = end + 1

    def _read_heading(self, text: str) -> str:
        """Take in a line that is not an n-gram, or say what is wrong with it."""
        if count := re.fullmatch(r"ngram[ \t]+(\d{1,9})[ \t]*=[ \t]*(\d{1,30})", text, re.ASCII):
            if not 1 <= int(count[1]) <= MAX_ORDER:
                return f"the order must be from 1 to {MAX_ORDER}. Estimate a model of a lower order."
            self.counts[int(count[1])] = int(count[2])
        elif section := re.fullmatch(r"\\(\d{1,9})-grams:", text, re.ASCII):
            if int(section[1]) not in self.counts or int(section[1]) <= len(self.sections):
                return "this section is out of order, or the header has no count for it. Mend the file."
            self._close_sections(int(section[1]) - 1)
            self.sections.append(arpa_lines.Section(int(section[1]), self.counts[int(section[1])] + 1))
        elif text == "\\end\\":
            self.ended = True
        elif text:
            return "expected 'ngram N=COUNT', '\\N-grams:' or '\\end\\'. Mend or remove the line."
        return ""

    def _explain(self, status: int) -> str:
        order = len(self.sections)
        cause = {
            arpa_lines.BAD_NUMBER: "it does not start with a log-probability",
            arpa_lines.TOO_FEW: "it has too few words",
            arpa_lines.TOO_MANY: "what follows its words is not one back-off weight",
        }[status]
        return (
            f"{cause}. A line of the \\{order}-grams: section is a number, {order} word(s) and at most one "
            f"more number. The header lists {self.counts[order]:,} of them, and {self._found(order):,} came "
            "before this. Mend the line, or copy the file again if it is cut short."
        )

    def _found(self, order: int) -> int:
        return self.sections[order - 1].size

    def _close_sections(self, last: int) -> None:
        self.sections += map(arpa_lines.Section, range(len(self.sections) + 1, last + 1))
        for order in range(1, last + 1):
            if (found := self._found(order)) != (listed := self.counts.get(order, 0)):
                raise InputError(
                    f"{self.name}: the header lists {listed:,} n-grams for the \\{order}-grams: section, "
                    f"which has {found:,}. Copy the file again if it is cut short, or else mend the count."
                )

    def model(self) -> NgramModel:
        if not self.started:
            raise InputError(
                f"{self.name}: no \\data\\ line, so not an ARPA model. graphkit lm makes one from text."
            )
        self._close_sections(max(self.counts, default=0))
        if not self.ended:
            raise InputError(f"{self.name}: no \\end\\ line, so it is cut short. Copy it again.")
        if not self.counts.get(1):
            raise InputError(f"{self.name}: the model has no unigrams. Estimate it again, from more text.")
        words = self.parser.words()
        for special in MARKS:
            if special not in words and special.upper() in words:
                words[words.index(special.upper())] = special
        unknown = words.index(UNKNOWN) if UNKNOWN in words else -1
        tables = [self._table_of(self.sections.pop(0), unknown) for _ in range(len(self.sections))]
        return from_rows(words, tables, self.name)

    def _table_of(self, section: arpa_lines.Section, unknown: int) -> tuple[Array, Array, Array]:
        """What is below LOG_ZERO means that too; but <unk> may be made so unlikely on purpose."""
        ids, logprob, backoff = section.table()
        if positive := np.count_nonzero(logprob > 1e-3):
            log.warning(f"{self.name}: {positive:,} {section.order}-grams have a probability above 1.")
        low = np.flatnonzero(logprob < LOG_ZERO)
        logprob[low[(ids[low, -1] != unknown) | (logprob[low] < -1e4)]] = LOG_ZERO
        return ids, logprob, np.maximum(backoff, LOG_ZERO, out=backoff)
