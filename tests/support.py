"""What tests of every area use."""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared" / "data"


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
