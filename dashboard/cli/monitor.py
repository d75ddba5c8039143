"""`scanmap monitor`."""

from argparse import Namespace
from typing import Any

from scan_engine import Dataset, Episode, InputError, Settings, monitor
from scan_engine.base.errors import counted, some
from scan_engine.watching import Analysis, Day, Watch, Work, last_complete_step

from ..exports.cluster_files import WRITERS
from ..exports.tables import cluster_records
from ..telling import findings, wording
from ..telling.disclosure import Disclosure
from ..telling.documents import without_nan
from ..telling.people import among_people
from ..telling.settings_line import settings_line
from ..telling.sources import read_as
from .caching import kept_between_runs
from .cluster import executor_at
from .inputs import inputs
from .output import as_json, note, progress, write
from .terminal import as_table

ALARM_STATUS = 3


def run(options: Namespace) -> int:
    data, settings = inputs(options)
    first = options.first
    if options.latest is not None:
        if options.latest < 1 or first or options.last:
            raise InputError("--latest needs a number of steps from 1 up, and replaces --from and --to.")
        first = data.timeline.dates[max(last_complete_step(data, settings) + 1 - options.latest, 0)]
    kept = kept_between_runs(options, data.fingerprinted(), settings)
    with executor_at(options.scheduler) as executor, progress() as report, kept:
        watch = monitor(data, settings, first, options.last, executor=executor, progress=report)
    disclosure = Disclosure(options.hide_below)
    watch = published(watch, disclosure)
    for text in (*disclosure.data_notes(data), *watch.notes):
        note(text)
    if options.format == "json":
        write(as_json(document(watch, disclosure)), options.output)
    elif options.format == "tidy":
        write(_tidy(data, settings, watch, options.hide_below), options.output)
    elif options.format == "table":
        write(_summary(watch, disclosure), options.output)
    else:
        records = [
            {**record, **extra, "ended_today": list(day.ended)}
            for day in watch.days
            for record, extra in zip(cluster_records(day.result, disclosure), day.following(), strict=True)
        ]
        write(WRITERS[options.format](data, records), options.output)
    return ALARM_STATUS if options.exit_on_alarm and watch.alarms else 0


def _tidy(data: Dataset, settings: Settings, watch: Watch, hide_below: int) -> str:
    """Its hiding is that of the last date's view, so that it can be sent with that date's other files."""
    from ..exports.for_analysis.tidy import tidy_csv, tidy_table  # pandas takes a while to import

    with progress() as report:
        work = Work(report)
        analysis = Analysis(data.fingerprinted(), settings, watch.days[-1].date)
        analysis.complete(work)
        first = data.timeline.index(watch.days[0].date)
        return tidy_csv(tidy_table(analysis, Disclosure.of(analysis, hide_below), first, work))


def published(watch: Watch, disclosure: Disclosure) -> Watch:
    """One date's clusters overlap the next's, so while small counts are hidden they have no counts at all."""
    if not disclosure:
        return watch
    days = tuple(Day(disclosure.published(day.result), None) for day in watch.days)
    messages = zip(watch.days[-1].result.feed, days[-1].result.feed, strict=True)
    reworded = {old.message: new.message for old, new in messages}
    return Watch(watch.settings, days, tuple(reworded.get(text, text) for text in watch.notes))


def document(watch: Watch, disclosure: Disclosure) -> dict[str, Any]:
    """`watch` is as it is published."""
    content = watch.to_dict()
    if not disclosure:
        return content
    content["notes"] = [*disclosure.data_notes(watch.days[0].result.data), *watch.notes]
    for day in content["days"]:
        day["clusters"] = [cluster | {"hidden": True} for cluster in day["clusters"]]
    return dict(without_nan(content))


def _status(episode: Episode) -> str:
    if episode.accepted:
        return "accepted"
    return f"ongoing, {episode.trend}" if episode.in_alarm else episode.status


def _episode_row(episode: Episode) -> dict[str, Any]:
    return {
        "Episode": episode.id,
        "Status": _status(episode),
        "Onset": episode.onset,
        "Last alarm": episode.last_alarm,
        "Cases": wording.number(episode.observed),
        "Expected": wording.number(episode.expected),
        "Once in": wording.recurrence(episode.recurrence_days),
        "Streams": among_people(some(episode.streams, 4), episode.traits),
        "Areas": some(episode.areas, 6),
    }


def _summary(watch: Watch, disclosure: Disclosure) -> str:
    first = watch.days[0]
    last = watch.days[-1]
    span = counted(len(watch.days), last.result.data.timeline.noun)
    return (
        f"{last.result.data.title} · {settings_line(last.result)}\n"
        f"{read_as(last.result.data)}\n"
        f"{last.date}: {findings.headline(last.result, disclosure)}\n"
        + "".join(f"{note.message}\n" for note in findings.feed_notes(last.result))
        + f"In alarm on {watch.alarms:,} of {span} from {first.date}, in {counted(len(watch.episodes), 'episode')}.\n"
        + as_table([_episode_row(episode) for episode in watch.episodes])
    )
