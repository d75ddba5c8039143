"""A study's clusters of any shape: each window of each mix of streams is one view for the method's own search."""

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError
from ...base.work import Work
from ...scores import formulas
from ...search.board import Leaderboard, new_board
from ...search.views import Search, Views
from ...settings import METHODS, Settings
from .found import TERMS_AT_ONCE, Occupied, StudyCluster, mixed, mixes_of
from .models import Model
from .models.counts import CountModel

_ROUNDS = 8
_ONLY_WITH_CIRCLES = (
    "ellipses", "further", "min_risk", "max_risk", "min_cases_low", "net_scores", "isotonic", "gini", "with_whole_map",
    "listed_share", "listed_r", "listed_circle_share",
)  # fmt: skip


def _check(model: Model) -> None:
    settings = model.settings
    files = model.data.study_files
    streams = len(model.data.streams)
    has_penalty = "penalty" in METHODS[settings.method].uses
    if model.why_only_circles:
        raise InputError(f"The {model.label} model needs the circles ⟦method⟧. {model.why_only_circles}")
    given = [name for name in _ONLY_WITH_CIRCLES if getattr(settings, name) != getattr(Settings, name)]
    for name in (*given, *(name for name in ("centres", "circle_sizes") if getattr(files, name) is not None)):
        raise InputError(f"⟦{name}⟧ needs the circles ⟦method⟧. Choose that, or leave it out.")
    if not isinstance(model, CountModel):
        if streams > 1 or has_penalty:
            raise InputError(
                f"The {model.label} model has an exact search of any shape for one stream, and no multiscan. "
                "Choose another ⟦method⟧, or one of the ⟦streams⟧."
            )
        return
    can_climb = settings.direction == "high" and model.kind != formulas.BERNOULLI and not has_penalty
    if settings.add_scores and streams > 1 and not can_climb:
        raise InputError("With this ⟦direction⟧, ⟦score⟧ or a multiscan, ⟦add_scores⟧ needs the circles ⟦method⟧.")


