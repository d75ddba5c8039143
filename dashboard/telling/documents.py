"""A published result as plain data, for JSON and for tables. A hidden figure is None."""

import math
from typing import Any

from scan_engine import Cluster, Posterior, Result
from scan_engine.watching import Finding

from .disclosure import Disclosure


def without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [without_nan(item) for item in value]
    if isinstance(value, float) and math.isnan(value):
        return None
    return value


def finding_fields(finding: Finding, disclosure: Disclosure) -> dict[str, Any]:
    fields = finding.to_dict()
    if isinstance(finding, Cluster) and finding.contrast and finding.relative_risk is None:
        fields["expected"] = None
    if not disclosure:
        return fields
    cases = disclosure.total(finding)
    fields |= {"observed_low": float(cases.low), "observed_high": float(cases.high)}
    if fields.get("contrast"):
        fields["contrast"] = {name: fields["contrast"][name] for name in ("measure", "heading")}
    if cases.hidden:
        fields["hidden"] = True
    return dict(without_nan(fields))


def _in_fifths(value: Any, disclosure: Disclosure) -> Any:
    if isinstance(value, dict):
        return {key: _in_fifths(item, disclosure) for key, item in value.items()}
    if isinstance(value, float):
        return float(disclosure.probabilities(value))
    return value


def _posterior_fields(posterior: Posterior, disclosure: Disclosure) -> dict[str, Any]:
    fields = _in_fifths(posterior.to_dict(), disclosure)
    del fields["log_odds"]
    regions = [disclosure.region(region).to_dict() for region in posterior.regions]
    return {**fields, "regions": regions, "joined": {}, "borrowed": []}


def result_document(result: Result, disclosure: Disclosure) -> dict[str, Any]:
    """`result` is as it is published. While counts are hidden it has no table of areas, which the caller adds."""
    document = result.to_dict()
    if not disclosure:
        return document
    document["clusters"] = [finding_fields(cluster, disclosure) for cluster in result.clusters]
    document["outbreaks"] = [finding_fields(outbreak, disclosure) for outbreak in result.outbreaks]
    document["notes"] = [*disclosure.data_notes(result.data), *result.notes]
    if result.posterior:
        document["posterior"] = _posterior_fields(result.posterior, disclosure)
    else:
        document["posterior"] = None
    return dict(without_nan(document))
