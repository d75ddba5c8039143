"""The `scanmap` command. Nothing heavy is imported until a command runs, so that --help is instant."""

import atexit
import contextlib
import gc
import io
import os
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from importlib import import_module

from scan_engine.base.errors import InputError

from .arguments import parse
from .output import WRITING

BAD_INPUT = 2
INTERRUPTED = 130
_SHOW_CURSOR = "\x1b[?25h"
_SHORT_COMMANDS = ("scan", "monitor")
_BLAS = "scipy.linalg.cython_blas"


def _import_numba_without_blas() -> None:
    """numba imports SciPy's linear algebra just to see that it is there. No kernel uses it, and it is slow to load."""
    if "numba" not in sys.modules and _BLAS not in sys.modules:
        sys.modules[_BLAS] = None  # type: ignore[assignment]  # importing it now fails at once
        try:
            with contextlib.suppress(ImportError):
                import_module("numba.np.arraymath")
        finally:
            del sys.modules[_BLAS]


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe would otherwise use the local code page
            stream.reconfigure(encoding="utf-8", errors="replace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the engine has its own threads, and OpenBLAS's idle ones spin
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    atexit.register(gc.freeze)  # skips a needless garbage collection at exit
    options = parse(sys.argv[1:] if arguments is None else arguments)
    outcome: Future[int] = Future()

    def run() -> None:
        try:
            if options.command in _SHORT_COMMANDS:
                _import_numba_without_blas()
            outcome.set_result(import_module(f"{__name__}.{options.command}").run(options) or 0)
        except BaseException as error:
            outcome.set_exception(error)

    # Only the main thread hears Ctrl-C, and not while it is inside a kernel, so the command runs on another.
    worker = threading.Thread(target=run, daemon=True)
    try:
        worker.start()
        while worker.is_alive():
            worker.join(0.1)
        return outcome.result()
    except InputError as error:
        print(f"scanmap: {error}", file=sys.stderr)
    except MemoryError:
        print("scanmap: out of memory. Use fewer dates, streams or areas, or a smaller --k.", file=sys.stderr)
    except BrokenPipeError:
        os._exit(0)
    except KeyboardInterrupt:
        show_cursor = _SHOW_CURSOR if sys.stderr.isatty() else ""  # the progress bar hides the cursor
        print(f"{show_cursor}\nStopped.", file=sys.stderr, flush=True)
        with WRITING:
            os._exit(INTERRUPTED)
    return BAD_INPUT