class ByAnySearch:
    def __init__(self, model: Model) -> None:
        _check(model)
        settings = model.settings
        self.model = model
        self.period = model.period
        self.mixes = mixes_of(model)
        self.search: Search = METHODS[settings.method].implementation()(model.data.areas, settings)
        self.adding = settings.add_scores and len(self.mixes) > 1
        self.forms = [model.forms(self.mixes, sign) for sign in model.signs]
        self._actual = self._two_sums(model.actual)
        self.lanes = int(np.clip(4 * TERMS_AT_ONCE // self._actual[0].size, 1, 32))

    def _two_sums(self, drawn: object) -> tuple[np.ndarray, Floats]:
        c, b = self.model.two_sums(drawn)
        return mixed(self.mixes, c), mixed(self.mixes, b)

    def _run(
        self, c: np.ndarray, b: Floats, mixes: range, places: Ints, board: Leaderboard, work: Work
    ) -> tuple[Ints, ...]:
        """Searches the windows at `places`. Returns each lane's sign, mix and window, as places."""
        batch = max(TERMS_AT_ONCE // c[0, 0].size, 1)
        for forms in self.forms:
            for mix in mixes:
                for part in np.split(places, range(batch, len(places), batch)):
                    first, stop = self.period.reached[part].T
                    own_c = (c[mix, stop] - c[mix, first]).astype(float)
                    own_b = b[mix, stop] - b[mix, first]
                    self.search.run(Views(own_c, own_b, np.ascontiguousarray(forms[part, mix : mix + 1]), own_b), board)
                    work.check()
                    board.first_view[0] += len(part)
        signs, chosen_mixes, chosen = np.unravel_index(board.view_at, (len(self.forms), len(mixes), len(places)))
        return signs, chosen_mixes + mixes.start, places[chosen]

    def _added(
        self, c: np.ndarray, b: Floats, places: Ints, blocked: Mask, work: Work
    ) -> tuple[Floats, Mask, Ints, Mask]:
        """Neill's (2012) ascent, from each stream's own best: fix the risks, find the best areas, and repeat."""
        lanes = np.arange(c.shape[-1])
        top = np.zeros(len(lanes))
        members = np.zeros(blocked.shape, bool)
        windows = 0 * lanes
        streams = np.zeros((len(lanes), len(c)), bool)
        linear = formulas.stack_forms(formulas.ScoreForm(formulas.LINEAR, 1, 1.0, 1.0, 0.0, 0.0, 0.0), 1)
        for mix in range(len(c)):
            board = new_board(blocked, work.stop)
            window = self._run(c, b, range(mix, mix + 1), places, board, work)[2]
            first, stop = self.period.reached[window].T
            forms = self.forms[0][window].transpose(1, 0, 2)
            own_c = np.stack(
                [c[:, stop[lane], :, lane] - c[:, first[lane], :, lane] for lane in lanes], axis=-1
            ).astype(float)
            own_b = (b[:, stop] - b[:, first])[..., 0].transpose(0, 2, 1)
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
                gain = (own_c * np.log(risk / outside)[:, None]).sum(axis=0)
                cost = (own_b * (risk - outside)[:, None]).sum(axis=0)
                board = new_board(blocked, work.stop)
                gain = np.ascontiguousarray(gain[None])
                cost = np.ascontiguousarray(cost[None])
                self.search.run(Views(gain, cost, linear, cost), board)
                if (board.members == region).all():
                    break
        return top, members, windows, streams

    def _best(self, places: Ints, blocked: Mask, work: Work) -> StudyCluster:
        """In some windows, and with none of the blocked areas."""
        c, b = self._actual
        to_score = self.model.to_score
        if self.adding:
            (value,), (members,), (window,), (streams,) = self._added(c, b, places, blocked[None], work)
            return StudyCluster(value, value, np.flatnonzero(members), streams, int(window), 1, exact=False)
        board = new_board(blocked[None], work.stop)
        (sign,), (mix,), (window,) = self._run(c, b, range(len(c)), places, board, work)
        value, score, ceiling = to_score(np.concatenate([board.value, board.score, board.ceiling]))
        areas = np.flatnonzero(board.members[0])
        is_exact = bool(board.ceiling[0] <= board.value[0] + formulas.TIE)
        return StudyCluster(
            value, score, areas, self.mixes[mix] > 0, int(window), self.model.signs[sign], ceiling, is_exact
        )

    def clusters(self, work: Work) -> list[StudyCluster]:
        """Each is the best that shares no area with an earlier one at the same time."""
        period = self.period
        occupied = Occupied(self.model)
        found: list[StudyCluster] = []
        meets = np.zeros((len(period.windows), 0), bool)  # [window, cluster]
        known: dict[bytes, StudyCluster] = {}
        for _ in range(self.model.settings.clusters):
            group_of = np.unique(meets, axis=0, return_inverse=True)[1].ravel() if found else np.zeros(len(meets), int)
            bests = []
            for group in range(group_of.max() + 1):
                places = np.flatnonzero(group_of == group)
                blocked = occupied.during(places[0])
                if (key := places.tobytes() + blocked.tobytes()) not in known:
                    known[key] = self._best(places, blocked, work)
                bests.append(known[key])
            best = min(bests, key=lambda own: (not len(own.areas), -round(own.value, 9), len(own.areas), own.window))
            if not len(best.areas):
                break
            is_exact = all(own.exact for own in (*found, *bests))
            found.append(best._replace(exact=is_exact, ceiling=max(own.ceiling for own in bests)))
            occupied.take(best)
            meets = np.column_stack([meets, occupied.meet(best.window, np.arange(len(meets)))])
        return found

    def values(self, drawn: object, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        c, b = self._two_sums(drawn)
        places = np.arange(len(self.period.windows))
        blocked = np.zeros((c.shape[3], c.shape[2]), bool)
        if self.adding:
            return (self._added(c, b, places, blocked, work)[0],) * 2
        board = new_board(blocked, work.stop, self.model.from_score(levels))
        self._run(c, b, range(len(c)), places, board, work)
        return self.model.to_score(board.value), self.model.to_score(board.ceiling)
