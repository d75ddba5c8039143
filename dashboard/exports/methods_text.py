"""The methods behind one result: enough to publish, and to repeat the run."""

import textwrap
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any, NamedTuple

from scan_engine import Result, __version__
from scan_engine.base.errors import counted, flag_for, some
from scan_engine.data import Window
from scan_engine.settings import BASELINES, FILE_OPTIONS, METHODS, MODELS, RULE, SCORES, Upload, applies, settings_text
from scan_engine.watching import DEFAULT_PENALTY_PER_AREA, default_events, is_fully_given, searches_groups

from ..figures.scene import Scene
from ..telling import wording
from ..telling.people import group_condition, people_of
from ..telling.settings_line import settings_line
from ..telling.sources import read_as
from ..telling.usual import denominator_name

SETTINGS_FILE = "settings.toml"
PAPERS = {
    "Neill and Moore 2005": "Neill DB, Moore AW. Anomalous spatial cluster detection. 2005.",
    "Neill 2011": "Neill DB. Fast Bayesian scan statistics for multivariate event detection and visualization. "
    "Statistics in Medicine 2011; 30: 455–469.",
    "Neill 2012": "Neill DB. Fast subset scan for spatial pattern detection. "
    "Journal of the Royal Statistical Society B 2012; 74: 337–360.",
    "Neill and Kumar 2013": "Neill DB, Kumar T. Fast multidimensional subset scan for outbreak detection and "
    "characterization. Online Journal of Public Health Informatics 2013; 5(1).",
    "Speakman et al. 2015": "Speakman S, McFowland E, Neill DB. Scalable detection of anomalous patterns with "
    "connectivity constraints. Journal of Computational and Graphical Statistics 2015; 24: 1014–1033.",
}


def _lowered(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]


def _paper_on_the_search(result: Result) -> str:
    method = METHODS[result.settings.method]
    if method.connected:
        return "Speakman et al. 2015"
    if method.bayesian:
        return "Neill 2011"
    return "Neill 2012"


class Methods(NamedTuple):
    """The paragraphs by heading, the papers that they cite, and the command with its settings file."""

    paragraphs: dict[str, str]
    references: list[str]
    command: str
    settings: str

    def as_text(self) -> str:
        parts = [f"{heading}\n{textwrap.fill(text, 110)}" for heading, text in self.paragraphs.items()]
        parts.append(f"To repeat the run\nPut {SETTINGS_FILE} beside the data, and give this command:\n{self.command}")
        return "\n\n".join([*parts, "\n".join(["References", *self.references])]) + "\n"


def _data(scene: Scene) -> list[str]:
    result = scene.result
    data = result.data
    timeline = data.timeline
    dates = wording.dates_name(Window(0, scene.analysis.step + 1), data)
    period = f"by {timeline.noun}, for {dates}" if dates else "with no dates"
    source = scene.display.source or data.title
    sentences = [
        f"We used scanmap {__version__}.",
        f"The data were {some(data.streams, 20)} in {wording.area_count(data)}, {period}.",
        f"Source: {source.rstrip('.')}.",
    ]
    if data.simulated:
        sentences.append("They hold simulated counts.")
    sentences.append(read_as(data))
    if people := people_of(data):
        sentences.append(
            f"Only the cases with {group_condition(people)} were kept, which the command below does not do."
        )
    if result.settings.study and dates:
        first = result.settings.since or timeline.dates[0]
        sentences.append(f"The {result.settings.study} study ran from {first} to {result.date}.")
    elif dates:
        sentences.append(f"The date scanned was {result.date}, and no later count was used.")
    return sentences


def _expected(result: Result) -> list[str]:
    settings = result.settings
    used = applies(settings)
    if "baseline" not in used:
        return []
    noun = result.data.timeline.noun
    baseline = BASELINES[settings.baseline]
    sentences = [f"The baseline was “{baseline.label}”. {baseline.summary}"]
    if "history" in used:
        sentences.append(
            f"It rests on the {counted(settings.history or 0, noun)} before a guard band of "
            f"{counted(settings.guard or 0, noun)}."
        )
    factors = {"rhythms": "each area's weekday rhythm", "seasons": "its season"}
    if wording.has_two_dates(result):
        factors["delays"] = "late reports"
    allowed = [text for name, text in factors.items() if name in used and getattr(settings, name)]
    if allowed:
        sentences.append(f"Where the history showed them, it allowed for {' and '.join(allowed)}.")
    if result.data.denominator is not None:
        sentences.append(f"Cases were taken as a share of {denominator_name(result)}.")
    return sentences


def _windows(result: Result) -> list[str]:
    settings = result.settings
    timeline = result.data.timeline
    if timeline.length == 1 or wording.is_purely_spatial(result):
        return []
    longest = counted(settings.w_max, timeline.noun)
    if settings.study:
        end = "the last date" if settings.study == "prospective" else "any date"
        return [f"Windows were up to {longest} long, and could end on {end}."]
    sentences = [f"The search took every window of up to {longest} that ends on the date scanned."]
    if settings.alarm_every and settings.screen and "screen" in applies(settings):
        *shorter, last = RULE.screen_windows[timeline.days > 1]
        sentences.append(
            f"A standing screen also took windows of {', '.join(map(str, shorter))} and "
            f"{counted(last, timeline.noun)}, in zones among each area's nearest {RULE.zone_areas}."
        )
    if settings.alarm_every:
        sentences.append(
            "The region of each open episode was also tested, over the latest steps since its first alarm."
        )
    return sentences


