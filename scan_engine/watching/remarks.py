"""The notes on a scan: what was left out, and what should temper belief in it."""

from collections.abc import Iterator

import numpy as np

from ..base.errors import counted, messages, some
from ..data.dataset import Dataset, graph_notes
from ..detecting.any_place import SHARED_SEARCH
from ..detecting.defaults import PRIOR_OF_A_STUDY, has_baseline
from ..detecting.detector import Detector
from ..detecting.methods import searches_groups
from ..detecting.result import Cluster
from ..expecting.any_place.recount import why_first_place_only
from ..expecting.baselines import MOVING_AVERAGE_STEPS, is_from_history
from ..expecting.cells import Cells
from ..settings import METHODS, Settings, applies

CUT_OFF_REPLICATES = (
    "Some replicates ran out of work budget and were counted against the cluster, "
    "so the true p-value may be smaller than shown. Raise ⟦budget⟧ to settle it."
)
_MOSTLY_HIDDEN = 0.9  # of the cases


def remarks(
    data: Dataset, detector: Detector, cells: Cells, step: int, clusters: tuple[Cluster, ...]
) -> tuple[str, ...]:
    settings = detector.settings
    notes = list(history_remarks(data, settings, step))
    notes += newest_remarks(data, settings, step)
    notes += _uncounted(data, cells, step)
    notes += small_remarks(data, settings, step)
    notes += late_remarks(data, step)
    notes += trait_remarks(data, settings)
    notes += place_remarks(data, settings)
    notes += _undated_prior(data, settings)
    if METHODS[settings.method].connected:
        notes += graph_notes(data.areas)
    notes += detector.notes
    notes += [
        f"Cluster {rank} is the best found before the work budget ran out. A better one may exist, scoring up to "
        f"{cluster.upper_bound:.1f}. Raise ⟦budget⟧ or lower ⟦k⟧ to be sure."
        for rank, cluster in enumerate(clusters, 1)
        if cluster.upper_bound is not None
    ]
    return messages(notes)


def _undated_prior(data: Dataset, settings: Settings) -> Iterator[str]:
    if data.timeline.step is None and settings.prior == PRIOR_OF_A_STUDY and has_baseline(settings, data):
        yield (
            f"The counts have no dates, so the probability map starts from even odds. The usual ⟦prior⟧ of "
            f"{Settings.prior:g} is meant for one day among many, and becomes {PRIOR_OF_A_STUDY:g} here even if you "
            "typed it. Any other value is obeyed."
        )


def place_remarks(data: Dataset, settings: Settings) -> Iterator[str]:
    if not data.several_places:
        return
    if reason := why_first_place_only(data, settings):
        yield f"Each case was counted only in its first place, since {reason}."
        return
    yield "A case counts in every area where it has a place, but once in a cluster. So areas' cases do not add up."
    if settings.method != "circles":
        yield SHARED_SEARCH


def trait_remarks(data: Dataset, settings: Settings) -> Iterator[str]:
    has_groups = data.traits and len(data.traits.strata) > 1
    if has_groups and settings.groups and not searches_groups(data, settings):
        yield (
            "Groups of people were not searched, so each cluster is of everyone. That search needs counts over time, "
            "and the quasi-Poisson or Poisson ⟦score⟧ or a Bayesian ⟦method⟧. It is not part of a ⟦study⟧."
        )


def history_remarks(data: Dataset, settings: Settings, step: int) -> Iterator[str]:
    if "baseline" not in applies(settings) or not is_from_history(settings):
        return
    if settings.baseline == "moving-average":
        wanted = MOVING_AVERAGE_STEPS
    else:
        wanted = settings.history or 0
    if step < min(wanted, MOVING_AVERAGE_STEPS):
        yield (
            f"Too little history: {counted(step, data.timeline.noun)} before {data.timeline.dates[step]}, where the "
            f"baseline uses {wanted}. Expected counts there are rough."
        )


def newest_remarks(data: Dataset, settings: Settings, step: int) -> Iterator[str]:
    timeline = data.timeline
    if step < timeline.length - 1 - settings.lag:
        return
    if settings.lag:
        yield f"The last {counted(settings.lag, timeline.noun)} of the data are left out as incomplete (⟦lag⟧)."


def _uncounted(data: Dataset, cells: Cells, step: int) -> Iterator[str]:
    first = max(step + 1 - cells.observed.shape[1], 0)
    if data.delays:
        counts = data.delays.known(first, step)
    else:
        counts = data.counts[:, first : step + 1]
    window = counts[:, ::-1]
    lost = np.nansum(window - cells.observed[:, : window.shape[1], :, 0], axis=(0, 1))
    lost = lost.round(9)
    if lost.any():
        yield (
            f"Cases in {counted(np.count_nonzero(lost), 'area')} were left out of this scan, on steps where nothing "
            f"was expected or known to compare them with: {some(data.areas.ids_in(lost > 0))}."
        )
    if np.isnan(window[:, 0]).all():
        yield f"There are no counts for {data.timeline.dates[step]}; any cluster rests on the steps before it."


def late_remarks(data: Dataset, step: int) -> Iterator[str]:
    if data.reports:
        yield (
            "The dates of report are not used: that needs ⟦delays⟧, the robust ⟦baseline⟧ and a ⟦score⟧ that takes "
            "its expected counts as they are. So the newest steps look low, and earlier dates count later reports."
        )
    if data.forecast is None or data.delays:
        return
    is_skipped = data.forecast.catch_up[:, step] < 0  # [stream, area]
    if is_skipped.any():
        in_areas = is_skipped.sum(axis=0) > 0
        streams = some(np.array(data.streams)[is_skipped.any(axis=1)])
        areas = some(data.areas.ids_in(in_areas))
        yield (
            f"In {counted(in_areas.sum(), 'area')}, a zero of {streams} on {data.timeline.dates[step]} was taken as a "
            f"report that is still to come (⟦rhythms⟧): {areas}."
        )


def small_remarks(data: Dataset, settings: Settings, step: int) -> Iterator[str]:
    if data.small is None or "baseline" not in applies(settings) or data.timeline.length == 1:
        return
    lately = slice(max(step + 1 - MOVING_AVERAGE_STEPS, 0), step + 1)
    counts = data.counts[:, lately]
    hidden = data.small.parts[:, lately] > 0
    if hidden.any():
        yield (
            f"Counts hidden for being small were each estimated, between {data.small.fewest} and {data.small.most}. "
            "A cluster's cases include those estimates."
        )
    if counts.sum(where=hidden) > _MOSTLY_HIDDEN * np.nansum(counts):
        yield "Nearly all the cases are in hidden counts, so little can be found. Ask for longer steps or larger areas."
