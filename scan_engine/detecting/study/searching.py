"""A period's best clusters, and each replicate's best value: along paths, or by any other search."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError
from ...base.work import Work
from ...scores import formulas
from ...search import sweeps
from ...search.board import Board, new_board
from ...search.paths import paths_for
from ...search.views import Search, Views
from ...settings import METHODS
from ..frequentist import MOST_STREAMS_ENUMERATED, subsets_of
from .period import Period

_SIGNS = {"high": (1,), "low": (-1,), "both": (1, -1)}
_TERMS_AT_ONCE = 2_000_000
_ROUNDS = 8


class Found(NamedTuple):
    value: float
    score: float
    areas: Ints
    streams: Mask
    window: int  # its place among the period's
    sign: int
    ceiling: float = -np.inf
    exact: bool = True
    centre: int | None = None
    radius: float | None = None


class Searcher(Protocol):
    lanes: int

    def clusters(self, work: Work) -> list[Found]: ...

    def values(self, drawn: Ints, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        """Each replicate's best value, and its ceiling. With `levels`, it need only reach the same ones."""


def _mixes(period: Period) -> Floats:
    """[mix, stream]: each stream alone if scores are added, and otherwise each subset of them."""
    streams = len(period.data.streams)
    if not period.settings.add_scores and streams > MOST_STREAMS_ENUMERATED:
        raise InputError(
            f"A study adds the counts of at most {MOST_STREAMS_ENUMERATED} streams. Use ⟦add_scores⟧, or fewer."
        )
    return np.eye(streams) if period.settings.add_scores else subsets_of(streams)


def _mixed(mixes: Floats, terms: np.ndarray) -> np.ndarray:
    if len(mixes) == len(terms):  # each stream alone
        return terms
    return np.array([terms[own > 0].sum(axis=0, dtype=terms.dtype) for own in mixes])


def _is_further(rule: str, new: Found, old: Found) -> bool:
    """Under a rule about centres."""
    inside, holds = new.centre in old.areas, old.centre in new.areas
    clash = {
        "centres-apart": inside or holds,
        "centre-outside": inside,
        "no-centre-inside": holds,
        "no-mutual-centres": inside and holds,
    }
    return not clash.get(rule, False)


