"""What is usual, in words: why a count was expected, a share of a denominator, and a rise of the whole map."""

from collections.abc import Sequence

from scan_engine import Cluster, Result, Rise
from scan_engine.base.errors import counted
from scan_engine.data import is_measurement
from scan_engine.watching import Analysis, Explanation, among

from .disclosure import Disclosure
from .districts import region_of, the
from .people import among_people, people_of
from .wording import capital, counted_noun, number, plural_noun, short_date, stream_names, window_name

_WORTH_TELLING = 0.02  # a factor nearer than this to 1 is left out


def share_text(share: float) -> str:
    """
    >>> [share_text(share) for share in (0.131, 0.0421, 0.0004)]
    ['13%', '4.2%', '0.04%']
    """
    return f"{number(100 * share)}%"


def denominator_name(result: Result) -> str:
    return str(result.data.columns.get("denominator", "the denominator")).replace("_", " ")


def against_expected(cluster: Cluster, result: Result) -> str:
    """Its cases and those expected; with a denominator, as a share of it."""
    if all(map(is_measurement, cluster.streams)):
        return f"{number(cluster.relative_risk)} times the expected level"
    cases = counted_noun(cluster.observed, cluster.streams)
    if not cluster.denominator:
        return f"{cases} where {number(cluster.expected)} were expected"
    seen, due = (share_text(count / cluster.denominator) for count in (cluster.observed, cluster.expected))
    whole = f"{number(cluster.denominator)} {denominator_name(result)}"
    whole = f"among everyone's {whole}" if people_of(result.data, cluster) else f"in {whole}"
    return f"{cases} {whole} ({seen}, where {due} was expected)"


def _factors(found: Explanation, result: Result) -> list[tuple[float, str]]:
    by_share = result.data.denominator is not None
    busier = ("lower", "higher") if by_share else ("quieter", "busier")
    return [
        (found.map_level, f"as the whole map{'’s share' * by_share} is {busier[found.map_level > 1]} than usual"),
        (
            found.denominator,
            f"for {'more' if found.denominator > 1 else 'fewer'} {denominator_name(result)} than usual",
        ),
        (found.season, "for this time of year here"),
        (found.weekdays, "for the weekdays on which reports come here"),
        (found.reported, f"as only {found.reported:.0%} are usually reported by now"),
    ]


def why_expected(analysis: Analysis, cluster: Cluster, disclosure: Disclosure) -> str:
    """Blank where the baseline has no factors, or the cluster's figures are hidden."""
    result = analysis.result
    found = among(analysis, cluster.traits).explanation(cluster)
    if found is None or disclosure.small(cluster.observed):
        return ""
    parts = [
        f"× {own:.{2 + (own > 1)}g} {why}" for own, why in _factors(found, result) if abs(own - 1) >= _WORTH_TELLING
    ]
    if found.catch_up >= _WORTH_TELLING * cluster.expected:
        parts.append(f"plus {'some' if disclosure else number(found.catch_up)} owed from skipped reports")
    if not parts:
        return f"Why {number(cluster.expected)} were expected: that is the usual here."
    span = counted(cluster.window, result.data.timeline.noun)
    parts.insert(0, f"the usual here in {span} is {number(found.usual)}")
    return f"Why {number(cluster.expected)} were expected: {'; '.join(parts)}."


def rise_heading(rise: Rise, result: Result) -> str:
    what = stream_names([rise.stream], result.data) or plural_noun([rise.stream])
    what = among_people(what, people_of(result.data))
    region = the(region_of(result.data.map)) or "the whole map"
    return f"{capital(what)}: {rise.ratio:.1f} times usual across {region}"


def rise_sentence(rise: Rise, result: Result, disclosure: Disclosure) -> str:
    what = stream_names([rise.stream], result.data)
    when = window_name(rise.window, result.data)
    what = among_people(what, people_of(result.data))
    level = "the usual number" if rise.against == "recent" else "the number in earlier years"
    level = level.replace("number", "share") if result.data.denominator is not None else level
    is_untold = bool(disclosure) or is_measurement(rise.stream)
    had = plural_noun([rise.stream]) if is_untold else counted_noun(rise.observed, [rise.stream])
    return (
        f"{f'{capital(what)}: the' if what else 'The'} whole map had {had} in {when}{' at' if is_untold else ','} "
        f"{rise.ratio:.1f} times {level}. It has been raised since about {short_date(rise.start, result)}."
    )


def other_rises(rises: Sequence[Rise], result: Result) -> str:
    names = [stream_names([rise.stream], result.data) for rise in rises if rise.end is None]
    return f"Also raised everywhere: {', '.join(names)}." if names else ""
