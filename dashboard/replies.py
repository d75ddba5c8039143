"""How the page asks and the server answers.

The page puts a request (the link, its tab and a turn number) in a channel's store. The channel's callback replies
with content by element id. assets/replies.js shows a reply only if its turn is still the page's latest.
"""

import logging
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dash import Dash, Input, Output, dcc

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
    messages = {key: on_the_page(reply[key]) for key in ("error", "notice") if key in reply}
    return {**reply, **messages, "channel": name, "turn": turn}


def connect(app: Dash, channels: dict[str, Channel]) -> list[Any]:
    """Register each channel's callbacks, and return the stores that the layout needs."""
    for name, channel in channels.items():
        app.callback(Output(f"reply-{name}", "data"), Input(f"ask-{name}", "data"), prevent_initial_call=True)(
            lambda request, name=name, channel=channel: answer(name, channel, request)
        )
        app.clientside_callback(
            "reply => { scanmap.show(reply) }", Input(f"reply-{name}", "data"), prevent_initial_call=True
        )
    return [dcc.Store(id=f"{end}-{name}") for name in channels for end in ("ask", "reply")]