class AlongPaths:
    """Circles, ellipses and the whole map. Further clusters are each centre's best, as in SaTScan."""

    def __init__(self, period: Period) -> None:
        settings, self.period, self.mixes = period.settings, period, _mixes(period)
        self.paths = paths_for(period.data.areas, settings, period.weights.sum(axis=(0, 1)))
        self.b = _mixed(self.mixes, period.running(period.weights))
        self.forms = {sign: period.forms(self.mixes, sign) for sign in _SIGNS[settings.direction]}
        self.limits = {
            1: sweeps.Limits(float(settings.min_cases), float(settings.min_risk)),
            -1: sweeps.Limits(float(settings.min_cases_low), float(settings.max_risk)),
        }
        self.groups = [slice(None)] if settings.add_scores else [slice(own, own + 1) for own in range(len(self.mixes))]
        self.lanes = int(np.clip(8 * _TERMS_AT_ONCE // self.b.size // 32 * 32, 16, 512))
        if settings.add_scores and len(self.mixes) > 1 and (settings.min_risk, settings.max_risk) != (1, 1):
            raise InputError("⟦min_risk⟧ and ⟦max_risk⟧ cannot be used with ⟦add_scores⟧. Leave one out.")

    def _each(self) -> Iterator[tuple[int, slice, Floats]]:
        return (
            (sign, group, np.ascontiguousarray(forms[:, group]))
            for sign, forms in self.forms.items()
            for group in self.groups
        )

    def clusters(self, work: Work) -> list[Found]:
        period, paths, settings = self.period, self.paths, self.period.settings
        c, runs = _mixed(self.mixes, period.running(period.observed)), list(self._each())
        results = [
            sweeps.best_on_each_path(
                c[group], self.b[group], forms, period.reached, paths, self.limits[sign], work.stop
            )
            for sign, group, forms in runs
        ]
        work.check()
        centres = 1 if settings.whole_map else len(period.data.areas)
        values, ends, windows = (np.concatenate(own).reshape(-1, centres) for own in zip(*results, strict=True))
        shapes = (values >= values.max(axis=0) - formulas.TIE).argmax(axis=0)
        best = values[shapes, np.arange(centres)]
        found: list[Found] = []
        taken = np.zeros(len(period.data.areas), bool)  # by clusters that others must keep apart from
        sizes = (
            ends[shapes, np.arange(centres)] - paths.start[(shapes * centres + np.arange(centres)) % len(paths.start)]
        )
        for centre in np.lexsort((sizes, -best.round(9)))[: int((best > 0).sum())].tolist():
            if taken[centre]:
                continue
            run, path = divmod(int(shapes[centre]) * centres + centre, len(paths.start))
            (sign, group, forms), end, window = (
                runs[run],
                ends[shapes[centre], centre],
                int(windows[shapes[centre], centre]),
            )
            areas, (first, stop) = paths.member[paths.start[path] : end + 1].astype(np.int64), period.reached[window]
            if taken[areas].any():
                continue
            own = Found(best[centre], best[centre] / paths.factor[path], areas, self.mixes[0] > 0, window, sign)
            own = own if settings.whole_map else own._replace(centre=centre, radius=float(paths.distance[end]))
            if settings.further == "apart" or all(_is_further(settings.further, own, old) for old in found):
                taken[areas] = settings.further == "apart"
                sums = ((terms[group, stop] - terms[group, first])[:, areas].sum(axis=1)[None] for terms in (c, self.b))
                scoring = formulas.score_all(forms[window][None], *sums)[0] > 0
                found.append(own._replace(streams=self.mixes[group][scoring].sum(axis=0) > 0))
            if len(found) == settings.clusters:
                break
        return found

    def values(self, drawn: Ints, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        c, best, windows = _mixed(self.mixes, drawn), np.zeros(drawn.shape[-1]), self.period.reached
        for sign, group, forms in self._each():
            if len(c[group]) == 1:
                sweeps.best_of_one_set(
                    c[group][0],
                    self.b[group][0],
                    forms,
                    windows,
                    self.paths,
                    self.limits[sign],
                    levels,
                    best,
                    work.stop,
                )
            else:
                sweeps.best_of_several_sets(c, self.b, forms, windows, self.paths, self.limits[sign], best, work.stop)
        work.check()
        return best, best


class ByAnySearch:
    """Each window of each mix of streams is one view for the method's own search."""

    def __init__(self, period: Period) -> None:
        settings, self.period, self.mixes = period.settings, period, _mixes(period)
        self.search: Search = METHODS[settings.method].implementation()(period.data.areas, settings)
        self.adding = settings.add_scores and len(self.mixes) > 1
        if (
            settings.ellipses
            or settings.further != "apart"
            or (settings.min_risk, settings.max_risk, settings.min_cases_low) != (1, 1, 0)
        ):
            raise InputError(
                "⟦ellipses⟧, ⟦further⟧, ⟦min_risk⟧, ⟦max_risk⟧ and ⟦min_cases_low⟧ need the circles ⟦method⟧."
            )
        if self.adding and (
            settings.direction != "high"
            or period.kind == formulas.BERNOULLI
            or "penalty" in METHODS[settings.method].uses
        ):
            raise InputError("With this ⟦direction⟧, ⟦score⟧ or a multiscan, ⟦add_scores⟧ needs the circles ⟦method⟧.")
        self.b, self.signs = _mixed(self.mixes, period.running(period.weights)), _SIGNS[settings.direction]
        self.forms = [period.forms(self.mixes, sign) for sign in self.signs]
        self.lanes = int(np.clip(4 * _TERMS_AT_ONCE // self.b.size, 1, 32))

    def _run(self, c: np.ndarray, mixes: range, board: Board, work: Work) -> tuple[Ints, ...]:
        """Returns each lane's sign, mix and window, as places."""
        windows = self.period.reached
        batch = max(_TERMS_AT_ONCE // c[0, 0].size, 1)
        for forms in self.forms:
            for mix in mixes:
                for place in range(0, len(windows), batch):
                    first, stop = windows[place : place + batch].T
                    b = (self.b[mix, stop] - self.b[mix, first])[:, :, None]
                    own = np.ascontiguousarray(forms[place : place + batch, mix : mix + 1])
                    self.search.run(Views((c[mix, stop] - c[mix, first]).astype(float), b, own, b), board)
                    work.check()
                    board.first_view[0] += len(first)
        signs, places, chosen = np.unravel_index(board.view_at, (len(self.signs), len(mixes), len(windows)))
        return signs, places + mixes.start, chosen

    def _added(self, c: np.ndarray, blocked: Mask, work: Work) -> tuple[Floats, Mask, Ints, Mask]:
        """Neill's (2012) ascent, from each stream's own best: fix the risks, find the best areas, and repeat."""
        lanes = np.arange(c.shape[-1])
        top, members, windows, streams = (
            np.zeros(len(lanes)),
            np.zeros(blocked.shape, bool),
            0 * lanes,
            np.zeros((len(lanes), len(c)), bool),
        )
        linear = formulas.stack_forms(formulas.Form(formulas.LINEAR, 1, 1.0, 1.0, 0.0, 0.0, 0.0), 1)
        for mix in range(len(c)):
            board = new_board(blocked, work.stop)
            window = self._run(c, range(mix, mix + 1), board, work)[2]
            (first, stop), forms = self.period.reached[window].T, self.forms[0][window].transpose(1, 0, 2)
            own_c = np.stack(
                [c[:, stop[lane], :, lane] - c[:, first[lane], :, lane] for lane in lanes], axis=-1
            ).astype(float)
            own_b = (self.b[:, stop] - self.b[:, first]).transpose(0, 2, 1)
            for _ in range(_ROUNDS):
                region = board.members
                inside_c, inside_b = ((terms * region.T).sum(axis=1) for terms in (own_c, own_b))
                scores = formulas.score_all(np.ascontiguousarray(forms), inside_c, inside_b)
                better = scores.sum(axis=0) > top + formulas.TIE
                top[better], members[better], windows[better], streams[better] = (
                    scores.sum(axis=0)[better],
                    region[better],
                    window[better],
                    scores.T[better] > 0,
                )
                outside = ((forms[..., 4] - inside_c) / np.maximum(forms[..., 5] - inside_b, 1e-300)).clip(1e-9)
                risk = np.maximum(inside_c / np.maximum(inside_b, 1e-300), outside)
                gain, cost = (
                    (own_c * np.log(risk / outside)[:, None]).sum(axis=0),
                    (own_b * (risk - outside)[:, None]).sum(axis=0),
                )
                board = new_board(blocked, work.stop)
                gain, cost = np.ascontiguousarray(gain[None]), np.ascontiguousarray(cost[None])
                self.search.run(Views(gain, cost, linear, cost), board)
                if (board.members == region).all():
                    break
        return top, members, windows, streams

    def clusters(self, work: Work) -> list[Found]:
        period = self.period
        found: list[Found] = []
        c, blocked = (
            _mixed(self.mixes, period.running(period.observed))[..., None],
            np.zeros((1, len(period.data.areas)), bool),
        )
        for _ in range(period.settings.clusters):
            if self.adding:
                (value,), (members,), (window,), (streams,) = self._added(c, blocked, work)
                own = Found(value, value, np.flatnonzero(members), streams, int(window), 1, exact=False)
            else:
                board = new_board(blocked, work.stop)
                (sign,), (mix,), (window,) = self._run(c, range(len(c)), board, work)
                exact = all(earlier.exact for earlier in found) and board.ceiling[0] <= board.value[0] + formulas.TIE
                areas = np.flatnonzero(board.members[0])
                own = Found(
                    board.value[0],
                    board.score[0],
                    areas,
                    self.mixes[mix] > 0,
                    int(window),
                    self.signs[sign],
                    board.ceiling[0],
                    bool(exact),
                )
            if not len(own.areas):
                break
            found.append(own)
            blocked[0, own.areas] = True
        return found

    def values(self, drawn: Ints, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        c, blocked = _mixed(self.mixes, drawn), np.zeros((drawn.shape[-1], drawn.shape[2]), bool)
        if self.adding:
            return (self._added(c, blocked, work)[0],) * 2
        board = new_board(blocked, work.stop, levels)
        self._run(c, range(len(c)), board, work)
        return board.value, board.ceiling


def searcher_for(period: Period) -> Searcher:
    along_paths = period.settings.method == "circles" or period.settings.whole_map
    return AlongPaths(period) if along_paths else ByAnySearch(period)
