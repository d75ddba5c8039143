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
