import numpy as np

from scan_engine.base.memo import Memo


def test_a_value_over_the_limit_is_kept_only_if_asked_and_then_alone():
    for keeps_any in (False, True):
        memo = Memo(1, keeps_any=keeps_any)
        memo.put("small", np.zeros(10_000))
        memo.put("large", np.zeros(1_000_000))
        assert (memo.peek("large") is not None, memo.peek("small") is None) == (keeps_any, keeps_any)
