"""One `Forecaster` for each data set and baseline, which every search, user and page shares."""

import threading
import weakref

from ..base.memo import Memo
from ..base.work import Work
from ..data.dataset import Dataset
from ..settings import Settings, Stage, stage_key
from .any_place.recount import as_scanned, counts_every_place
from .forecasting import Forecaster

_STARTING = threading.Lock()
_forecasters = Memo(keeps_any=True)  # the largest take a minute to make again
# One that the budget has let go is still in memory while a recent result refers to it, and must not be made twice.
_in_use: weakref.WeakValueDictionary[tuple[str, Settings, bool], Forecaster] = weakref.WeakValueDictionary()


def forecaster_for(data: Dataset, settings: Settings) -> Forecaster:
    """The forecaster that all settings with this baseline share, as far as it has run. `settings` must be resolved."""
    baseline = stage_key(settings, Stage.FORECAST)
    key = data.token, baseline, counts_every_place(data, settings)

    def make() -> Forecaster:
        return _in_use.get(key) or Forecaster(as_scanned(data, settings), baseline)

    with _STARTING:
        forecaster = _forecasters.get(key, make)
        _in_use[key] = forecaster
    return forecaster


def with_forecast(data: Dataset, settings: Settings) -> Dataset:
    """The data with the forecast of all its steps. `settings` must be resolved."""
    if data.forecast:
        return data
    forecaster = forecaster_for(data, settings)
    forecaster.run_to(data.timeline.length - 1, Work())
    return forecaster.data
