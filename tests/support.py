"""What tests of every area use."""

import logging
import subprocess
import sys
import time
from pathlib import Path

import psutil
from click.testing import CliRunner

from graphkit.cli import graphkit_command
from graphkit.runtime.report import log

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LIBRIVOX = Path("/usr/share/pocketsphinx/test/data/librivox")  # Debian's pocketsphinx-testdata
WAV = LIBRIVOX / "sense_and_sensibility_01_austen_64kb-0880.wav"
SAID = "he was not an ill disposed young man"  # in WAV


def run(*arguments, status=0, input=None, text=True, **options):
    """Run the command as a user does. `status=None` stands for any failure, which must be a clean one."""
    done = subprocess.run(
        [sys.executable, "-m", "graphkit", *map(str, arguments)],
        input=input,
        capture_output=True,
        encoding="utf-8" if text else None,
        timeout=240,
        **options,
    )
    assert done.returncode > 0 if status is None else done.returncode == status, done.stderr
    assert "Traceback" not in str(done.stderr), done.stderr
    return done


def invoke(*arguments, status=0, input=None):
    """Run a command in this process. The result has `.stdout`, and `.messages` from the log.

    A GraphkitError reaches the caller.
    """
    handler, level, messages = logging.Handler(), log.level, []
    handler.emit = lambda record: messages.append(record.getMessage())
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        result = CliRunner().invoke(
            graphkit_command, list(map(str, arguments)), input, catch_exceptions=False
        )
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    result.messages = "\n".join(messages)
    assert result.exit_code == status, result.messages + result.output
    return result


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
