"""A project's news by e-mail, through the department's own server."""

from .delivery import deliver, send_at_once
from .news import queue_news
from .settings import MailSettings

__all__ = ["MailSettings", "deliver", "queue_news", "send_at_once"]
