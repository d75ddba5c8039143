"""Loading the files that a SaTScan parameter file names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...base.errors import InputError, messages
from ...data.areas import new_token
from ...data.dataset import Dataset, Population
from ...data.study_files import Outcomes
from ...data.timeline import Timeline
from ...settings import FILE_OPTIONS, MODELS, Settings, Sources, Upload
from ..maps.networks import read_lines
from ..sources.files import as_utf8, open_file, suffix
from .prm import Parameters
from .prm_settings import settings_of

_ENDINGS = {"counts": ".cas", "controls": ".ctl", "population": ".pop", "areas": ".geo"}


def _found(written: str, sources: Sources) -> Upload:
    """An uploaded .prm can name only the files that were uploaded with it."""
    name = re.split(r"[/\\]", written)[-1]
    if isinstance(sources.prm, Upload):
        given = (
            own for role in FILE_OPTIONS for own in (sources.counts if role == "counts" else [getattr(sources, role)])
        )
        candidates: list[Any] = [own for own in given if isinstance(own, Upload) and own.name.lower() == name.lower()]
        remedy = "Add that file too."
    else:
        folder = Path(sources.prm).parent
        remedy = "Put a file of that name beside it."
        as_written = (
            [] if re.match(r"[/\\]{2}", written) else [folder / written.replace("\\", "/")]
        )  # never another machine's share
        candidates = [
            own
            for own in (*as_written, *(own for own in folder.iterdir() if own.name.lower() == name.lower()))
            if own.is_file()
        ]
    if not candidates:
        raise InputError(f"The parameter file names {name[:120] or 'a blank file'}, which is not here. {remedy}")
    return open_file(candidates[0])


def _as(role: str, file: Upload) -> Upload:
    """SaTScan's layouts go by their role, whatever their names end in."""
    ending = _ENDINGS.get(role, suffix(file.name))
    return file if suffix(file.name) == ending else Upload(file.name + ending, file.content)


def _side_by_side(parts: Sequence[Any], axis: int) -> Floats:
    """Arrays of one stream each, each with classes of its own."""
    return np.concatenate(
        [np.concatenate([own * (place == mine) for place, own in enumerate(parts)], axis) for mine in range(len(parts))]
    )


def _outcome_fields(parameters: Parameters, cases: Upload, sources: Sources) -> dict[str, str]:
    """Which field of a case file holds each of the model's columns."""
    entry = MODELS[parameters.model]
    if not entry.columns:
        return {}
    first = 4 if parameters.number("PrecisionCaseTimes") else 3
    given = max(map(len, read_lines(cases, sources.encoding, []).rows[:100]), default=0) + 1 - first
    if not len(entry.columns) - entry.optional <= given <= len(entry.columns):
        raise InputError(
            f"{cases.name}: for the {entry.label} model each line should read `id count {'date ' * (first > 3)}"
            f"{' '.join(entry.columns)}`. scanmap lacks covariates for it."
        )
    return {role: str(first + place) for place, role in enumerate(entry.columns[:given])}


def _outcomes_together(sets: Sequence[Outcomes]) -> Outcomes:
    if len({(bool(own.categories), *own.columns) for own in sets}) > 1:
        raise InputError("The data sets' case files have different fields. Give each the same.")
    categories = sorted({name for own in sets for name in own.categories})
    columns = {role: [own.columns[role] for own in sets] for role in sets[0].columns}
    if categories:
        columns["outcome"] = [
            np.searchsorted(categories, own.categories)[own.columns["outcome"].astype(int)] * 1.0 for own in sets
        ]
    return replace(
        sets[0],
        cells=np.hstack([own.cells + np.array([[stream], [0], [0]]) for stream, own in enumerate(sets)]),
        number=np.concatenate([own.number for own in sets]),
        columns={role: np.concatenate(parts) for role, parts in columns.items()},
        categories=tuple(categories),
    )


