"""Compiling kernels, and keeping them on disk whether or not the install can be written to."""

import contextlib
import functools
import hashlib
import os
import pickle
import secrets
import shutil
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])

CACHE_BYTES = 200 * 2**20
# numba notices a change in a kernel's own file, but not in these, whose kernels are called from other files.
_SHARED = (
    "base/jit.py", "scores/formulas.py", "search/board.py", "search/prefixes.py", "search/small_subgraph.py",
    "search/subgraph.py", "search/many_sums.py", "search/sweeps.py", "detecting/study/models/categories.py",
    "detecting/study/models/slopes.py", "expecting/level.py", "base/poisson.py",
)  # fmt: skip
_compile: Any = numba.njit
_DECORATING = threading.Lock()


def _trim(root: Path) -> None:
    """Remove the oldest builds once all of them pass the limit."""
    used = 0
    for folder in sorted(root.glob("kernels-*"), key=lambda path: -path.stat().st_mtime):
        used += sum(path.stat().st_size for path in folder.rglob("*.nb?"))
        if used > CACHE_BYTES:
            shutil.rmtree(folder, ignore_errors=True)


def _remove_damaged(folder: Path) -> None:
    """A power cut can leave a file empty, cut short or full of zeros. numba would crash on it, but makes a lost one."""
    for path in folder.glob("*/*.nb[ic]"):
        with contextlib.suppress(OSError):
            with path.open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - 1, 0))
                is_whole = file.read() == pickle.STOP
            if not is_whole:
                path.unlink()


@functools.cache
def cache_folder() -> Path | None:
    """Where compiled kernels are kept, or None if nowhere can be written to."""
    package = Path(__file__).parents[1]
    build = f"{package}{numba.__version__}".encode() + b"".join((package / name).read_bytes() for name in _SHARED)
    # Never the shared temporary folder: the cache is code, and another user could plant some there.
    for root in (os.environ.get("SCANMAP_CACHE"), platformdirs.user_cache_dir("scanmap", False)):
        if not root:
            continue
        folder = Path(root) / f"kernels-{hashlib.sha256(build).hexdigest()[:12]}"
        with contextlib.suppress(OSError):
            if not folder.exists():
                _trim(folder.parent)
                folder.mkdir(parents=True, exist_ok=True)
            # Not tempfile, which on Windows tries two billion names in a folder that denies writes.
            probe = folder / f"probe-{secrets.token_hex(8)}"
            probe.touch(exist_ok=False)
            probe.unlink()
            _remove_damaged(folder)
            return folder
    return None


def kernel(function: Function) -> Function:
    """Compile a serial function that releases the GIL. numba's own threads can abort under a threaded server."""
    folder = cache_folder()
    config: Any = numba.config
    with _DECORATING:
        theirs = config.CACHE_DIR
        config.CACHE_DIR = str(folder or "")
        try:
            return _compile(nogil=True, cache=folder is not None, error_model="numpy")(function)
        finally:
            config.CACHE_DIR = theirs


def leaf(function: Function) -> Function:
    """Compile a helper of kernels that makes no array. Counting no references makes calls to it far cheaper."""
    return _compile(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function)


def hot_leaf(function: Function) -> Function:
    """A leaf that is merged into its callers, because passing it many arrays would cost more than its work."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return _compile(error_model="numpy", _nrt=False, **options)(function)


def inlined(function: Function) -> Function:
    """A helper written into its callers: one in a hot loop, or one that returns a view, which a leaf may not."""
    return _compile(inline="always")(function)
