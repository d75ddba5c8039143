"""Counts from a database: one query that only reads, with a time limit."""

import contextlib
import os
import re
import sqlite3
import threading
import time
from concurrent.futures import Future
from pathlib import Path, PurePath
from typing import Any

import pandas as pd

from ...base.errors import InputError
from ...settings import Sources
from . import limits
from .files import as_utf8, open_file
from .table import Table
from .table_files import checked_table, from_frame

PASSWORD = "SCANMAP_DB_PASSWORD"
KEYRING_SERVICE = "scanmap"
_DEFAULT_SECONDS = 300
_GRACE_SECONDS = 2
_ROWS_AT_ONCE = 50_000
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|\[[^\]'";]*\]|--[^\n]*|/\*.*?\*/""", re.DOTALL)
_WRITES = re.compile(
    r";|\b(insert|update|delete|merge|drop|alter|create|truncate|grant|into|exec|execute|commit|attach)\b",
    re.IGNORECASE,
)
_EXTRAS = {"postgresql": "postgres", "mssql": "sqlserver", "mysql": "mysql", "mariadb": "mysql"}
# The driver that each of those extras installs.
_DRIVERS = {"postgresql": "psycopg", "mssql": "pyodbc", "mysql": "pymysql", "mariadb": "pymysql"}


def checked_query(text: str, name: str) -> str:
    """Not every database has a read-only transaction, so the text is checked too."""
    bare = _QUOTED.sub(" ", text).strip().removesuffix(";")
    write = _WRITES.search(bare)
    if write or not re.match(r"[(\s]*(select|with)\b", bare, re.IGNORECASE):
        has = f" It has {write[0]!r}." if write else ""
        raise InputError(f"{name} must be one SELECT statement that changes nothing.{has} Edit the ⟦query⟧.")
    return text


def _password(url: Any) -> str | None:
    """The keyring's entries are by host, so that one host's password is never sent to another."""
    if not url.username:
        return None
    if PASSWORD in os.environ:
        return os.environ[PASSWORD]
    with contextlib.suppress(Exception):  # many machines have no keyring, and the server may need no password
        import keyring

        return None if "host" in url.query else keyring.get_password(KEYRING_SERVICE, f"{url.username}@{url.host}")
    return None


def _engine(url: Any, seconds: float) -> Any:
    import sqlalchemy

    kind = url.get_backend_name()
    if kind == "sqlite":  # opened read-only, or SQLite would create a missing file

        def connect() -> sqlite3.Connection:
            connection = sqlite3.connect(f"{Path(url.database or '').absolute().as_uri()}?mode=ro", uri=True)
            deadline = time.monotonic() + seconds
            connection.set_progress_handler(lambda: time.monotonic() > deadline, 10_000)
            return connection

        return sqlalchemy.create_engine("sqlite://", creator=connect, poolclass=sqlalchemy.NullPool)
    if url.drivername in _DRIVERS:
        url = url.set(drivername=f"{kind}+{_DRIVERS[kind]}")
    try:
        return sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool)
    except (ImportError, sqlalchemy.exc.NoSuchModuleError):
        remedy = f'pip install ".[{_EXTRAS[kind]}]"' if kind in _EXTRAS else "its SQLAlchemy driver"
        raise InputError(f"There is no driver for {url.drivername} here. Install {remedy}.") from None


def _set_limits(connection: Any, seconds: float) -> None:
    """Makes the transaction read-only and limits its time, as far as this kind of database allows."""
    kind = connection.dialect.name
    milliseconds = int(1000 * seconds)
    statements = {
        "postgresql": ["set transaction read only", f"set local statement_timeout = {milliseconds}"],
        "mysql": ["start transaction read only"],
        "mariadb": ["start transaction read only"],
        "oracle": ["set transaction read only"],
    }
    for statement in statements.get(kind, ()):
        connection.exec_driver_sql(statement)
    if connection.dialect.driver == "pyodbc":
        connection.connection.driver_connection.timeout = max(int(seconds), 1)


def _fetched(engine: Any, query: str, seconds: float) -> pd.DataFrame:
    with engine.connect() as connection:  # it is never committed
        _set_limits(connection, seconds)
        result = connection.execution_options(no_parameters=True).exec_driver_sql(query)
        names = list(result.keys())
        rows: list[tuple[Any, ...]] = []
        while part := result.fetchmany(_ROWS_AT_ONCE):
            rows += map(tuple, part)
            if len(rows) * len(names) > limits.TABLE_CELLS:
                raise InputError(f"The ⟦query⟧ gives over {limits.TABLE_CELLS:,} cells. Select fewer dates or columns.")
        return pd.DataFrame(rows, columns=names)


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
    engine = _engine(url.set(password=password), seconds)
    began = time.monotonic()
    outcome: Future[pd.DataFrame] = Future()

    def fetch() -> None:
        try:
            outcome.set_result(_fetched(engine, query, seconds))
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=fetch, daemon=True).start()  # a server that has gone silent would never return
    try:
        return checked_table(from_frame(outcome.result(seconds + _GRACE_SECONDS), name))
    except (sqlalchemy.exc.SQLAlchemyError, TimeoutError) as error:
        if time.monotonic() - began >= seconds:
            raise InputError(f"{name} took over {seconds:g} seconds. Narrow it, or raise ⟦query_seconds⟧.") from None
        reason = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        reason = reason.replace(password, "…") if password else reason
        raise InputError(
            f"{name} could not be run on {sources.database}: {reason[:300]}. Nothing was read. "
            f"Check the connection, the query, and the password in {PASSWORD} or the keyring."
        ) from None