def _search(result: Result) -> list[str]:
    settings = result.settings
    data = result.data
    method = METHODS[settings.method]
    sentences = [
        f"The settings were: {settings_line(result)}.",
        f"The method considers {_lowered(method.summary)[:-1]} ({_paper_on_the_search(result)}).",
    ]
    if settings.model:
        model = MODELS[settings.model]
        sentences.append(f"Candidates were scored by the {model.label} model, for {_lowered(model.summary)}")
    elif "score" in applies(settings):
        summary = _lowered(SCORES[settings.score].summary)
        sentences.append(f"Candidates were scored by a likelihood ratio (Neill and Moore 2005) for {summary}")
    if data.traits and searches_groups(data, settings):
        names = " and ".join(trait.name for trait in data.traits.columns)
        sentences.append(f"Groups of people by {names} were searched too, with a penalty (Neill and Kumar 2013).")
    return [*sentences, *_windows(result)]


def _significance(result: Result) -> list[str]:
    sentences = []
    if result.alarm and result.alarm.basis == "history":
        noun = result.data.timeline.noun
        history = counted(result.alarm.reference_steps, f"earlier {noun}")
        interval = counted(result.settings.alarm_every, noun)
        sentences.append(
            f"An episode opens when a cluster passes a threshold that is set, from the top scores of {history}, "
            f"to give one false episode in {interval}. Its region is then followed until its counts are back to usual."
        )
    if result.replicates:
        replicates = f"{result.replicates:,} Monte Carlo replicates"
        sentences.append(f"P-values come from {replicates} of the score's null, with the seed {result.settings.seed}.")
    return sentences


def _impacts_text(impacts: Mapping[str, float]) -> str:
    return ", ".join(f"{stream} × {impact:g}" for stream, impact in impacts.items())


def _probability_model(scene: Scene) -> list[str]:
    posterior = scene.posterior
    if posterior is None:
        return []
    settings = scene.result.settings
    data = scene.result.data
    events = settings.events or default_events(data.streams, settings.pool)
    impacts = [f"{name} ({_impacts_text(event)})" for name, event in events.items()]
    severities = ", ".join(f"{severity:g}" for severity in posterior.severities)
    sentences = [
        f"The probability map comes from fast subset sums (Neill 2011), with a prior probability of {settings.prior:g} "
        f"and a density p of {settings.p:g}.",
        f"The event types, with their impacts, were: {'; '.join(impacts)}.",
        f"The severities were {severities}.",
    ]
    if len(posterior.severities) > len(settings.severities):
        sentences.append("The settings list only the first, which the others follow by default.")
    if is_fully_given(settings, data.streams):
        sentences.append("It is the paper's own model: one steady outbreak that began within W_max steps.")
    else:
        penalty = DEFAULT_PENALTY_PER_AREA if settings.penalty is None else settings.penalty
        sentences.append(
            f"A region is a centre and its nearest areas (k = {settings.k}), with the penalty L = {penalty:g}. "
            "The sums run over each outbreak's onset, course and end, allow several outbreaks at once, and use noise "
            "fitted to the recent counts. They do not depend on the search or the alarms."
        )
    return [*sentences, scene.model_line]


def _hiding(scene: Scene) -> list[str]:
    if not scene.disclosure:
        return []
    return [
        f"The analysis used the exact counts. Those from 1 to {scene.disclosure.threshold - 1} were hidden afterwards, "
        "by area and week, and every count that is given was added up from that table. Expected counts and "
        "probabilities are rounded."
    ]


def _file_name(file: Any) -> str:
    """A file's name as a word of a command. Its folder would mean nothing to a reader."""
    if isinstance(file, Upload):
        name = file.name
    else:
        name = PurePath(str(file)).name
    if " " in name:
        return f'"{name}"'
    return name


def _file_names(given: Any) -> list[str]:
    files = given if isinstance(given, list | tuple) else [given]
    return [_file_name(file) for file in files if file is not None]


def _is_the_demo(scene: Scene) -> bool:
    return scene.result.data.simulated and not scene.sources.keys() & FILE_OPTIONS


def _command(scene: Scene) -> str:
    words = ["scanmap scan --settings", SETTINGS_FILE]
    files = {name: names for name in FILE_OPTIONS if (names := _file_names(scene.sources.get(name)))}
    if scene.sources.get("database"):  # its address can hold a password
        files["database"] = ["URL"]
    if not files and not _is_the_demo(scene):
        files = {"areas": ["YOUR_MAP"], "counts": ["YOUR_COUNTS"]}
    for name, values in files.items():
        words += [flag_for(name), *values]
    if scene.result.date:
        words += ["--date", str(scene.result.date)]
    if scene.disclosure:
        words += ["--hide-below", str(scene.disclosure.threshold)]
    return " ".join(words)


def _settings(scene: Scene) -> str:
    if _is_the_demo(scene):
        return settings_text(scene.result.settings, {"streams": scene.result.data.streams})
    choices = {name: value for name, value in scene.sources.items() if name not in (*FILE_OPTIONS, "database")}
    return settings_text(scene.result.settings, choices)


def methods_of(scene: Scene) -> Methods:
    result = scene.result
    sentences = {
        "Data": _data(scene),
        "Expected counts": _expected(result),
        "Search": _search(result),
        "Alarms and p-values": _significance(result),
        "Probability map": _probability_model(scene),
        "Small counts": _hiding(scene),
    }
    paragraphs = {heading: wording.joined(" ", *section) for heading, section in sentences.items() if section}
    text = " ".join(paragraphs.values())
    references = [reference for paper, reference in PAPERS.items() if f"({paper})" in text]
    return Methods(paragraphs, references, _command(scene), _settings(scene))
