import os
import subprocess
import sys
from pathlib import Path

import scan_engine
from scan_engine.base import jit


def test_kernels_are_cached_outside_the_install_or_not_at_all(monkeypatch, write):
    assert Path(scan_engine.__file__).parent not in jit.cache_folder().parents
    monkeypatch.setenv("SCANMAP_CACHE", str(write("not a folder", "")))
    monkeypatch.setattr(jit.platformdirs, "user_cache_dir", lambda *_: os.environ["SCANMAP_CACHE"])
    monkeypatch.setattr(jit, "cache_folder", jit.cache_folder.__wrapped__)
    assert jit.cache_folder() is None
    assert jit.kernel(lambda x: x + 1)(1) == 2


def test_a_damaged_cache_is_made_again(tmp_path):
    def run():
        code = "from scan_engine.search.prefixes import ranking_room; print(len(ranking_room(1)[0]))"
        return subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"SCANMAP_CACHE": str(tmp_path)})

    answer = run()
    for pattern, damage in (("*.nbi", lambda content: b""), ("*.nbc", lambda content: content[:100] + bytes(100))):
        (path,) = tmp_path.rglob(pattern)
        path.write_bytes(damaged := damage(path.read_bytes()))
        assert run() == answer
        assert path.read_bytes() != damaged
