import pytest
from hypothesis import given
from hypothesis import strategies as st

from dashboard.app import create_app
from dashboard.figures.display import Display
from dashboard.pages import CHANNELS
from dashboard.server.replies import UNEXPECTED, answer, as_json
from scan_engine import Settings
from scan_engine.settings.fields import options_of
from scan_engine.settings.sources import Sources
from tests.scan_engine.reading.test_fuzz import VALUES
from tests.worlds import random_world

LINK_NAMES = [
    *options_of(Settings),
    *options_of(Display),
    *(f"draft_{name}" for name in [*options_of(Sources), "files"]),
]
LINK_NAMES += [
    "v",
    "data",
    "date",
    "streams",
    "plant",
    "whole",
    "find",
    "toggle",
    "b_method",
    "b_k",
    "b_date",
    "t_vary",
    "t_values",
    "t_methods",
    "t_region",
    "t_shapes",
    "t_duration",
]


@pytest.fixture(scope="module")
def server():
    return create_app(random_world(2, areas=8, steps=40).load(), Settings(replicates=9))


@given(
    st.sampled_from([name for name in CHANNELS if name != "tune"]),
    st.sampled_from(["", "compare", "tune", "data", "today"]),
    st.dictionaries(st.sampled_from(LINK_NAMES), VALUES, max_size=3),
)
def test_links(server, channel, page, query):
    with server.test_request_context():
        assert UNEXPECTED not in as_json(answer(CHANNELS[channel], {"query": {**query, "page": page}}))


def test_no_name_in_a_link_has_two_meanings():
    assert not options_of(Settings).keys() & options_of(Display).keys()
