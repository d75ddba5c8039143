"""Counts from a database: one query that only reads, with a time limit."""

import contextlib
import os
import sqlite3
import threading
import time
from concurrent.futures import Future
from pathlib import Path, PurePath
from typing import Any
from urllib.parse import quote

import pandas as pd

from ...base.errors import InputError
from ...settings import Sources
from . import limits
from .files import as_utf8, open_file
from .sql import checked_query
from .table import Table
from .table_files import checked_table, from_frame
from .time_zones import in_time_zone

PASSWORD = "SCANMAP_DB_PASSWORD"
KEYRING_SERVICE = "scanmap"
_DEFAULT_SECONDS = 300
_GRACE_SECONDS = 2
_ROWS_AT_ONCE = 50_000
_MYSQL_TIMESTAMP = 7  # the protocol's code for the type
_EXTRAS = {"postgresql": "postgres", "mssql": "sqlserver", "mysql": "mysql", "mariadb": "mysql"}
# The driver that each of those extras installs.
_DRIVERS = {"postgresql": "psycopg", "mssql": "pyodbc", "mysql": "pymysql", "mariadb": "pymysql"}


def _password(url: Any) -> str | None:
    """The password, if any. The keyring's entries are by host, so that one host's is never sent to another."""
    if not url.username:
        return None
    if PASSWORD in os.environ:
        return os.environ[PASSWORD]
    with contextlib.suppress(Exception):  # many machines have no keyring, and the server may need no password
        import keyring

        if "host" not in url.query:  # that option would send the password to another host
            return keyring.get_password(KEYRING_SERVICE, f"{url.username}@{url.host}")
    return None


def _sqlite_uri(database: str) -> str:
    """A URI that opens a file read-only, since SQLite would otherwise create a missing one.

    A network share's server is written as part of the path, and not as the URI's host.
    """
    path = Path(database).absolute().as_posix()
    if not path.startswith("/"):  # it starts with a drive's letter
        path = f"/{path}"
    return f"file://{quote(path, safe='/:')}?mode=ro"


def _sqlite_engine(url: str, seconds: float) -> Any:
    """The path is taken as it is written, since SQLAlchemy would read a folder's %20 as a space."""
    import sqlalchemy

    path = url.partition(":///")[2]
    if not os.access(path, os.F_OK):
        path = sqlalchemy.make_url(url).database or ""

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(_sqlite_uri(path), timeout=seconds, uri=True)  # it waits that long for a lock
        deadline = time.monotonic() + seconds
        connection.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
        return connection

    return sqlalchemy.create_engine("sqlite://", creator=connect, poolclass=sqlalchemy.NullPool)


def _server_engine(url: Any) -> Any:
    import sqlalchemy

    kind = url.get_backend_name()
    if url.drivername in _DRIVERS:
        url = url.set(drivername=f"{kind}+{_DRIVERS[kind]}")
    # Without a transaction there would be nothing to make read-only, or to roll back.
    url = url.difference_update_query([option for option in url.query if option.casefold() == "autocommit"])
    # PyMySQL would send a password as Latin-1, where the server's own client sends UTF-8.
    options = {}
    if url.password and url.drivername.endswith("pymysql"):
        options["password"] = url.password.encode()
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool, connect_args=options)
    except (ImportError, sqlalchemy.exc.NoSuchModuleError):
        remedy = "Install its SQLAlchemy driver."
        if kind in _EXTRAS:
            python = "py" if os.name == "nt" else "python3"
            remedy = f"In scanmap's folder, run `{python} run.py driver {_EXTRAS[kind]}`."
        raise InputError(f"There is no driver for {url.drivername} here. {remedy}") from None


def _set_limits(connection: Any, seconds: float) -> None:
    """Makes the transaction read-only and limits its time, as far as this kind of database allows."""
    kind = connection.dialect.name
    if getattr(connection.dialect, "is_mariadb", False):
        kind = "mariadb"
    milliseconds = int(1000 * seconds)
    statements = {
        "postgresql": ["set transaction read only", f"set local statement_timeout = {milliseconds}"],
        "mysql": [f"set session max_execution_time = {milliseconds}", "start transaction read only"],
        "mariadb": [f"set session max_statement_time = {seconds:f}", "start transaction read only"],
        "oracle": ["set transaction read only"],
    }
    for statement in statements.get(kind, ()):
        connection.exec_driver_sql(statement)
    if connection.dialect.driver == "pyodbc":
        connection.connection.driver_connection.timeout = max(int(seconds), 1)
    if kind == "oracle":
        connection.connection.driver_connection.call_timeout = milliseconds


