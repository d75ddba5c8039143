"""Ten sessions, each with its own upload, moving sliders for two minutes against a server on loopback."""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
import psutil

from scan_engine import Settings, demo, load, scan
from scan_engine.settings.sources import Upload
from tests.browser import Client, command_server

from .measuring import heading, row, seconds

SESSIONS = 10
SECONDS = 120
_METHODS = ("graphscan", "localized-k", "multiscan-k", "fss", "circles")


def own_files(user: int) -> dict[str, bytes]:
    """The demo's last 120 days, shuffled over the map in each user's own way."""
    data = demo()
    assert data.areas.xy is not None
    ids = np.random.default_rng(user).permutation(data.areas.ids)
    areas = pd.DataFrame({"zip": data.areas.ids, "lon": data.areas.xy[:, 0], "lat": data.areas.xy[:, 1]})
    counts = pd.DataFrame(data.counts[0, -120:], pd.Index(data.timeline.dates[-120:], name="date"), ids)
    return {"areas": areas.to_csv(index=False).encode(), "counts": counts.to_csv().encode()}


def use(url: str, user: int, until: float) -> list[tuple[dict[str, Any], dict[str, Any], float, float]]:
    client = Client(url)
    rng = np.random.default_rng(user)
    moves = []
    name = client.load(**own_files(user))
    while time.monotonic() < until:
        date = str(demo().timeline.dates[-rng.integers(1, 60)])
        move = {
            "method": str(rng.choice(_METHODS)),
            "k": int(rng.integers(2, 31)),
            "w_max": int(rng.integers(1, 8)),
            "date": date,
        }
        start = time.perf_counter()
        reply = client.ask("explore", {**move, "data": name})
        taken = time.perf_counter() - start
        replies = [reply, *(client.ask(then, {**move, "data": name}) for then in reply.get("then", ()))]
        errors = [reply["error"] for reply in replies if "error" in reply]
        maps = [reply["maps"]["map"] for reply in replies if "map" in reply.get("maps", ())]
        # The last map has the verdict.
        colours = None if errors else next(trace["z"] for trace in maps[-1]["data"] if trace.get("name") == "areas")
        moves.append((move, {"errors": errors, "colours": colours}, taken, time.perf_counter() - start))
    return moves


def main() -> None:
    with command_server() as (process, url), ThreadPoolExecutor(SESSIONS) as pool:
        Client(url).wait_for_kernels()
        until = time.monotonic() + SECONDS
        running = [pool.submit(use, url, user, until) for user in range(SESSIONS)]
        memory = []
        for _ in range(6):
            time.sleep(SECONDS / 6)
            memory.append(f"{psutil.Process(process.pid).memory_info().rss / 2**20:.0f}")
        histories = [future.result() for future in running]
    wrong = 0
    for user, moves in enumerate(histories):
        data = load(*(Upload(f"{name}.csv", content) for name, content in own_files(user).items()))
        for move, reply, *_ in moves:
            date = move.pop("date")
            posterior = scan(data, Settings(**move, replicates=0), date, alarm=True).posterior
            assert posterior is not None
            wrong += not reply["errors"] and not np.allclose(reply["colours"], posterior.values(), rtol=1e-3, atol=0)
    everything = [move for moves in histories for move in moves]
    times = [move[2] for move in everything]
    with_verdict = statistics.median(move[3] for move in everything)
    errors = sum(len(move[1]["errors"]) for move in everything)
    heading("Moves", "Errors", "Wrong maps", "Reply, median", "Worst", "Verdict, median", "Server's MB every 20 s")
    waits = map(seconds, (statistics.median(times), max(times), with_verdict))
    row(len(times), errors, wrong, *waits, ", ".join(memory))
