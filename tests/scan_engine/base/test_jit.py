import os
from pathlib import Path

import scan_engine
from scan_engine.base import jit


def test_kernels_are_cached_outside_the_install_or_not_at_all(monkeypatch, write):
    assert Path(scan_engine.__file__).parent not in jit.cache_folder().parents
    monkeypatch.setenv("SCANMAP_CACHE", str(write("not a folder", "")))
    monkeypatch.setattr(jit.platformdirs, "user_cache_dir", lambda *_: os.environ["SCANMAP_CACHE"])
    monkeypatch.setattr(jit, "cache_folder", jit.cache_folder.__wrapped__)
    assert jit.cache_folder() is None and jit.kernel(lambda x: x + 1)(1) == 2
