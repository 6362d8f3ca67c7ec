"""How much memory a job may take, and the refusal of one that would take more."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from graphkit.errors import BuildError, InputError

_OWN_GROUPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limit(max_memory: str | float | None = None) -> int:
    """Bytes: the least of the machine's memory, its control groups', `ulimit -v` and `max_memory`."""
    import psutil  # Its import would slow every start.

    limits: list[int] = [psutil.virtual_memory().total]
    for path in _limit_files():
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    if hasattr(psutil, "RLIMIT_AS"):  # Other systems lack this limit, or do not enforce it.
        address_space, _ = psutil.Process().rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space)
    if max_memory is not None:
        limits.append(_parse_size(str(max_memory)))
    return min(limits)


def _limit_files() -> Iterator[Path]:
    """Of the process's own group, as Slurm, systemd or a container sets it, and of each group above that."""
    groups = _OWN_GROUPS.read_text(errors="replace") if os.access(_OWN_GROUPS, os.R_OK) else ""
    for controllers, root, name in (
        ("", "", "memory.max"),
        (r"[^:]*\bmemory\b[^:]*", "memory", "memory.limit_in_bytes"),
    ):
        own = re.search(rf"^\d+:{controllers}:/(.*)", groups, re.M)
        group = Path(own[1] if own else "")
        yield from (_GROUPS / root / one / name for one in (group, *group.parents))


def memory_of(pid: int) -> int:
    """The bytes that a process holds, or 0 once it has ended."""
    import psutil

    try:
        return int(psutil.Process(pid).memory_info().rss)
    except psutil.Error:
        return 0


def require_memory(needed: float, max_memory: str | float | None, job: str, fix: str) -> None:
    """Refuse `job` if it needs more bytes than there are."""
    limit = memory_limit(max_memory)
    if needed > limit:
        raise BuildError(
            f"{job} would need about {format_size(needed)} of memory, "
            f"and the limit is {format_size(limit)}. {fix}"
        )


def format_size(size: float) -> str:
    for unit, scale in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e3:.1f} kB"


def _parse_size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,20}(?:\.\d+)?) *(?:([kmgt])(i?))?b?", text.strip().lower())
    if not match:
        raise InputError(f"--max-memory: {text!r} is not a size. Write it like 500M or 16G.")
    power = "kmgt".index(match[2]) + 1 if match[2] else 0
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)
