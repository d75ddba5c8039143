"""How often an all-clear is withheld on untouched feeds, and how often damage to them is seen.

The rule was designed on every other feed, in the order of their names. The rest are held out.
"""

from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from scan_engine import Dataset, load, monitor
from scan_engine.watching.completeness import incomplete

from .measuring import SHARED, heading, row

_LEAST_CASES = 40  # in a step that is damaged
_DAMAGES = ("a quarter of the cases", "cut at 70% of the areas", "the step before is missing")


def _damaged(data: Dataset, step: int, damage: str) -> Dataset:
    counts = data.counts[:, : step + 1].copy()
    if damage == _DAMAGES[0]:
        counts[:, step] = np.random.default_rng(step).binomial(np.nan_to_num(counts[:, step]).clip(0).astype(int), 0.25)
    elif damage == _DAMAGES[1]:
        counts[:, step, np.argsort(data.areas.ids)[int(0.7 * len(data.areas)) :]] = 0
    else:
        counts[:, step - 1] = 0
    return replace(data, counts=counts)


def _tally(feed: str) -> Counter[str]:
    data = load(SHARED / "feeds" / feed / "areas.csv", SHARED / "feeds" / feed / "counts.csv.gz")
    tally: Counter[str] = Counter()
    for day in monitor(data).days:
        step = data.timeline.index(day.date)
        kinds = {note.kind for note in day.result.feed if note.is_damage}
        tally.update(["steps", *kinds, *["withheld"] * bool(kinds)])
        tally.update(["quiet", *["quiet withheld"] * bool(kinds)] * (not day.alarm))
        if kinds or step < 28 or np.nansum(data.counts[:, step - 1 : step + 1], axis=(0, 2)).min() < _LEAST_CASES:
            continue
        tally["damaged"] += 1
        for damage in _DAMAGES:  # by the totals alone: the forecast's search for short areas could only add to this
            period = 7 if data.timeline.step == "day" else 2
            forecaster = SimpleNamespace(data=_damaged(data, step, damage), shortfalls={step: []}, period=period)
            forecaster.shared = defaultdict(dict).__getitem__
            tally[damage] += bool(incomplete(forecaster, step))  # type: ignore[arg-type]
    return tally


def _show(name: str, tally: Counter[str]) -> None:
    def share(part: str, whole: str) -> str:
        return f"{tally[part] / tally[whole]:.1%}" if tally[whole] else "–"

    withheld = (share(part, "steps") for part in ("withheld", "short", "thin", "skipped"))
    seen = (share(damage, "damaged") for damage in _DAMAGES)
    row(name, tally["steps"], *withheld, share("quiet withheld", "quiet"), tally["damaged"], *seen)


def main() -> None:
    feeds = sorted(path.name for path in (SHARED / "feeds").iterdir() if path.is_dir())
    groups = {"Used in design": feeds[::2], "Held out": feeds[1::2]}
    heading("Feeds", "Steps", "Withheld", "Short", "Thin", "Skipped", "Withheld, no alarm", "Damaged", *_DAMAGES)
    with ProcessPoolExecutor(2) as pool:
        for name, group in groups.items():
            tallies = list(pool.map(_tally, group))
            for feed, tally in zip(group, tallies, strict=True):
                _show(feed, tally)
            _show(name, sum(tallies, Counter()))


if __name__ == "__main__":
    main()
