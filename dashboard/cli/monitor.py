"""`scanmap monitor`."""

from argparse import Namespace
from typing import Any

from scan_engine import Episode, InputError, monitor
from scan_engine.base.errors import counted, some
from scan_engine.watching import Watch, last_complete_step

from ..exports.cluster_files import WRITERS
from ..exports.tables import cluster_records
from ..telling import findings, wording
from ..telling.disclosure import Disclosure
from ..telling.people import among_people
from ..telling.sources import read_as
from .cluster import executor_at
from .inputs import inputs
from .output import as_json, as_table, note, progress, write

ALARM_STATUS = 3


def run(options: Namespace) -> int:
    data, settings = inputs(options)
    first = options.first
    if options.latest is not None:
        if options.latest < 1 or first or options.last:
            raise InputError("--latest needs a number of steps from 1 up, and replaces --from and --to.")
        first = data.timeline.dates[max(last_complete_step(data, settings) + 1 - options.latest, 0)]
    with executor_at(options.scheduler) as executor, progress() as report:
        watch = monitor(data, settings, first, options.last, executor=executor, progress=report)
    disclosure = Disclosure(options.hide_below)
    for text in (*disclosure.data_notes(data), *watch.notes):
        note(text)
    if options.format == "json":
        write(as_json(document(watch, disclosure)), options.output)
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


def document(watch: Watch, disclosure: Disclosure) -> dict[str, Any]:
    content = watch.to_dict()
    if disclosure:
        content["notes"] = [*disclosure.data_notes(watch.days[0].result.data), *watch.notes]
        content["episodes"] = [disclosure.episode(episode) for episode in watch.episodes]
        content["rises"] = [disclosure.rise(rise) for rise in watch.rises]
        for day, entry in zip(watch.days, content["days"], strict=True):
            entry["clusters"] = [
                shown | disclosure.cluster(cluster)
                for shown, cluster in zip(entry["clusters"], day.clusters, strict=True)
            ]
            if disclosure.hides_a_cluster(day.result):
                entry["score"] = None
    return content


def _status(episode: Episode) -> str:
    if episode.accepted:
        return "accepted"
    return f"ongoing, {episode.trend}" if episode.in_alarm else episode.status


def _episode_row(episode: Episode, disclosure: Disclosure) -> dict[str, Any]:
    shown = disclosure.episode(episode)
    return {
        "Episode": episode.id,
        "Status": _status(episode),
        "Onset": episode.onset,
        "Last alarm": episode.last_alarm,
        "Cases": wording.number(shown["observed"]),
        "Expected": wording.number(shown["expected"]),
        "Once in": wording.recurrence(episode.recurrence_days),
        "Streams": among_people(some(episode.streams, 4), episode.traits),
        "Areas": some(episode.areas, 6),
    }


def _summary(watch: Watch, disclosure: Disclosure) -> str:
    first = watch.days[0]
    last = watch.days[-1]
    span = counted(len(watch.days), last.result.data.timeline.noun)
    return (
        f"{last.result.data.title} · {wording.settings_line(last.result)}\n"
        f"{read_as(last.result.data)}\n"
        f"{last.date}: {findings.headline(last.result, disclosure)}\n"
        + "".join(f"{note.message}\n" for note in findings.feed_notes(last.result))
        + f"In alarm on {watch.alarms:,} of {span} from {first.date}, in {counted(len(watch.episodes), 'episode')}.\n"
        + as_table([_episode_row(episode, disclosure) for episode in watch.episodes])
    )