def _fetched(engine: Any, query: str, sources: Sources, notes: list[str]) -> pd.DataFrame:
    with engine.connect() as connection:  # it is never committed
        seconds = sources.query_seconds or _DEFAULT_SECONDS
        deadline = time.monotonic() + seconds
        _set_limits(connection, seconds)
        _set_time_zone(connection, sources.time_zone)
        # Streamed, or the driver would fetch every row before the first could be counted.
        result = connection.execution_options(no_parameters=True, stream_results=True).exec_driver_sql(query)
        names = list(result.keys())
        zoned = _zoned_columns(connection, result, names)
        rows: list[tuple[Any, ...]] = []
        while part := result.fetchmany(_ROWS_AT_ONCE):
            rows += map(tuple, part)
            if len(rows) * len(names) > limits.TABLE_CELLS or time.monotonic() > deadline:
                _hang_up(connection)
                if time.monotonic() > deadline:
                    raise TimeoutError
                raise InputError(f"The ⟦query⟧ gives over {limits.TABLE_CELLS:,} cells. Select fewer dates or columns.")
        return in_time_zone(pd.DataFrame(rows, columns=names), zoned, sources.time_zone, notes)


def _hang_up(connection: Any) -> None:
    """Drops the connection at once. An ordinary close would first read the rest of the rows."""
    driver = connection.connection.driver_connection
    if connection.dialect.driver == "pymysql":
        driver._result.unbuffered_active = False  # or its cursor would try to read on, and raise, as it is freed
        driver._force_close()
    connection.invalidate()


def _set_time_zone(connection: Any, zone: str | None) -> None:
    """Makes the query's casts to dates agree with ours. MySQL's moments are asked for in UTC, and moved later."""
    kind = connection.dialect.name
    if kind == "postgresql" and zone:
        connection.exec_driver_sql(f"set local time zone '{zone}'")
    if kind in ("mysql", "mariadb"):
        connection.exec_driver_sql("set session time_zone = '+00:00'")


def _zoned_columns(connection: Any, result: Any, names: list[str]) -> list[str]:
    """MySQL's TIMESTAMP columns, which are moments though they come with no zone."""
    if connection.dialect.name not in ("mysql", "mariadb"):
        return []
    return [
        name for name, column in zip(names, result.cursor.description, strict=True) if column[1] == _MYSQL_TIMESTAMP
    ]


def query_table(sources: Sources, notes: list[str]) -> Table:
    import sqlalchemy

    if not sources.database or sources.query is None:
        raise InputError(
            "Give ⟦database⟧ and ⟦query⟧ together: the database's URL, and a file with a SELECT statement."
        )
    file = open_file(sources.query)
    name = PurePath(file.name).name
    seconds = sources.query_seconds or _DEFAULT_SECONDS
    query = checked_query(as_utf8(file, None, notes).decode(), name)
    try:
        url = sqlalchemy.make_url(sources.database)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError("⟦database⟧ is not a URL. Write it like postgresql://user@host/name.") from None
    password = _password(url)
    began = time.monotonic()
    outcome: Future[pd.DataFrame] = Future()

    def fetch() -> None:
        try:
            if url.get_backend_name() == "sqlite":
                engine = _sqlite_engine(str(sources.database), seconds)
            else:
                engine = _server_engine(url.set(password=password))
            outcome.set_result(_fetched(engine, query, sources, notes))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=fetch, daemon=True).start()  # a server that has gone silent would never return
    try:
        frame = outcome.result(seconds + _GRACE_SECONDS)
    except InputError:
        raise
    except Exception as error:  # a driver can raise anything, for an encoding or an option that it does not know
        reason = str(getattr(error, "orig", error)).strip().partition("\n")[0] or type(error).__name__
        if time.monotonic() - began >= seconds:
            remedy = "Narrow it"
            if "locked" in reason:
                remedy = "Run it when no other program has the file locked"
            raise InputError(f"{name} took over {seconds:g} seconds. {remedy}, or raise ⟦query_seconds⟧.") from None
        if password:
            reason = reason.replace(password, "…")
        raise InputError(
            f"{name} could not be run on {sources.database}: {reason[:300].rstrip('.')}. Nothing was read. "
            f"Check the connection, the URL's options, the query, and the password in {PASSWORD} or the keyring."
        ) from None
    return checked_table(from_frame(frame, name))
