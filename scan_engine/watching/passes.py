"""One pass for each data set and settings, which every date, user and page shares."""

import threading

from ..base.errors import InputError
from ..base.memo import Memo
from ..data.dataset import Dataset
from ..detecting.defaults import resolve_defaults
from ..expecting.sharing import forecaster_for
from ..settings import Settings, Stage, stage_key
from .watcher import Watcher

_STARTING = threading.Lock()
_passes = Memo(keeps_any=True)


def watcher_for(data: Dataset, settings: Settings) -> Watcher:
    """The pass for these resolved settings, as far as it has run."""
    if settings.study:
        raise InputError(
            "A ⟦study⟧ judges one period, and is not followed from day to day. Use `scan`, or leave its settings out."
        )
    pass_settings = resolve_defaults(stage_key(settings, Stage.VERDICT), data)
    with _STARTING:
        forecaster = forecaster_for(data, pass_settings)
        return _passes.get((forecaster.data.token, pass_settings), lambda: Watcher(data, pass_settings))
