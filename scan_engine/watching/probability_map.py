"""The probability map that goes with a scan: on the verdict's expected counts, and calibrated against the history."""

import functools
import math

import numpy as np

from ..base.arrays import Floats
from ..base.memo import Memo
from ..base.work import Work
from ..data.dataset import Dataset
from ..data.traits import EVERYONE, Group
from ..detecting.bayes.detector import BayesDetector
from ..detecting.bayes.model import is_fully_given
from ..detecting.bayes.posterior import Posterior
from ..detecting.bayes.several import Alarms, Calibration, RegionInAlarm, several_outbreaks
from ..detecting.defaults import has_baseline
from ..expecting.baselines import first_settled_step
from ..expecting.cells import with_strata
from ..settings import RULE, Settings, applies, only
from .regions import RegionTests
from .thresholds import Tail, fit_tail
from .watcher import Watcher

_LARGEST_MAP_IN_FULL = 1000
_K_ON_LARGER_MAPS = 50
_FEWEST_STEPS = 10
_MOST_STEPS = 120
_CELLS_TO_CALIBRATE = 400_000
_NOT_IN_THE_EVIDENCE = {"prior", "set_aside", "replicates", "seed", "lag", "groups"}
_HALF = math.log(0.5)  # so that a middling step is no evidence either way
_ALARM_ODDS = 2.0  # the Bayes factor of an alarm, for each step of its recurrence interval
_CONFIRMED = math.log(10)  # for an episode that later steps have borne out
_WIDEST_MODEL_SCALE = 1.7  # evidence that spreads more widely than this makes too much of the noise
_remembered = Memo(40)


def bayesian_twin(settings: Settings, data: Dataset) -> Settings:
    """The settings of the posterior that goes with a scan: fast subset sums over the same neighbourhoods."""
    if settings.is_bayesian:
        return settings
    r, hops = (getattr(settings, name) if name in applies(settings) else None for name in ("r", "hops"))
    k = "all" if settings.method == "localized-r" else settings.k
    if k == "all" and r is None and hops is None and len(data.areas) > _LARGEST_MAP_IN_FULL:
        k = _K_ON_LARGER_MAPS
    return settings.replace(method="fss", k=k, r=r, hops=hops)


def posterior_of(
    watcher: Watcher, settings: Settings, step: int, work: Work, *, at_once: bool = False, group: Group = EVERYONE
) -> Posterior | None:
    """One step's posterior, or None where there are no expected counts.

    With `at_once` there is no verdict yet, and a calibration that was made under other settings may stand in.
    """
    if not has_baseline(settings, watcher.data):
        return None
    forecaster = watcher.forecaster
    twin = bayesian_twin(settings, watcher.data)
    forecaster.run_to(step, work)
    detector = BayesDetector(watcher.data, twin)
    cells = detector.cells(watcher.data, range(step, step + 1))
    if group and (traits := watcher.data.traits):
        cells = with_strata(watcher.data, cells, range(step, step + 1)).among(traits.members(group))
    if is_fully_given(twin, watcher.data.streams):
        return detector.posterior(cells, work)
    latest_key = watcher.data.token, "calibration", detector.events.names
    calibrations = _remembered.peek(latest_key) if at_once else None
    if calibrations is None:
        calibrations = _calibrations(watcher, detector, step, work)
        _remembered.put(latest_key, calibrations)
    if group and watcher.groups:
        calibrations = [_at_a_cost(calibration, watcher.groups.cost_of(group)) for calibration in calibrations]
    alarms = None if at_once or not watcher.searching else _alarms(watcher, step, settings, work)
    return several_outbreaks(detector, cells, calibrations, alarms, work)


