"""Run by .ci/windows: the dashboard whose log is named serves its page, a scan, an upload and Help."""

import json
import re
import sys
import time
from pathlib import Path

from tests.browser import Client


def address(log: Path) -> str:
    for _ in range(300):
        if found := re.search(r"scanmap is at (\S+)\s", log.read_text("utf-8", "replace")):
            return found[1]
        time.sleep(1)
    sys.exit("The dashboard did not start.")


def check_scan(client: Client, **query: str) -> None:
    reply = client.ask("explore", query)
    replies = [reply, *(client.ask(then, query) for then in reply.get("then", ()))]
    assert not any("error" in own for own in replies), replies
    assert any("map" in own.get("maps", ()) for own in replies)


def main() -> None:
    client = Client(address(Path(sys.argv[1])))
    parts = re.findall(r'(?:src|href)="/([^"]+)"', client.fetch().decode())
    assert parts and all(client.fetch(part) for part in [*parts, "plotly.js"])
    assert len(json.loads(client.fetch("shapes"))["features"]) == 177
    client.wait_for_kernels()
    check_scan(client)
    areas = "id,x,y\n" + "".join(f"Évry {own},{own},{own % 3}\n" for own in range(9))
    counts = "date,id,cases\n" + "".join(
        f"2024-01-{day:02},Évry {own},{day * own % 5}\n" for day in range(1, 32) for own in range(9)
    )
    check_scan(client, data=client.load(areas=areas.encode("cp1252"), counts=counts.encode("cp1252")))
    assert b"scanmap" in client.fetch("help/") and b"scanmap.bat" in client.fetch("help/tasks/install.html")
    print("The dashboard serves its page, a scan, an upload and the manual.")


if __name__ == "__main__":
    main()
