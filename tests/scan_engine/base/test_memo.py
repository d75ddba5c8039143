from types import SimpleNamespace

import numpy as np

from scan_engine import Settings
from scan_engine.base import memo
from scan_engine.base.memo import Memo
from scan_engine.expecting import sharing
from scan_engine.watching import resolve_defaults
from tests.feeds import recent
from tests.modules import imported_afresh


def test_a_value_over_the_limit_is_kept_only_if_asked_and_then_counts_as_a_quarter():
    for keeps_any, kept in ((False, []), (True, [2, 3, 4, 5])):
        own = Memo(1, keeps_any=keeps_any)
        for key in range(6):
            own.put(key, np.zeros(1_000_000))
        assert [key for key in range(6) if own.peek(key) is not None] == kept


def test_all_caches_share_one_budget_but_not_their_keys(monkeypatch):
    monkeypatch.setenv("SCANMAP_MEMORY", "1")
    small = imported_afresh(memo)
    first, second = small.Memo(), small.Memo()
    first.put("key", np.zeros(50_000))
    second.put("key", np.ones(50_000))
    assert (first.peek("key")[0], second.peek("key")[0]) == (0, 1)
    second.put("more", np.ones(50_000))
    assert first.peek("key") is None
    first.put("key", 1)
    second.clear()
    assert (first.peek("key"), second.peek("more")) == (1, None)


def test_a_forecast_that_is_still_in_use_is_not_made_again():
    settings = resolve_defaults(Settings(), recent())
    forecaster = sharing.forecaster_for(recent(), settings)
    crowd = Memo(keeps_any=True)
    for quarter in range(4):  # these take the whole budget
        crowd.put(quarter, SimpleNamespace(nbytes=2**50))
    crowd.clear()
    assert sharing.forecaster_for(recent(), settings) is forecaster
