"""Which findings a result has, in which order, and what a link calls each."""

from scan_engine import Cluster, Outbreak, Result, Rise
from scan_engine.watching import Finding, leading


def alarms_first(result: Result) -> dict[int, Cluster]:
    """The clusters by rank, with those in alarm first. Rank alone would put last those that the verdict added."""
    return dict(sorted(enumerate(result.clusters, 1), key=lambda ranked: (not ranked[1].alarm, not ranked[1].episode)))


def numbered(result: Result) -> dict[int, Finding]:
    """Each outbreak, and each cluster that is in none, numbered in the order shown.

    A study's clusters keep their ranks, by which they refer to one another.
    """
    if result.settings.study:
        return dict(alarms_first(result))
    in_outbreaks = {rank for outbreak in result.outbreaks for rank in outbreak.clusters}
    others = [cluster for rank, cluster in alarms_first(result).items() if rank not in in_outbreaks]
    in_order: list[Finding] = [*result.outbreaks, *others]
    return dict(enumerate(sorted(in_order, key=lambda finding: not finding.alarm), 1))


def remarkable(result: Result, everything: bool = False) -> dict[int, Finding]:
    """By number, the findings worth showing: outbreaks and alarms. With no verdict, the top cluster."""
    findings = numbered(result)
    if everything or not result.settings.alarm_every:
        return findings
    has_verdict = result.alarm is not None and result.alarm.basis != "none"

    def is_remarkable(finding: Finding) -> bool:
        if isinstance(finding, Outbreak) or finding.alarm or finding.episode:
            return True
        return not has_verdict and finding is result.clusters[0]

    return {number: finding for number, finding in findings.items() if is_remarkable(finding)}


def default_finding(result: Result) -> Finding | Rise | None:
    """What a view is about until its user chooses."""
    shown = list(remarkable(result).values())
    if result.leading_rise or not shown:
        return result.leading_rise
    if result.outbreaks:
        return shown[0]
    return leading(result.clusters)


def clusters_in(result: Result, finding: Finding) -> dict[int, Cluster]:
    """By rank, an outbreak's clusters of this date, the best first; or a cluster itself."""
    if isinstance(finding, Cluster):
        return {rank: cluster for rank, cluster in enumerate(result.clusters, 1) if cluster is finding}
    return {rank: result.clusters[rank - 1] for rank in finding.clusters}


def choices_of(result: Result, finding: Finding) -> list[str]:
    """What selects a finding. The first is the likeliest to outlast a change of date or settings."""
    choices = []
    if finding.episode:
        choices.append(f"#{finding.episode}")
    elif isinstance(finding, Outbreak):  # a probable region, which is known only by its areas
        choices += [f"~{finding.streams[0]}~{area}" for area in finding.areas]
    return [*choices, *map(str, clusters_in(result, finding))]
