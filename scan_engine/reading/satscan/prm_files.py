"""Loading the files that a SaTScan parameter file names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...base.arrays import Floats
from ...base.errors import InputError, messages, some
from ...data.areas import new_token
from ...data.dataset import Dataset, Population
from ...data.study_files import Outcomes
from ...data.timeline import Timeline
from ...settings import FILE_OPTIONS, MODELS, Settings, Sources, Upload
from ..maps.networks import read_lines
from ..sources.files import as_utf8, open_file, suffix
from .prm import DataSet, Parameters
from .prm_settings import settings_of

_ENDINGS = {"counts": ".cas", "controls": ".ctl", "population": ".pop", "areas": ".geo"}


def _uploads_named(name: str, sources: Sources) -> list[Upload]:
    given: list[Any] = []
    for role in FILE_OPTIONS:
        given += sources.counts if role == "counts" else [getattr(sources, role)]
    return [file for file in given if isinstance(file, Upload) and file.name.lower() == name.lower()]


def _paths_named(written: str, name: str, folder: Path) -> list[Path]:
    """The file at the path as written, and then those of its name in the folder."""
    paths = [path for path in folder.iterdir() if path.name.lower() == name.lower()]
    if not re.match(r"[/\\]{2}", written):  # another machine's share is never opened
        paths.insert(0, folder / written.replace("\\", "/"))
    return [path for path in paths if path.is_file()]


def _open_named(written: str, sources: Sources) -> Upload:
    """Opens a file that the .prm names. An uploaded .prm can name only the files that were uploaded with it."""
    name = re.split(r"[/\\]", written)[-1]
    candidates: Sequence[Upload | Path]
    if isinstance(sources.prm, Upload):
        candidates = _uploads_named(name, sources)
        remedy = "Add that file too."
    else:
        candidates = _paths_named(written, name, Path(sources.prm).parent)
        remedy = "Put a file of that name beside it."
    if not candidates:
        raise InputError(f"The parameter file names {name[:120] or 'a blank file'}, which is not here. {remedy}")
    return open_file(candidates[0])


def _with_suffix_for(role: str, file: Upload) -> Upload:
    """The readers know SaTScan's layouts by suffix, so a file is given the suffix of its role."""
    ending = _ENDINGS.get(role, suffix(file.name))
    if suffix(file.name) == ending:
        return file
    return Upload(file.name + ending, file.content)


def _side_by_side(parts: Sequence[Any], axis: int) -> Floats:
    """Joins arrays of one stream each, which have classes of their own. A stream has 0 in the others' classes."""
    streams = []
    for stream in range(len(parts)):
        blocks = [part if place == stream else part * 0 for place, part in enumerate(parts)]
        streams.append(np.concatenate(blocks, axis))
    return np.concatenate(streams)


def _outcome_fields(parameters: Parameters, cases: Upload, sources: Sources) -> dict[str, str]:
    """Which field of a case file holds each of the model's columns."""
    entry = MODELS[parameters.model]
    if not entry.columns:
        return {}
    is_dated = bool(parameters.number("PrecisionCaseTimes"))
    first = 4 if is_dated else 3
    rows = read_lines(cases, sources.encoding, []).rows[:100]
    given = max(map(len, rows), default=0) + 1 - first
    if not len(entry.columns) - entry.optional <= given <= len(entry.columns):
        date = "date " if is_dated else ""
        raise InputError(
            f"{cases.name}: for the {entry.label} model each line should read `id count {date}"
            f"{' '.join(entry.columns)}`. scanmap lacks covariates for it."
        )
    return {role: str(first + place) for place, role in enumerate(entry.columns[:given])}


