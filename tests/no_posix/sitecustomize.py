"""With this folder on PYTHONPATH, Python and its child processes lack what Windows lacks.

The libraries that have their own way round on Windows are imported first, as here they know only Linux's.
"""

import importlib
import os
import signal
import sys

for library in ("filelock", "loky", "platformdirs", "psutil", "subprocess"):
    importlib.import_module(library)

for module in ("fcntl", "grp", "pwd", "resource", "termios"):
    sys.modules[module] = None
for name in ("fork", "forkpty", "getuid", "geteuid", "sysconf", "fchmod", "preadv", "O_DIRECTORY"):
    delattr(os, name)
for name in ("SIGPIPE", "SIGALRM", "SIGHUP"):
    delattr(signal, name)