def _together(sets: Sequence[Dataset], names: Sequence[str]) -> Dataset:
    first = sets[0]
    people = None
    if len(sets) == 1:
        return first
    if first.population:
        populations = [own.population for own in sets if own.population]
        by_class = [
            own.population.class_cases
            if own.population and own.population.class_cases is not None
            else own.counts.sum(axis=2)[:, None]
            for own in sets
        ]
        everyone = [np.broadcast_to(own.people, (len(own.people), *first.counts.shape[1:])) for own in populations]
        if len(populations) < len(sets):
            raise InputError("Each data set needs its own PopulationFile. Name the missing ones.")
        people = Population(np.concatenate(everyone), _side_by_side(by_class, 1))
    by_covariates = [own.counts[:, None] if own.classes is None else own.classes for own in sets]
    return replace(
        first,
        streams=tuple(names),
        counts=np.concatenate([own.counts for own in sets]),
        controls=None
        if first.controls is None
        else np.concatenate([np.zeros(own.counts.shape) if own.controls is None else own.controls for own in sets]),
        population=people,
        classes=None if all(own.classes is None for own in sets) else _side_by_side(by_covariates, 1),
        outcomes=first.outcomes and _outcomes_together([own.outcomes for own in sets if own.outcomes]),
        accounts={name: own.accounts["cases"] for name, own in zip(names, sets, strict=True)},
        notes=messages(note for own in sets for note in own.notes),
        unmatched_ids=tuple(sorted({name for own in sets for name in own.unmatched_ids})),
        token=new_token(),
    )


def load_prm(sources: Sources, load: Callable[..., Dataset]) -> Dataset:
    notes: list[str] = []
    file = open_file(sources.prm)
    parameters = Parameters(file.name, as_utf8(file, sources.encoding, notes).decode())
    reading = parameters.reading()
    named = parameters.map_files()
    wanted = list(parameters.data_sets())
    outline = settings_of(parameters, Timeline())  # before any file is read, so that a refusal comes first
    maps = {key: parameters.field_map(key) for own in (named, *(own.files for own in wanted)) for key in own.values()}
    parameters.refuse_the_rest()

    def opened(role: str, key: str) -> Upload:
        if not parameters.text(key):
            raise InputError(f"{file.name} switches on a file that it does not name. Fill in {key}.")
        found = _found(parameters.text(key), sources)
        fields = maps[key]
        return _as(role, fields.applied(found, sources.encoding, notes) if fields else found)

    shared: dict[str, Any] = {role: opened(role, key) for role, key in named.items()}
    files = [{role: opened(role, key) for role, key in own.files.items()} for own in wanted]
    if not shared.keys() & {"areas", "neighbours", "network"}:  # a purely temporal analysis needs no map
        if not outline["whole_map"]:
            raise InputError(f"{file.name} names no CoordinatesFile. Name one.")
        ids = sorted(
            {row[0] for own in files for table in own.values() for row in read_lines(table, sources.encoding, []).rows}
        )
        shared |= {"areas": pd.DataFrame({"id": ids, "x": range(len(ids)), "y": 0})}
    sets = [
        load(
            **shared,
            **own,
            **reading,
            **_outcome_fields(parameters, own["counts"], sources),
            encoding=sources.encoding,
            accept=("larger-map", "running-totals", *sources.accept),
        )
        for own in files
    ]
    names = [
        own.name + f" {place}" * ([other.name for other in wanted].count(own.name) > 1)
        for place, own in enumerate(wanted, 1)
    ]
    data = _together(sets, names)
    settings = settings_of(parameters, data.timeline)
    if parameters.model == "kulldorff" and data.population is None:
        if not settings["whole_map"]:
            raise InputError(f"{file.name} asks for the Poisson model, and names no PopulationFile. Name one.")
        data = replace(data, population=Population(np.ones((1, 1, len(data.areas)))))
    if parameters.model == "rank" and settings["direction"] != "both":
        notes.append(f"{file.name}: as in SaTScan, ScanAreas here means {settings['direction']} ranks.")
    try:
        Settings(**settings)
    except InputError as error:
        raise InputError(f"{file.name}: {error.message.marked}") from None
    return replace(
        data, title=re.split(r"[/\\]", file.name)[-1], settings=settings, notes=messages([*data.notes, *notes])
    )