def _outcomes_together(sets: Sequence[Outcomes]) -> Outcomes:
    if len({(bool(outcomes.categories), *outcomes.columns) for outcomes in sets}) > 1:
        raise InputError("The data sets' case files have different fields. Give each the same.")
    categories = sorted({name for outcomes in sets for name in outcomes.categories})
    columns = {role: [outcomes.columns[role] for outcomes in sets] for role in sets[0].columns}
    if categories:
        columns["outcome"] = [
            np.searchsorted(categories, outcomes.categories)[outcomes.columns["outcome"].astype(int)] * 1.0
            for outcomes in sets
        ]
    cells = [outcomes.cells + np.array([[stream], [0], [0]]) for stream, outcomes in enumerate(sets)]
    return replace(
        sets[0],
        cells=np.hstack(cells),
        number=np.concatenate([outcomes.number for outcomes in sets]),
        columns={role: np.concatenate(parts) for role, parts in columns.items()},
        categories=tuple(categories),
    )


def _cases_by_class(data: Dataset) -> Floats:
    """[stream, class, step], with one class where the population has no covariates."""
    if data.population and data.population.class_cases is not None:
        return data.population.class_cases
    return data.counts.sum(axis=2)[:, None]


def _population_together(sets: Sequence[Dataset]) -> Population | None:
    if not sets[0].population:
        return None
    populations = [data.population for data in sets if data.population]
    if len(populations) < len(sets):
        raise InputError("Each data set needs its own PopulationFile. Name the missing ones.")
    steps_and_areas = sets[0].counts.shape[1:]
    people = [np.broadcast_to(each.people, (len(each.people), *steps_and_areas)) for each in populations]
    return Population(np.concatenate(people), _side_by_side([_cases_by_class(data) for data in sets], 1))


def _controls_together(sets: Sequence[Dataset]) -> Floats | None:
    if sets[0].controls is None:
        return None
    return np.concatenate([np.zeros(data.counts.shape) if data.controls is None else data.controls for data in sets])


def _classes_together(sets: Sequence[Dataset]) -> Floats | None:
    if all(data.classes is None for data in sets):
        return None
    return _side_by_side([data.counts[:, None] if data.classes is None else data.classes for data in sets], 1)


def _together(sets: Sequence[Dataset], names: Sequence[str]) -> Dataset:
    """One Dataset, with a stream for each of SaTScan's data sets."""
    first = sets[0]
    if len(sets) == 1:
        return first
    population = _population_together(sets)
    outcomes = None
    if first.outcomes:
        outcomes = _outcomes_together([data.outcomes for data in sets if data.outcomes])
    accounts = {name: data.accounts["cases"] for name, data in zip(names, sets, strict=True)}
    unmatched = {name for data in sets for name in data.unmatched_ids}
    return replace(
        first,
        streams=tuple(names),
        population=population,
        counts=np.concatenate([data.counts for data in sets]),
        controls=_controls_together(sets),
        classes=_classes_together(sets),
        outcomes=outcomes,
        accounts=accounts,
        notes=messages(note for data in sets for note in data.notes),
        unmatched_ids=tuple(sorted(unmatched)),
        token=new_token(),
    )


def _stream_names(data_sets: Sequence[DataSet]) -> list[str]:
    """The data sets' names, with a number after any that is repeated."""
    names = [data_set.name for data_set in data_sets]
    return [f"{name} {place}" if names.count(name) > 1 else name for place, name in enumerate(names, 1)]


def _stand_in_map(files_by_set: Sequence[dict[str, Upload]], encoding: str | None) -> pd.DataFrame:
    """The ids in the data sets' files, placed along a line. A purely temporal analysis needs no real map."""
    ids: set[str] = set()
    for files in files_by_set:
        for file in files.values():
            ids.update(row[0] for row in read_lines(file, encoding, []).rows)
    return pd.DataFrame({"id": sorted(ids), "x": range(len(ids)), "y": 0})


