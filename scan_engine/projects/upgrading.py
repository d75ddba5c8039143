"""A log that an earlier alarm rule wrote. The new rule finds the past afresh, and that is no news."""

from collections.abc import Sequence

from ..detecting.result import Episode
from .log import RULE_VERSION, Run


def upgrade_facts(runs: Sequence[Run]) -> dict[str, str]:
    """`upgraded` is the last date that an earlier rule judged. Each run hands it on to the next."""
    latest = next((run.facts for run in runs if run.facts["through"]), None)
    if latest is None:
        return {}
    if latest.get("rule") != RULE_VERSION:
        return {"upgraded": latest["through"]}
    if upgraded := latest.get("upgraded"):
        return {"upgraded": upgraded}
    return {}


def is_history(episode: Episode, upgraded: str | None) -> bool:
    """Whether it is over, and had its last alarm under the earlier rule's watch."""
    return upgraded is not None and episode.status == "ended" and str(episode.last_alarm) <= upgraded
