"""What is usual, in words: why a count was expected, a share of a denominator, and a rise of the whole map."""

from collections.abc import Sequence

from scan_engine import Result, Rise
from scan_engine.base.errors import counted
from scan_engine.data import is_measurement
from scan_engine.watching import AnalysisLike, Explanation, Finding, among

from .disclosure import Disclosure
from .districts import region_of, the
from .people import among_people, people_of
from .wording import (
    capital,
    cases_text,
    has_two_dates,
    number,
    plural_noun,
    short_date,
    stream_names,
    window_name,
    with_label,
)

_LEAST_EFFECT = 0.02  # a factor nearer than this to 1 is left out


def share_text(share: float) -> str:
    """
    >>> [share_text(share) for share in (0.131, 0.0421, 0.0004)]
    ['13%', '4.2%', '0.04%']
    """
    return f"{number(100 * share)}%"


def denominator_name(result: Result) -> str:
    return str(result.data.columns.get("denominator", "the denominator")).replace("_", " ")


def against_expected(cluster: Finding, result: Result, disclosure: Disclosure) -> str:
    """A cluster's cases and those expected. With a denominator, both are given as shares of it."""
    if all(map(is_measurement, cluster.streams)):
        return f"{number(cluster.relative_risk)} times the expected level"
    cases = cases_text(disclosure.total(cluster), cluster.streams)
    if not cluster.denominator:
        expected = number(cluster.expected)
        if disclosure:
            expected = f"about {expected}"
        return f"{cases} where {expected} were expected"
    observed = share_text(cluster.observed / cluster.denominator)
    expected = share_text(cluster.expected / cluster.denominator)
    whole = f"{number(cluster.denominator)} {denominator_name(result)}"
    preposition = "among everyone's" if people_of(result.data, cluster) else "in"
    return f"{cases} {preposition} {whole} ({observed}, where {expected} was expected)"


def _side(factor: float, above_one: str, otherwise: str) -> str:
    return above_one if factor > 1 else otherwise


def _factors(explanation: Explanation, result: Result) -> list[tuple[float, str]]:
    """Each factor of the baseline, and the reason for it."""
    if result.data.denominator is None:
        whole_map = f"the whole map is {_side(explanation.map_level, 'busier', 'quieter')}"
    else:
        whole_map = f"the whole map’s share is {_side(explanation.map_level, 'higher', 'lower')}"
    more_or_fewer = _side(explanation.denominator, "more", "fewer")
    return [
        (explanation.map_level, f"as {whole_map} than usual"),
        (explanation.denominator, f"for {more_or_fewer} {denominator_name(result)} than usual"),
        (explanation.season, "for this time of year here"),
        (explanation.weekdays, "for the weekdays on which reports come here"),
        (explanation.reported, f"as only {explanation.reported:.0%} are usually reported by now"),
    ]


def why_expected(analysis: AnalysisLike, cluster: Finding, disclosure: Disclosure) -> str:
    """What a cluster's expected count is made of. Blank if the baseline has no factors or counts are hidden."""
    if disclosure:
        return ""
    result = analysis.result
    explanation = among(analysis, cluster.traits).explanation(cluster)
    if explanation is None:
        return ""
    parts = []
    for factor, reason in _factors(explanation, result):
        if abs(factor - 1) >= _LEAST_EFFECT:
            digits = 3 if factor > 1 else 2
            parts.append(f"× {factor:.{digits}g} {reason}")
    if explanation.catch_up >= _LEAST_EFFECT * cluster.expected:
        parts.append(f"plus {number(explanation.catch_up)} owed from skipped reports")
    if not parts:
        return f"Why {number(cluster.expected)} were expected: that is the usual here."
    span = counted(cluster.window, result.data.timeline.noun)
    parts.insert(0, f"the usual here in {span} is {number(explanation.usual)}")
    return f"Why {number(cluster.expected)} were expected: {'; '.join(parts)}."


def rise_heading(rise: Rise, result: Result) -> str:
    what = stream_names([rise.stream], result.data) or plural_noun([rise.stream])
    what = among_people(what, people_of(result.data))
    region = the(region_of(result.data.map)) or "the whole map"
    return f"{capital(what)}: {rise.ratio:.1f} times usual across {region}"


def rise_sentence(rise: Rise, result: Result, disclosure: Disclosure) -> str:
    data = result.data
    what = among_people(stream_names([rise.stream], data), people_of(data))
    when = window_name(rise.window, data)
    if has_two_dates(result):
        when += " by date of report"
    quantity = "number" if data.denominator is None else "share"
    if rise.against == "recent":
        level = f"the usual {quantity}"
    else:
        level = f"the {quantity} in earlier years"
    cases = disclosure.total(rise)
    if cases.hidden or is_measurement(rise.stream):
        opening = f"the whole map's {plural_noun([rise.stream])} in {when} were"
    else:
        opening = f"the whole map had {cases_text(cases, [rise.stream])} in {when},"
    opening = capital(with_label(what, opening))
    return f"{opening} {rise.ratio:.1f} times {level}. It has been raised since about {short_date(rise.start, result)}."


def other_rises(rises: Sequence[Rise], result: Result) -> str:
    names = [stream_names([rise.stream], result.data) for rise in rises if rise.end is None]
    if not names:
        return ""
    return f"Also raised everywhere: {', '.join(names)}."