def _with_locations_joined(files: dict[str, Any], encoding: str | None, notes: list[str]) -> dict[str, Any]:
    """Since SaTScan 10.1, a file of its own gives each id's locations. Earlier, the coordinates repeated the id.

    This writes the later form as the earlier. Every location is a centre, unless there is a grid file.
    """
    coordinates = read_lines(files["areas"], encoding, notes)
    locations = read_lines(files["locations"], encoding, notes)
    points = {row[0]: " ".join(row[1:]) for row in coordinates.rows}
    if malformed := [row for row in locations.rows or [[]] if len(row) != 2]:
        line = " ".join(malformed[0])[:60]
        raise InputError(f"{locations.name}: each line should read `id location`, and one reads {line!r}.")
    if unknown := [location for _, location in locations.rows if location not in points]:
        raise InputError(f"{locations.name} names {some(unknown)}, which {coordinates.name} lacks. Add them to it.")
    joined = "\n".join(f"{name} {points[location]}" for name, location in locations.rows)
    centres = Upload(coordinates.name, "\n".join(points.values()).encode())
    others = {role: file for role, file in files.items() if role != "locations"}
    return {"centres": centres, **others, "areas": Upload(coordinates.name, joined.encode())}


def _with_settings(data: Dataset, parameters: Parameters, notes: list[str]) -> Dataset:
    """The data with the parameter file's settings, once those are checked, and with its title and notes."""
    name = parameters.name
    settings = settings_of(parameters, data.timeline)
    if parameters.model == "kulldorff" and data.population is None:
        if not settings["whole_map"]:
            raise InputError(f"{name} asks for the Poisson model, and names no PopulationFile. Name one.")
        data = replace(data, population=Population(np.ones((1, 1, len(data.areas)))))
    if parameters.model == "rank" and settings["direction"] != "both":
        notes.append(f"{name}: as in SaTScan, ScanAreas here means {settings['direction']} ranks.")
    try:
        Settings(**settings)
    except InputError as error:
        raise InputError(f"{name}: {error.message.marked}") from None
    return replace(data, title=re.split(r"[/\\]", name)[-1], settings=settings, notes=messages([*data.notes, *notes]))


def load_prm(sources: Sources, load: Callable[..., Dataset]) -> Dataset:
    notes: list[str] = []
    file = open_file(sources.prm)
    parameters = Parameters(file.name, as_utf8(file, sources.encoding, notes).decode())
    reading = parameters.reading()
    shared_keys = parameters.map_files()
    data_sets = list(parameters.data_sets())
    outline = settings_of(parameters, Timeline())  # before any file is read, so that a refusal comes first
    file_keys = list(shared_keys.values())
    for data_set in data_sets:
        file_keys += data_set.files.values()
    field_maps = {key: parameters.field_map(key) for key in file_keys}
    parameters.refuse_the_rest()

    def opened(role: str, key: str) -> Upload:
        if not parameters.text(key):
            raise InputError(f"{file.name} switches on a file that it does not name. Fill in {key}.")
        upload = _open_named(parameters.text(key), sources)
        if field_map := field_maps[key]:
            upload = field_map.applied(upload, sources.encoding, notes)
        return _with_suffix_for(role, upload)

    shared: dict[str, Any] = {role: opened(role, key) for role, key in shared_keys.items()}
    files_by_set = [{role: opened(role, key) for role, key in data_set.files.items()} for data_set in data_sets]
    if "locations" in shared:
        shared = _with_locations_joined(shared, sources.encoding, notes)
    if not shared.keys() & {"areas", "neighbours", "network"}:
        if not outline["whole_map"]:
            raise InputError(f"{file.name} names no CoordinatesFile. Name one.")
        shared["areas"] = _stand_in_map(files_by_set, sources.encoding)
    loaded = [
        load(
            **shared,
            **files,
            **reading,
            **_outcome_fields(parameters, files["counts"], sources),
            encoding=sources.encoding,
            accept=("larger-map", "running-totals", *sources.accept),
        )
        for files in files_by_set
    ]
    return _with_settings(_together(loaded, _stream_names(data_sets)), parameters, notes)
