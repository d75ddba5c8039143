"""The pages. Each has a `layout`, and channels that fill it in."""

from scan_engine import InputError
from scan_engine.defaults import fitted
from scan_engine.work import Work

from ..replies import Channel, Reply
from ..sessions import GoneError
from ..view import LINK_FORMAT, PINNED, Query, link_values, read_view
from . import compare, data, explore, explore_panels, tune

_LAYOUTS = {"": explore.layout, "compare": compare.layout, "tune": tune.layout, "data": data.layout}


def page(query: Query, work: Work) -> Reply:
    name, problem = query.get("page", ""), {}
    try:
        view = read_view(query)
        reply = _LAYOUTS.get(name, explore.layout)(view)
    except InputError as error:  # a page that works, with the reason above it
        kept = {} if isinstance(error, GoneError) else {"data": query.get("data", "")}
        view = read_view(kept)
        name = "data" if isinstance(error, GoneError) else name
        reply = _LAYOUTS.get(name, explore.layout)(view)
        problem = {
            "reset": {**kept, "page": name},
            "notice": str(error) + " The link's settings were set aside." * bool(kept),
        }
    dates = view.data.timeline.edges[:-1].astype(str).tolist() if view.data.timeline.step else []
    reply["children"]["data-title"] = view.data.title
    reply["state"] = {
        "v": LINK_FORMAT,
        **link_values(fitted(view.settings, view.data), PINNED),
        **reply.get("state", {}),
    }
    return {**reply, **problem, "dates": dates}


CHANNELS = {
    "page": Channel(page),
    "explore": Channel(explore.answer),
    "history": Channel(explore.with_history, minutes=15),
    "chance": Channel(explore.with_p_values, minutes=10),
    "panels": Channel(explore_panels.answer),
    "compare": Channel(compare.answer),
    "ranks": Channel(compare.with_alarms, minutes=15),
    "region": Channel(tune.region),
    "tune": Channel(tune.answer, minutes=30),
    "plant": Channel(tune.plant),
    "data": Channel(data.answer, minutes=10),
}
