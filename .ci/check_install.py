"""Run with an installed scanmap's Python, outside the checkout: a scan works, and the dashboard is served whole."""

import http.cookiejar
import json
import os
import re
import socket
import subprocess
import sys
import time
import urllib.request
from importlib import import_module
from pathlib import Path

import scan_engine

PROGRAMS = Path(sys.executable).parent
OPENER = urllib.request.build_opener(
    urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar()), urllib.request.ProxyHandler({})
)


def fetch(url: str, body: bytes | None = None) -> str:
    with OPENER.open(urllib.request.Request(url, body, {"Content-Type": "application/json"}), timeout=120) as response:
        return response.read().decode()


def check_server(command: str, prefix: str) -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    program, *words = command.format(port=port).split()
    process = subprocess.Popen(
        [PROGRAMS / program, *words], env={**os.environ, "SCANMAP_TOKEN": "check"}, stderr=subprocess.DEVNULL
    )
    try:
        root = f"http://127.0.0.1:{port}"
        for _ in range(300):
            try:
                index = fetch(f"{root}{prefix}?token=check")
                break
            except OSError:
                time.sleep(0.2)
        styles = re.findall(r'href="([^"]+\.css[^"]*)"', index)
        assert any(".explore" in fetch(root + style) for style in styles)
        assert all(fetch(root + script) for script in [*re.findall(r'src="([^"]+)"', index), f"{prefix}plotly.js"])
        assert "New York demo (simulated)" in fetch(f"{root}{prefix}ask/page", b"{}")
        assert len(json.loads(fetch(f"{root}{prefix}shapes"))["features"]) == 177
        assert "glossary" in fetch(f"{root}{prefix}help/")
    finally:
        process.terminate()
        process.wait()


def main() -> None:
    assert Path(sys.prefix) in Path(scan_engine.__file__).parents
    assert (Path(scan_engine.__file__).parent / "py.typed").exists()
    assert import_module("scan_engine.errors").InputError is scan_engine.InputError
    quick = ["--method", "circles", "--replicates", "0", "--alarm-every", "0"]
    assert json.loads(subprocess.check_output([PROGRAMS / "scanmap", "scan", *quick, "--format", "json"]))["clusters"]
    subprocess.check_call([PROGRAMS / "scanmap", "report", *quick, "-o", "report.html"])
    check_server("scanmap --no-browser --port {port}", "/")
    if "--team" in sys.argv:
        Path("wsgi.py").write_text('from dashboard.app import create_app\napp = create_app(prefix="/scanmap/")\n')
        Path("team.py").write_text(
            "import sys, wsgi\nfrom dashboard.app import serve\nserve(wsgi.app, int(sys.argv[1]))\n"
        )
        check_server("python team.py {port}", "/scanmap/")
        check_server(
            "gunicorn --bind 127.0.0.1:{port} --workers 1 --threads 24 --graceful-timeout 1 wsgi:app", "/scanmap/"
        )
    print("The installed scanmap scans and serves.")


if __name__ == "__main__":
    main()