def _calibrations(watcher: Watcher, detector: BayesDetector, step: int, work: Work) -> list[Calibration]:
    """Set each event type's evidence against its own on earlier steps, outside what the screen had flagged."""
    data = watcher.data
    settings = detector.settings
    most = int(np.clip(_CELLS_TO_CALIBRATE // data.counts[:, 0].size, _FEWEST_STEPS * 2, _MOST_STEPS))
    first = max(step - most, first_settled_step(settings))
    steps = [earlier for earlier in range(first, step) if not watcher.excluded[earlier]]
    relevant = only(settings, applies(settings) - _NOT_IN_THE_EVIDENCE)
    evidence = np.empty((len(steps), len(detector.events.names)))
    for row, earlier in enumerate(steps):
        work.report("Calibrating the probabilities", row, len(steps))
        key = watcher.forecaster.cache_key(earlier), relevant, earlier
        evidence[row] = _remembered.get(key, functools.partial(_quiet_evidence, watcher, detector, earlier))
    return [_calibration(by_step[~np.isnan(by_step)]) for by_step in evidence.T]


def _quiet_evidence(watcher: Watcher, detector: BayesDetector, step: int) -> Floats:
    """Each event type's log Bayes factor on a step, outside the flagged zones; NaN if it has no reports."""
    cells = detector.cells(watcher.data, range(step, step + 1))
    streams = detector.events.streams
    flagged = watcher.forecaster.zones[max(step - 1, 0)].flagged(watcher.data.counts[:, 0].shape)
    aside = (streams @ flagged) | cells.uninhabited_in(0)
    reported = streams @ cells.expected[:, 0].any(axis=(1, 2))
    evidence = np.full(len(streams), np.nan)
    for event in np.flatnonzero(reported).tolist():
        evidence[event] = detector.weigh(detector.ratios(cells, 0, event), aside[event], with_map=False).evidence
    return evidence


def _calibration(earlier: Floats) -> Calibration:
    if len(earlier) < _FEWEST_STEPS:
        return Calibration()
    tail = fit_tail(earlier)
    return Calibration(max(tail.scale / _WIDEST_MODEL_SCALE, 1.0), functools.partial(_calibrated, tail))


def _at_a_cost(calibration: Calibration, cost: float) -> Calibration:
    """A group was picked from many for looking high, so its evidence counts for less."""
    return calibration._replace(calibrated=lambda evidence: calibration.calibrated(evidence - cost))


def _calibrated(tail: Tail, evidence: float) -> float:
    """A true Bayes factor of x comes up on at most 1 quiet step in x."""
    return min(evidence, -math.log(max(tail.chance(evidence), 1e-300)) + _HALF)


def _alarms(watcher: Watcher, step: int, settings: Settings, work: Work) -> Alarms:
    """At the default prior, an alarm that chance gives once a month has odds of 3 to 5; once a year, 7 to 1."""
    for_each_step = math.log(settings.prior / (1 - settings.prior) * _ALARM_ODDS)
    verdict = watcher.run_to(step, work)
    regions = RegionTests(watcher.forecaster, step)
    known = []
    for episode in verdict.in_alarm(step):
        if episode.sign < 0:
            continue
        log_odds = for_each_step - math.log(max(episode.chance, 1e-12))
        if episode.last_alarm > episode.first_alarm:
            log_odds += _CONFIRMED
        window = min(step + 1 - episode.onset, int(watcher.forecaster.lengths[-1]))
        outlined = [signal.candidate.areas for signal, name in verdict.claims if name == episode.id]
        areas = np.unique(np.concatenate([episode.areas, *outlined]))
        by_area = regions.among(episode.group).evidence(episode.streams, areas, window).total(axis=1)
        for stream, c, b in zip(episode.streams.nonzero()[0].tolist(), *by_area, strict=True):
            known.append(RegionInAlarm(stream, areas, log_odds, _affected(c, b, settings.p)))
    return Alarms(known, for_each_step + math.log(settings.alarm_every) if verdict.tails else math.inf)


def _affected(c: Floats, b: Floats, prior: float) -> Floats:
    """Each area's probability of having the rate of its episode, and not the usual one."""
    ratio = max(c.sum() / max(b.sum(), 1e-300), RULE.raised_ratio)
    against = (1 - prior) / prior * np.exp(np.minimum(b * (ratio - 1) - c * math.log(ratio), 500))
    return 1 / (1 + against)
