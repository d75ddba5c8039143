"""A study's clusters of any shape: each window of each subset of streams is one view for the method's own search."""

import numpy as np

from ...base.arrays import Floats, Ints, Mask
from ...base.errors import InputError
from ...base.work import Work
from ...scores import formulas
from ...search.board import Leaderboard, new_board
from ...search.views import Search, Views
from ...settings import METHODS, MULTISCANS, Settings, applies
from .found import TERMS_AT_ONCE, Occupied, StudyCluster, stream_masks_of, sum_streams
from .models import Model
from .models.counts import CountModel

_MOST_ASCENT_STEPS = 8
_MOST_SAMPLES = 32
_ONLY_WITH_CIRCLES = (
    "ellipses", "further", "min_risk", "max_risk", "min_cases_low", "net_scores", "isotonic", "gini", "with_whole_map",
    "listed_share", "listed_r", "listed_circle_share",
)  # fmt: skip


def _check_supported(model: Model) -> None:
    settings = model.settings
    files = model.data.study_files
    streams = len(model.data.streams)
    has_penalty = settings.method in MULTISCANS or bool(settings.penalty and "penalty" in applies(settings))
    if model.why_only_circles:
        raise InputError(f"The {model.label} model needs the circles ⟦method⟧. {model.why_only_circles}")
    refused = [name for name in _ONLY_WITH_CIRCLES if getattr(settings, name) != getattr(Settings, name)]
    refused += [name for name in ("centres", "circle_sizes") if getattr(files, name) is not None]
    if refused:
        raise InputError(f"⟦{refused[0]}⟧ needs the circles ⟦method⟧. Choose that, or leave it out.")
    if not isinstance(model, CountModel):
        if streams > 1 or has_penalty:
            raise InputError(
                f"The {model.label} model has an exact search of any shape for one stream, "
                "with no ⟦penalty⟧ or multiscan. Choose another ⟦method⟧, or one of the ⟦streams⟧."
            )
        return
    can_ascend = settings.direction == "high" and model.kind != formulas.BERNOULLI and not has_penalty
    if settings.add_scores and streams > 1 and not can_ascend:
        raise InputError(
            "With this ⟦direction⟧, ⟦score⟧, a ⟦penalty⟧ or a multiscan, ⟦add_scores⟧ needs the circles ⟦method⟧."
        )


def _linear_terms(c: Floats, b: Floats, forms: Floats, inside_c: Floats, inside_b: Floats) -> tuple[Floats, Floats]:
    """With each stream's risks fixed at a region's, the gain and cost of each area, as [1, area, sample].

    `c` and `b` are [stream, area, sample], and the sums inside the region are [stream, sample].
    """
    form = formulas.ScoreForm(*np.moveaxis(forms, -1, 0))
    risk_outside = ((form.c_all - inside_c) / np.maximum(form.b_all - inside_b, 1e-300)).clip(1e-9)
    risk_inside = np.maximum(inside_c / np.maximum(inside_b, 1e-300), risk_outside)
    gain = (c * np.log(risk_inside / risk_outside)[:, None]).sum(axis=0)
    cost = (b * (risk_inside - risk_outside)[:, None]).sum(axis=0)
    return np.ascontiguousarray(gain[None]), np.ascontiguousarray(cost[None])


def _windows_alike(meets: Mask) -> list[Ints]:
    """Group the windows that meet the same clusters, and so block the same areas. `meets` is [window, cluster]."""
    if not meets.shape[1]:
        return [np.arange(len(meets))]
    group_of = np.unique(meets, axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(group_of == group) for group in range(group_of.max() + 1)]


def _best_first(cluster: StudyCluster) -> tuple[bool, float, int, int]:
    """A sort key: empty clusters go last, and ties go to the fewest areas and then the first window."""
    return not len(cluster.areas), -round(cluster.value, 9), len(cluster.areas), cluster.window


