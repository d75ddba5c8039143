"""How the page asks and the server answers.

The page posts a request (the link, its tab and a turn number) to a channel, which replies with content by
element id. assets/2-replies.js shows a reply only if its turn is still the page's latest. This is a plain route
because Dash's own server callbacks add about 45 ms to each move of a slider.
"""

import json
import logging
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from scan_engine import InputError
from scan_engine.errors import CancelledError
from scan_engine.work import Work

from .sessions import store
from .view import Query, as_query
from .wording import on_the_page

Reply = dict[str, Any]
"""May hold `children`, `charts` and `maps`, each by element id; `then`, the channels to ask next; and `state`."""

UNEXPECTED = "Something went wrong in scanmap itself. Other settings may work; the details are in its window."


@dataclass(frozen=True)
class Channel:
    answer: Callable[[Query, Work], Reply]
    minutes: float = 2


def log_failure(error: BaseException) -> None:
    """Where it happened, but not the message, which could quote the user's data."""
    logging.getLogger("scanmap").error(
        "%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__))
    )


def answer(name: str, channel: Channel, request: Any) -> Reply:
    request = request if isinstance(request, dict) else {}
    turn = request["turn"] if isinstance(request.get("turn"), int) else 0
    reply: Reply = {}
    try:
        with store().jobs.run(str(request.get("tab"))[:40], name, turn, 60 * channel.minutes) as work:
            reply = channel.answer(as_query(request.get("query")), work)
    except CancelledError:
        reply = {"cancelled": True}
    except InputError as error:
        reply = {"error": str(error)}
    except Exception as error:
        log_failure(error)
        reply = {"error": UNEXPECTED}
    messages: Reply = {key: on_the_page(reply[key]) for key in ("error", "notice") if key in reply}
    return {**reply, **messages, "channel": name, "turn": turn}


def as_json(reply: Reply) -> str:
    return json.dumps(reply, default=lambda component: component.to_plotly_json(), allow_nan=False)
