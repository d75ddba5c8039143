"""A real MariaDB on loopback, in a folder of its own."""

import contextlib
import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from pathlib import Path

from tests.postgres import PASSWORD, USER


def program():
    return shutil.which("mariadbd", path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))


def _wait_for(port):
    for _ in range(600):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port)) as connection:
            return connection.recv(1)
        time.sleep(0.1)
    raise TimeoutError("MariaDB did not start")


@contextlib.contextmanager
def running():
    """Yields its URL."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        own = [
            "--no-defaults",
            f"--datadir={folder / 'data'}",
            f"--user={getpass.getuser()}",
            "--innodb-log-file-size=4M",
        ]
        subprocess.run(["mariadb-install-db", *own], check=True, capture_output=True)
        grant = f"grant all on health.* to {USER}@'127.0.0.1' identified by '{PASSWORD}'"
        start = f"set names utf8mb4;\ncreate database health;\n{grant};\n"
        (folder / "start.sql").write_text(start, "utf-8")
        address = ["--bind-address=127.0.0.1", f"--port={port}", f"--socket={folder / 'socket'}", "--skip-name-resolve"]
        command = [program(), *own, *address, f"--init-file={folder / 'start.sql'}"]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
            try:
                _wait_for(port)
                yield f"mysql://{USER}@127.0.0.1:{port}/health"
            finally:
                server.kill()
