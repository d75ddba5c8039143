"""Each stated limit, passed by a real file, under caps of 4 GB of address space and 30 seconds. Linux only."""

import gzip
import io
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import xlsxwriter

from scan_engine.reading.sources import limits

from .measuring import heading, row, seconds
from .national import POINTS

_HEADER = b"date,zip,cases\n"
_BLOCK = b"2024-01-01,10001,1\n" * 2**20


def oversized(folder: Path) -> Iterator[tuple[str, list[object]]]:
    with (folder / "big.csv").open("wb") as stream:
        stream.truncate(limits.FILE_BYTES + 1)
    yield "a file over the size limit", ["--counts", folder / "big.csv"]
    blocks = limits.UNPACKED_BYTES // len(_BLOCK) + 1
    (folder / "bomb.csv.gz").write_bytes(gzip.compress(_BLOCK) * 4 * blocks)
    yield "a gzip that unpacks to four times the limit", ["--counts", folder / "bomb.csv.gz"]
    with (
        zipfile.ZipFile(folder / "bomb.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.csv", "w", force_zip64=True) as member,
    ):
        for _ in range(blocks):
            member.write(_BLOCK)
    yield "a zip that unpacks past the limit", ["--counts", folder / "bomb.zip"]
    (folder / "wide.csv").write_bytes(_HEADER[:-1] + b",x" * 40_000 + b"\n" + b"2024-01-01,10001,1\n" * 10_000)
    yield "a table of 400 million cells", ["--counts", folder / "wide.csv"]
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"constant_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "zip")
        sheet.write(1_000_000, 16_000, "stray")
    (folder / "stray.xlsx").write_bytes(buffer.getvalue())
    yield "a sheet with one cell in the far corner", ["--counts", folder / "stray.xlsx"]
    (folder / "long.csv").write_bytes(
        _HEADER + "".join(f"{day:%F},10001,1\n" for day in pd.date_range("1980", "2024", freq="5D")).encode()
    )
    yield "33,120 areas × 44 years of days", ["--counts", folder / "long.csv"]
    (folder / "typo.csv").write_bytes(_HEADER + b"2024-01-01,10001,1\n0202-01-02,10001,1\n")
    yield "a mistyped year", ["--counts", folder / "typo.csv"]
    (folder / "small.csv").write_bytes(_HEADER + b"2024-01-01,10001,1\n2024-01-02,10001,1\n")
    yield "circles of any size on 33,120 areas", ["--counts", folder / "small.csv", "--method", "circles", "--k", "all"]
    yield "a radius that spans the country", ["--counts", folder / "small.csv", "--method", "localized-r", "--r", 5000]


def _cap() -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30))


def main() -> None:
    heading("Input", "Exit status", "Wall", "Message")
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in oversized(Path(folder)):
            start = time.perf_counter()
            command = [sys.executable, "-m", "dashboard", "scan", "--areas", str(POINTS), *map(str, arguments)]
            run = subprocess.run(command, capture_output=True, text=True, timeout=30, preexec_fn=_cap)
            row(
                name,
                run.returncode,
                seconds(time.perf_counter() - start),
                run.stderr.strip().replace(folder + os.sep, "")[-170:],
            )
