"""A methods paragraph for one result, and the papers it rests on."""

from scan_engine import Result
from scan_engine.base.errors import counted
from scan_engine.settings import BASELINES, METHODS, MODELS, SCORES, applies
from scan_engine.watching import is_fully_given, searches_groups

from ..telling import wording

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
    return "Neill 2011" if method.bayesian else "Neill 2012"


def _on_alarms(result: Result) -> list[str]:
    sentences = []
    if result.alarm and result.alarm.basis == "history":
        noun = result.data.timeline.noun
        history = counted(result.alarm.reference_steps, f"earlier {noun}")
        interval = counted(result.settings.alarm_every, noun)
        sentences.append(
            f"An episode opens when a cluster passes a threshold that is set, from the top scores of {history}, "
            f"to give one false episode in {interval}. Its region is then followed until its counts are back to usual."
        )
    if any(cluster.found_by == "screen" for cluster in result.clusters):
        sentences.append("A standing screen of small groups of nearby areas looked over longer windows too.")
    return sentences


def methods_paragraph(result: Result) -> tuple[str, list[str]]:
    """The paragraph, and the full references of the papers that it cites."""
    settings = result.settings
    data = result.data
    method = METHODS[result.settings.method]
    cited = set()

    def cite(paper: str) -> str:
        cited.add(paper)
        return f"({paper})"

    sentences = [
        f"We scanned {wording.area_count(data)} with scanmap ({wording.settings_line(result)}).",
        f"The method considers {_lowered(method.summary)[:-1]} {cite(_paper_on_the_search(result))}.",
    ]
    if settings.study:
        sentences.append(
            f"The {settings.study} study ran from {settings.since or data.timeline.dates[0]} to {result.date}."
        )
    if settings.model:
        model = MODELS[settings.model]
        sentences.append(f"Candidates were scored by the {model.label} model, for {_lowered(model.summary)}")
    elif "score" in applies(settings):
        sentences.append(
            f"Candidates were scored by a likelihood ratio {cite('Neill and Moore 2005')} for "
            + _lowered(SCORES[settings.score].summary)
        )
    if data.traits and searches_groups(data, settings):
        names = " and ".join(trait.name for trait in data.traits.columns)
        sentences.append(
            f"Groups of people by {names} were searched too, with a penalty {cite('Neill and Kumar 2013')}."
        )
    if "baseline" in applies(settings):
        sentences.append(f"Expected counts: {_lowered(BASELINES[settings.baseline].label)}.")
    if result.replicates:
        sentences.append(f"P-values come from {result.replicates:,} Monte Carlo replicates of the score's null.")
    sentences += _on_alarms(result)
    if result.posterior:
        sentences.append(
            f"The probability map comes from fast subset sums {cite('Neill 2011')}, "
            f"with a prior probability of {settings.prior:g}."
        )
        if not is_fully_given(settings, data.streams):
            sentences.append(
                "The sums run over each outbreak's onset, course and end, allow several outbreaks at once, and use "
                "noise fitted to the recent counts. They do not depend on the search or the alarms."
            )
    return " ".join(sentences), [reference for paper, reference in PAPERS.items() if paper in cited]