class ByAnySearch:
    """The `Searcher` for every method but circles."""

    def __init__(self, model: Model) -> None:
        _check_supported(model)
        settings = model.settings
        self.model = model
        self.period = model.period
        self.stream_masks = stream_masks_of(model)
        self.search: Search = METHODS[settings.method].implementation()(model.data.areas, settings)
        self.adding = settings.add_scores and len(self.stream_masks) > 1
        self.forms = [model.forms(self.stream_masks, sign) for sign in model.signs]
        self._actual = self._two_sums(model.actual)
        self.samples = int(np.clip(4 * TERMS_AT_ONCE // self._actual[0].size, 1, _MOST_SAMPLES))

    def _two_sums(self, drawn: object) -> tuple[np.ndarray, Floats]:
        c, b = self.model.two_sums(drawn)
        return sum_streams(self.stream_masks, c), sum_streams(self.stream_masks, b)

    def _run(
        self, c: np.ndarray, b: Floats, stream_masks: range, windows: Ints, board: Leaderboard, work: Work
    ) -> tuple[Ints, ...]:
        """Search some of the period's windows. Returns the indices of each sample's best sign, mask and window."""
        batch = max(TERMS_AT_ONCE // c[0, 0].size, 1)
        for forms in self.forms:
            for mask in stream_masks:
                for part in np.split(windows, range(batch, len(windows), batch)):
                    first, stop = self.model.window_rows[part].T
                    window_c = (c[mask, stop] - c[mask, first]).astype(float)
                    window_b = b[mask, stop] - b[mask, first]
                    window_forms = np.ascontiguousarray(forms[part, mask : mask + 1])
                    self.search.run(Views(window_c, window_b, window_forms, window_b), board)
                    work.check()
                    board.first_view[0] += len(part)
        signs, chosen_masks, chosen_windows = np.unravel_index(
            board.view_at, (len(self.forms), len(stream_masks), len(windows))
        )
        return signs, chosen_masks + stream_masks.start, windows[chosen_windows]

    def _in_windows(self, c: np.ndarray, b: Floats, window_of_sample: Ints) -> tuple[Floats, Floats]:
        """The [stream, area, sample] sums, where each sample has a window of its own."""
        first, stop = self.model.window_rows[window_of_sample].T
        by_sample = [c[:, stop[sample], :, sample] - c[:, first[sample], :, sample] for sample in range(c.shape[-1])]
        window_c = np.stack(by_sample, axis=-1).astype(float)
        window_b = (b[:, stop] - b[:, first])[..., 0].transpose(0, 2, 1)
        return window_c, window_b

    def _ascend(
        self, c: np.ndarray, b: Floats, windows: Ints, blocked: Mask, work: Work
    ) -> tuple[Floats, Mask, Ints, Mask]:
        """Each sample's best sum of the streams' scores, with its areas, window and streams.

        This is Neill's (2012) ascent, from each stream's own best: fix the risks, find the best areas, and repeat.
        """
        samples = c.shape[-1]
        best_value = np.zeros(samples)
        best_members = np.zeros(blocked.shape, bool)
        best_window = np.zeros(samples, int)
        best_streams = np.zeros((samples, len(c)), bool)
        linear = formulas.stack_forms(formulas.ScoreForm(formulas.LINEAR, 1, 1.0, 1.0, 0.0, 0.0, 0.0), 1)
        for mask in range(len(c)):
            board = new_board(blocked, work.stop)
            window = self._run(c, b, range(mask, mask + 1), windows, board, work)[2]
            forms = self.forms[0][window].transpose(1, 0, 2)
            window_c, window_b = self._in_windows(c, b, window)
            for _ in range(_MOST_ASCENT_STEPS):
                region = board.members
                inside_c = (window_c * region.T).sum(axis=1)
                inside_b = (window_b * region.T).sum(axis=1)
                scores = formulas.score_all(np.ascontiguousarray(forms), inside_c, inside_b)
                value = scores.sum(axis=0)
                better = value > best_value + formulas.TIE
                best_value[better] = value[better]
                best_members[better] = region[better]
                best_window[better] = window[better]
                best_streams[better] = scores.T[better] > 0
                gain, cost = _linear_terms(window_c, window_b, forms, inside_c, inside_b)
                board = new_board(blocked, work.stop)
                self.search.run(Views(gain, cost, linear, cost), board)
                if (board.members == region).all():
                    break
        return best_value, best_members, best_window, best_streams

    def _best(self, windows: Ints, blocked: Mask, work: Work) -> StudyCluster:
        """The best cluster in some windows that holds none of the blocked areas."""
        c, b = self._actual
        to_score = self.model.to_score
        if self.adding:
            values, members, best_windows, streams = self._ascend(c, b, windows, blocked[None], work)
            areas = np.flatnonzero(members[0])
            return StudyCluster(values[0], values[0], areas, streams[0], int(best_windows[0]), sign=1, exact=False)
        board = new_board(blocked[None], work.stop)
        signs, masks, best_windows = self._run(c, b, range(len(c)), windows, board, work)
        value, score, ceiling = to_score(np.concatenate([board.value, board.score, board.ceiling]))
        return StudyCluster(
            value=value,
            score=score,
            areas=np.flatnonzero(board.members[0]),
            streams=self.stream_masks[masks[0]] > 0,
            window=int(best_windows[0]),
            sign=self.model.signs[signs[0]],
            ceiling=ceiling,
            exact=bool(board.ceiling[0] <= board.value[0] + formulas.TIE),
        )

    def clusters(self, work: Work) -> list[StudyCluster]:
        """Each cluster is the best that shares no area with an earlier one at the same time."""
        occupied = Occupied(self.model)
        clusters: list[StudyCluster] = []
        promising = self.model.promising_windows
        meets = np.zeros((len(promising), 0), bool)  # [window, cluster]
        searched: dict[bytes, StudyCluster] = {}
        for _ in range(self.model.settings.clusters):
            candidates = []
            for alike in _windows_alike(meets):
                windows = promising[alike]
                blocked = occupied.during(windows[0])
                key = windows.tobytes() + blocked.tobytes()
                if key not in searched:
                    searched[key] = self._best(windows, blocked, work)
                candidates.append(searched[key])
            best = min(candidates, key=_best_first)
            if not len(best.areas):
                break
            is_exact = all(cluster.exact for cluster in (*clusters, *candidates))
            ceiling = max(candidate.ceiling for candidate in candidates)
            clusters.append(best._replace(exact=is_exact, ceiling=ceiling))
            occupied.take(best)
            meets = np.column_stack([meets, occupied.meet(best.window, promising)])
        return clusters

    def values(self, drawn: object, levels: Floats, work: Work) -> tuple[Floats, Floats]:
        c, b = self._two_sums(drawn)
        windows = np.arange(len(self.period.windows))
        blocked = np.zeros((c.shape[3], c.shape[2]), bool)
        if self.adding:
            best = self._ascend(c, b, windows, blocked, work)[0]
            return best, best
        board = new_board(blocked, work.stop, self.model.from_score(levels))
        self._run(c, b, range(len(c)), windows, board, work)
        return self.model.to_score(board.value), self.model.to_score(board.ceiling)
