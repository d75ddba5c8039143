"""Explore's later replies race. The page must end up the same whichever of them comes last."""

from urllib.parse import parse_qsl

import pytest

from dashboard.app import create_app
from tests.feeds import recent

WATCHED = "method=multiscan-k&k=15&w_max=3&date=2024-08-11"
STUDY = "study=prospective&method=circles&replicates=99&date=2024-08-11"
TOO_EARLY_FOR_HISTORY = "date=2024-07-05"
BUSY = "document.body.dataset.busy"


def hold(tab, channel):
    """Keeps each request to a channel from the server, until the test lets it go."""
    held = []
    tab.page.context.route(f"**/ask/{channel}", lambda route: held.append(route))
    return held


def wait_for(tab, held, count):
    for _ in range(9000):
        if len(held) >= count:
            return held[count - 1]
        tab.page.wait_for_timeout(20)
    pytest.fail(f"The page asked {len(held)} times, not {count}.")


def deliver(tab, route, reply):
    route.fulfill(json=reply)
    tab.page.wait_for_timeout(300)  # a reply that is rightly ignored leaves nothing to wait for


def test_panels_made_before_the_p_values_do_not_erase_them(new_tab, serve):
    tab = new_tab(serve(create_app(recent())))
    chance = hold(tab, "chance")
    panels = hold(tab, "panels")
    tab.page.goto(f"{tab.url}?{WATCHED}")
    early = wait_for(tab, panels, 1).fetch()
    wait_for(tab, chance, 1).continue_()
    tab.page.locator("#why", has_text="p-value").wait_for(state="attached")
    panels[0].fulfill(response=early)
    assert "p-value" in tab.settled().page.text_content("#why")


@pytest.mark.parametrize("early_comes_last", [False, True])
def test_a_channel_that_is_asked_again_shows_only_its_later_reply(new_tab, serve, early_comes_last):
    tab = new_tab(serve(create_app(recent())))
    panels = hold(tab, "panels")
    tab.page.goto(f"{tab.url}?{STUDY}")
    later = wait_for(tab, panels, 2)
    outdated = panels[0].fetch().json() | {"children": {"selected": "Outdated"}}
    if not early_comes_last:
        deliver(tab, panels[0], outdated)
        assert tab.page.evaluate(BUSY) == "true"
    later.continue_()
    tab.settled()
    if early_comes_last:
        deliver(tab, panels[0], outdated)
    assert tab.text("#selected").startswith("1. ")


def visit(client, link):
    """What the page ends up with, if the p-values always come last."""
    page = {}
    waiting = ["explore"]
    while waiting:
        waiting.sort(key=lambda name: name == "chance")
        reply = client.post(f"/ask/{waiting.pop(0)}", json={"query": dict(parse_qsl(link))}).json
        assert "error" not in reply
        for part in ("children", "charts", "maps"):
            page |= reply.get(part, {})
        waiting += reply["then"]
    return {name: content for name, content in page.items() if "drawn" not in str(content)}  # each control is new


@pytest.mark.parametrize(
    "link",
    [
        WATCHED,
        f"{WATCHED}&alarm_every=0&below=weeks",
        f"{TOO_EARLY_FOR_HISTORY}&below=areas",
        STUDY,
        f"{STUDY}&iterations=2&select=2&below=areas",
        f"{STUDY}&iterations=2&alarm_every=0",
    ],
)
def test_whatever_the_p_values_change_is_sent_again(link):
    client = create_app(recent()).test_client()
    first_visit = visit(client, link)
    with_all_known = visit(client, link)
    assert {"map", "why", "selected"} <= set(with_all_known)
    assert [name for name, content in with_all_known.items() if first_visit[name] != content] == []
