"""Running a channel's work, and sending its reply."""

import functools
import json
import logging
import traceback
from typing import Any

from scan_engine import InputError
from scan_engine.base.errors import CancelledError

from ..pages.channels import Channel, Question, Reply
from ..pages.view import as_query
from ..telling.wording import on_the_page
from .sessions import session, store

UNEXPECTED = "Something went wrong in scanmap itself. Other settings may work; the details are in its window."


def log_failure(error: BaseException) -> None:
    """Log an error's type and traceback, but not its message, which could quote the user's data."""
    logging.getLogger("scanmap").error(
        "%s\n%s", type(error).__name__, "".join(traceback.format_tb(error.__traceback__))
    )


def answer(channel: Channel, request: Any) -> dict[str, Any]:
    """The reply to a request, which holds the link, its tab and a turn number."""
    request = request if isinstance(request, dict) else {}
    turn = request["turn"] if isinstance(request.get("turn"), int) else 0
    try:
        jobs = store().jobs
        tab = str(request.get("tab"))[:40]
        with jobs.run(tab, channel.name, turn, 60 * channel.minutes, channel.is_spare, channel.follows) as work:
            preview = functools.partial(jobs.preview, tab, work)
            reply = channel.answer(Question(as_query(request.get("query")), session(), work, preview))
    except CancelledError:
        reply = Reply(cancelled=True)
    except InputError as error:
        reply = Reply(error=on_the_page(error.message))
    except Exception as error:
        log_failure(error)
        reply = Reply(error=UNEXPECTED)
    following: dict[str, Any] = {"then": [later.name for later in reply.then], "follows": channel.follows}
    if reply.when_idle:
        following["when_idle"] = reply.when_idle.name
    return {**reply.given(), **following, "channel": channel.name, "turn": turn}


def as_json(sent: dict[str, Any]) -> str:
    return json.dumps(sent, default=lambda component: component.to_plotly_json(), allow_nan=False)
