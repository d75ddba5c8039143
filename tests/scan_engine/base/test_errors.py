import pickle

import pytest

from dashboard.telling.wording import on_the_page
from scan_engine import InputError, load


def test_an_error_names_its_settings_and_leaves_a_users_text_alone(write):
    counts = write("--lag.csv", "id,date,cases\na,01/02/2024,1\na,02/03/2024,2\n")
    with pytest.raises(InputError) as refusal:
        load(write("a.csv", "id,x,y\na,0,0\n"), counts)
    error = pickle.loads(pickle.dumps(refusal.value))  # as from another process
    assert error.settings == ("day_first", "month_first")
    assert str(error).endswith("Say which with --day-first or --month-first.")
    assert "--lag.csv" in on_the_page(error.message)
    assert "“Day first” or “Month first”" in on_the_page(error.message)
