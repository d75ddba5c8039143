"""Splitting a name into words."""

import re
import unicodedata

_JOINS = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=MMWR|mmwr)")


def words(name: str) -> list[str]:
    """
    >>> words("ZCTA5CE20"), words("visitDate"), words("Fälle")
    (['zcta', 'ce'], ['visit', 'date'], ['falle'])
    """
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    return re.findall(r"[a-z]+", _JOINS.sub(" ", plain).lower())


def columns_named(name: str) -> list[str]:
    """The file's columns that a name may stand for. One made of several, such as a year and a week, names them all.

    >>> columns_named("year and week")
    ['year and week', 'year', 'week']
    """
    return list(dict.fromkeys([name, *name.split(" and ")]))
