"""What each column of an export means."""

from typing import NamedTuple

DATE = "d mmm yyyy"
_COUNT = "#,##0"
_TENTHS = "#,##0.0"


class Column(NamedTuple):
    """A column of a readable sheet: its heading, its entry in the guide, and its number format."""

    heading: str
    meaning: str
    format: str = "General"


READABLE = {
    "date": Column("Date", "The date that was scanned.", DATE),
    "outbreak": Column("Outbreak", "Its number on that date, as on the map."),
    "rank": Column("Cluster", "Its rank among that date's clusters."),
    "area": Column("Area", "The id in your files."),
    "name": Column("Name", "The area's name, if the map gives one."),
    "cluster": Column("In cluster", "The cluster that holds the area, if any."),
    "place": Column("Place", "Where it lies."),
    "status": Column("Status", "New, growing, steady or easing in alarm; followed after one; or probable without."),
    "ticked": Column("Ticked", "Whether you ticked the area in the table."),
    "alarm": Column("In alarm", "Whether it is unusual enough to act on."),
    "streams": Column("Streams", "What the row's figures count."),
    "traits": Column("Who", "The group of people that they count. Blank for everyone."),
    "start": Column("From", "The first date that the row's figures cover.", DATE),
    "end": Column("To", "The last date that they cover.", DATE),
    "observed": Column("Observed", "The cases in those streams and dates. Blank if hidden or not reported.", _COUNT),
    "observed_low": Column("At least", "The fewest that the cases can be, while small counts are hidden.", _COUNT),
    "observed_high": Column(
        "At most", "The most that they can be. Where the two differ, Observed is only an estimate.", _COUNT
    ),
    "expected": Column("Expected", "The cases there would have been with no outbreak.", _TENTHS),
    "relative_risk": Column("Observed ÷ expected", "The relative risk. 2 means twice as many as expected.", _TENTHS),
    "denominator": Column("Denominator", "The tests or visits among which the cases were counted.", _COUNT),
    "season": Column("Season", "The part of each year that the figures cover."),
    "measure": Column("Measure", "What the study's model compares."),
    "value": Column("Value", "That measure in the area.", "#,##0.00"),
    "inside": Column("Inside", "That measure in the cluster.", "#,##0.00"),
    "outside": Column("The rest", "That measure outside it.", "#,##0.00"),
    "within": Column("Within cluster", "The cluster that it was found inside, by drilling down."),
    "probability": Column("Probability", "That of being in an outbreak in those streams, as on the map.", "0%"),
    "borrowed": Column("Borrowed", "Whether that probability is high only through its neighbours' counts."),
    "joined": Column("Probably joined", "About when its own excess began, within its outbreak's dates.", DATE),
    "recurrence_days": Column("By chance once in (days)", "How rarely chance alone gives such a cluster.", _COUNT),
    "p_value": Column("p-value", "By the model alone, and for settings chosen beforehand.", "0.000"),
    "score": Column("Score", "The evidence for the cluster. Compare it only under the same settings.", _TENTHS),
    "episode": Column("Episode", "The id under which it is followed from day to day."),
    "areas": Column("Areas", "The ids of its areas."),
}
_FOR_PROGRAMS = {
    "window": "The number of steps that the row's figures cover.",
    "cases": "The cases. Blank if hidden or missing. An estimate, where cases_low and cases_high differ.",
    "cases_low": READABLE["observed_low"].meaning,
    "cases_high": "The most that they can be.",
    "hidden": "Whether the count is hidden for being small.",
    "population": "The people who live there.",
    "in_alarm": "Whether that episode was in alarm on that day.",
    "first_alarm": "The date on which the area entered an episode that is still open.",
    "recent_start": "The first date of the table of areas. The columns that begin with recent run from it to the last.",
    "recent_cases": "The cases in that period. While small counts are hidden, it can be an estimate.",
    "recent_rate": "Their share of the denominator or, with none, their number per 100,000 people.",
    "recent_rate_low": "The lower end of that rate's 95% interval.",
    "recent_rate_high": "The upper end of that rate's 95% interval.",
    "recent_ratio": "Those cases over the number expected.",
    "recent_ratio_low": "The lower end of that ratio's 95% interval.",
    "recent_ratio_high": "The upper end of that ratio's 95% interval.",
    "recent_high": "Whether all of either interval is over 1.5 times usual, or 1.5 times the whole map's rate.",
    "recent_trend": "Rising, steady or falling, against the period before.",
}


def meaning_of(column: str) -> str:
    if column in READABLE:
        return READABLE[column].meaning
    return _FOR_PROGRAMS[column]
