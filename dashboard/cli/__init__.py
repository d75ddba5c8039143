"""The `scanmap` command. Nothing heavy is imported until a command runs, so that --help is instant."""

import atexit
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


def main(arguments: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe would otherwise use the local code page
            stream.reconfigure(encoding="utf-8", errors="replace")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we have threads of our own, and its idle ones spin
    gc.set_threshold(50_000)  # importing makes many objects and no garbage
    atexit.register(gc.freeze)  # nor is there any need to look for some on the way out
    options = parse(sys.argv[1:] if arguments is None else arguments)
    outcome: Future[int] = Future()

    def run() -> None:
        try:
            outcome.set_result(import_module(f"{__name__}.{options.command}").run(options) or 0)
        except BaseException as error:
            outcome.set_exception(error)

    # Only the main thread hears Ctrl-C, and it cannot while inside a kernel.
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
        print("\x1b[?25h" * sys.stderr.isatty() + "\nStopped.", file=sys.stderr, flush=True)  # shows the cursor again
        with WRITING:
            os._exit(INTERRUPTED)
    return BAD_INPUT
