"""`python -m tests.watched_command MODULE ARGUMENTS`: `scanmap`, which says when it is in a kernel of that module."""

import linecache
import re
import signal
import sys
import threading
import time

from numba.extending import is_jitted

from dashboard.cli import main

INSIDE = "Inside a kernel.\n"


def _calls_of_kernels(module):
    """A running kernel has no frame, so its caller's is its thread's last. While it is compiled, numba's are."""
    for frame in sys._current_frames().values():
        line = linecache.getline(frame.f_code.co_filename, frame.f_lineno or 0)
        called = (frame.f_globals.get(name) for name in re.findall(r"(\w+)\(", line))
        if frame.f_globals.get("__name__") == module and any(map(is_jitted, called)):
            yield frame, frame.f_lasti


def _tell_when_inside(module):
    before = set()
    while not before & (now := set(_calls_of_kernels(module))):  # until one call is seen twice
        before = now
        time.sleep(0.02)
    print(INSIDE, end="", flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # as in a terminal, even if the tests ignore Ctrl-C
    threading.Thread(target=_tell_when_inside, args=sys.argv[1:2], daemon=True).start()
    sys.exit(main(sys.argv[2:]))
