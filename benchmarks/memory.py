"""Whether the server's memory levels off: four users move sliders without a pause for twenty minutes."""

import time
from concurrent.futures import ThreadPoolExecutor

import psutil

from tests.browser import Client, command_server

from .measuring import heading, row
from .sessions import use

_USERS = 4
_MINUTES = 20
_EVERY_MINUTES = 2


def main() -> None:
    heading("Minutes", "Server's MB")
    with command_server() as (process, url), ThreadPoolExecutor(_USERS) as pool:
        Client(url).wait_for_kernels()
        until = time.monotonic() + 60 * _MINUTES
        running = [pool.submit(use, url, user, until) for user in range(_USERS)]
        for minute in range(0, _MINUTES + 1, _EVERY_MINUTES):
            time.sleep(60 * _EVERY_MINUTES if minute else 0)
            row(minute, f"{psutil.Process(process.pid).memory_info().rss / 2**20:.0f}")
        moves = [move for future in running for move in future.result()]
    print(f"{len(moves):,} moves, {sum(len(move[1]['errors']) for move in moves)} errors")
