"""Records as [stream, step, area] arrays, with every case accounted for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError, Message, Topic, counted, some
from ...data.dataset import Account
from ...data.measures import noun_of
from ...data.timeline import Timeline
from ...settings.layout import LEVEL, YEAR_TO_DATE
from ..obeying.records import Records, has_day
from ..sources import limits
from ..sources.table import in_parts
from ..values.dates import is_week_53
from ..values.ids import UNMATCHED
from .cumulative import last_listed, new_cases

# Reasons under which an Account lists the cases that were left out.
UNDATED = "on rows with no date"
_NEGATIVE = "negative corrections, scanned as 0"


@dataclass(frozen=True)
class Grid:
    """Where records land. `slots` gives each area of the map its place among those scanned."""

    timeline: Timeline
    slots: Ints
    areas: int

    def check_size(self, streams: int) -> None:
        length = self.timeline.length
        if streams > limits.STREAMS or streams * length * self.areas > limits.DATA_CELLS:
            raise InputError(
                f"{self.areas:,} areas × {length:,} steps × {streams:,} streams is over the limit of "
                f"{limits.DATA_CELLS:,} cells or {limits.STREAMS} streams. "
                "Use fewer ⟦streams⟧ or dates, or ⟦trim_areas⟧."
            )

    def steps(self, records: Records, rows: Any = slice(None)) -> Ints:
        """Each row's step. A row with no date gets the first."""
        if records.dates is None:
            return np.zeros(len(records.area[rows]), np.int32)
        edges = self.timeline.edges.astype(int)
        by_day = np.repeat(np.arange(self.timeline.length, dtype=np.int32), np.diff(edges))
        days = records.dates.days[rows].clip(edges[0], edges[-1] - 1)
        return by_day[days - np.int32(edges[0])]

    def report_steps(self, records: Records, onsets: Ints) -> Ints:
        """The step in which each row was reported, which is never before that of its onset."""
        if records.reported is None:
            return onsets
        return np.maximum(self.timeline.positions(records.reported.astype("M8[D]")), onsets)

    def _cells(self, records: Records, rows: slice) -> Ints:
        """Each row's cell; one past the last for a row with no area or no date."""
        cells = self.steps(records, rows).astype(np.int64) * self.areas + self.slots[records.area[rows]]
        is_placed = (records.area[rows] != UNMATCHED) & has_day(records, rows)
        cells[~is_placed] = self.timeline.length * self.areas
        return cells

    def spread(self, parts: Sequence[Records], field: str, power: int = 1) -> tuple[Floats, Mask, Mask]:
        """[step, area] sums of a field, the cells with a number, and the cells with a blank."""
        size = self.timeline.length * self.areas
        sums = np.zeros(size + 1)
        known = np.zeros(size + 1, bool)
        blank = np.zeros(size + 1, bool)
        for part in parts:
            for rows in in_parts(len(part.area)):
                values = getattr(part, field)[rows]
                cells = self._cells(part, rows)
                unknown = np.isnan(values)
                blank[cells[unknown]] = True
                cells[unknown] = size
                known[cells] = True
                if power != 1:
                    values = values**power
                np.add.at(sums, cells, values)
        return tuple(array[:size].reshape(-1, self.areas) for array in (sums, known, blank))  # type: ignore[return-value]

    def beside(self, parts: Sequence[Records], field: str, power: int = 1) -> Floats:
        """[step, area] sums of a field that stands beside the counts, with NaN where no row has a number."""
        sums, known, _ = self.spread(parts, field, power)
        sums[~known] = np.nan
        return sums

    def small_parts(self, parts: Sequence[Records]) -> Floats:
        """How many counts hidden for being small each [step, area] holds."""
        return self.spread([replace(part, value=1.0 * part.small.rows) for part in parts if part.small], "value")[0]

    def counts(self, parts: Sequence[Records], account: Account, notes: list[str]) -> Floats:
        """One stream's [step, area] counts."""
        if parts[0].values == LEVEL:
            return self._measurements(parts, account, notes)
        counts, known, blank = self.spread(parts, "value")
        absent = ~(known | blank)
        self._account_for_strays(parts, parts[0].is_running, account)
        self._note_repeats(parts, absent.size - int(absent.sum()), notes)
        if parts[0].is_running:
            counts[~known | blank] = np.nan
            counts = self._from_running_totals(parts, counts, absent, account)
        else:
            account.read += float(counts.sum())
            counts[(blank & ~known) | self._unreported(parts[0], absent)] = np.nan
        negative = counts < 0
        account.corrections = int(negative.sum())
        account.leave_out(_NEGATIVE, counts[negative].sum())
        counts[negative] = 0
        account.total = float(counts.sum(where=counts > 0))
        return counts

    def _unreported(self, part: Records, absent: Mask) -> Mask:
        """The cells with no row that are not zeros. An agency whose years have 52 weeks never reports a 53rd."""
        if part.absent == "missing":
            return absent
        is_silent = np.asarray(absent.all(axis=1))
        if part.absent == "gaps":
            return is_silent[:, None]
        are_numbered_weeks = bool(part.dates and part.dates.unit == "week")
        return (is_silent & is_week_53(self.timeline.edges[:-1]) & are_numbered_weeks)[:, None]

    def _from_running_totals(self, parts: Sequence[Records], totals: Floats, absent: Mask, account: Account) -> Floats:
        rows = self.spread([replace(part, value=np.ones(len(part.value))) for part in parts], "value")[0]
        if parts[0].absent == "zero":
            rows_when_last_listed = np.nan_to_num(last_listed(np.where(absent, np.nan, rows)))
            rows = np.where(absent, rows_when_last_listed, rows)
            totals = np.where(absent, last_listed(totals), totals)
        return new_cases(totals, rows, self.timeline, account, is_year_to_date=parts[0].values == YEAR_TO_DATE)

    def rows(self, parts: Sequence[Records], field: str = "value") -> Floats:
        """How many rows have a number for each [step, area]."""
        ones = [replace(part, value=getattr(part, field) * 0 + 1) for part in parts]  # NaN stays NaN
        return self.spread(ones, "value")[0]

    def _measurements(self, parts: Sequence[Records], account: Account, notes: list[str]) -> Floats:
        """One stream's [step, area] measurements. Repeated ones are averaged."""
        sums = self.spread(parts, "value")[0]
        times = self.rows(parts)
        self._account_for_strays(parts, False, account)
        unmeasured = 0 if parts[0].absent == "zero" else np.nan
        means = np.where(times > 0, sums / np.maximum(times, 1), unmeasured)
        if repeated := int((times > 1).sum()):
            text = f"{parts[0].stream}: took the mean in {counted(repeated, 'cell')} with several rows."
            notes.append(Message(text, Topic.CASE_TOTALS))
        account.read += float(sums.sum())
        account.leave_out("in taking means", sums.sum() - np.nansum(means))
        account.corrections = int((means < 0).sum())
        account.leave_out(_NEGATIVE, means[means < 0].sum())
        account.total = float(np.nansum(means.clip(0)))
        return means.clip(0)

    def _account_for_strays(self, parts: Sequence[Records], cumulative: bool, account: Account) -> None:
        """Accounts for the cases on rows that have no date, or no area on the map."""
        strays = []
        for part in parts:
            unmatched = part.area == UNMATCHED
            strays.append(part.value[unmatched])
            undated = float(np.nansum(part.value[~unmatched & np.logical_not(has_day(part))]))
            account.read += undated
            account.leave_out(UNDATED, undated)
        values = np.concatenate(strays)
        if cumulative and len(values):  # an id's last total, whichever file it is in
            ids = np.concatenate([part.labels.texts[part.labels.codes[part.area == UNMATCHED]] for part in parts])
            steps = np.concatenate([self.steps(part, part.area == UNMATCHED) for part in parts])
            rows = pd.DataFrame({"id": ids, "step": steps, "n": values})
            values = rows.dropna().groupby(["id", "step"]).n.sum().groupby("id").last().to_numpy()
        account.read += float(np.nansum(values))
        account.unmatched += float(values[values > 0].sum())
        account.leave_out(_NEGATIVE, values[values < 0].sum())

    def _note_repeats(self, parts: Sequence[Records], cells: int, notes: list[str]) -> None:
        rows = sum(int(((part.area != UNMATCHED) & has_day(part)).sum()) for part in parts)
        if rows > cells and not any(part.one_per_case or part.chosen_traits for part in parts):
            files = some(dict.fromkeys(part.file for part in parts))
            notes.append(f"{files}: {counted(rows - cells, 'row')} repeated an area and date, and were added to it.")


def account_notes(stream: str, account: Account, unmatched_ids: Sequence[str]) -> list[str]:
    notes = []
    if account.unmatched:
        cases = counted(account.unmatched, noun_of(stream))
        notes.append(f"{stream}: {cases} on rows whose area is blank or not on the map: {some(unmatched_ids)}.")
    if account.missing:
        notes.append(
            f"{stream}: {counted(account.missing, 'cell')} blank, hidden or not reported, and not taken for zeros."
        )
    if account.corrections:
        notes.append(f"{stream}: {counted(account.corrections, 'negative count')} scanned as 0.")
    for reason, left_out in account.left_out.items():
        if reason != _NEGATIVE:
            notes.append(f"{stream}: left out {counted(left_out, noun_of(stream))} {reason}.")
    return [Message(note, Topic.CASE_TOTALS) for note in notes]
