"""A moment, such as a database's timestamptz, has no date of its own. It takes that of one time zone."""

import datetime
import time
import zoneinfo
from collections.abc import Collection

import pandas as pd

from ...base.errors import some


def in_time_zone(frame: pd.DataFrame, in_utc: Collection[str], zone: str | None, notes: list[str]) -> pd.DataFrame:
    """The frame with each moment as its date in a zone, by default this computer's. `in_utc` lack their zone."""
    target = zoneinfo.ZoneInfo(zone) if zone else None
    moved = []
    for place, name in enumerate(frame.columns):
        column = frame.iloc[:, place]
        first = next(iter(column.dropna()), None)
        if isinstance(first, datetime.datetime) and (first.tzinfo or name in in_utc):
            # No zone's midnight falls inside a quarter of an hour, so few values need to be moved.
            quarters = pd.to_datetime(column, utc=True).dt.floor("15min")
            dates = {moment: moment.to_pydatetime().astimezone(target).date() for moment in quarters.dropna().unique()}
            frame.isetitem(place, quarters.map(dates).astype(object))
            moved.append(name)
    if moved:
        used = f"the time zone {zone}" if zone else f"this computer's time zone, {time.tzname[0]}"
        notes.append(f"The times in {some(moved)} were given their dates in {used}. Choose with ⟦time_zone⟧.")
    return frame
