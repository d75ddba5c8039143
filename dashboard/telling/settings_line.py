"""The settings behind a result, in the one line that goes under its title."""

from scan_engine import Result
from scan_engine.settings import METHODS, MODELS, SCORES, Settings, applies

from .wording import distance_unit, is_purely_spatial

_PARAMETER_SYMBOLS = {"k": "k", "r": "r", "hops": "hops", "penalty": "L", "p": "p", "w_max": "W_max"}


def _search_name(settings: Settings) -> str:
    if settings.whole_map:
        return "Purely temporal"
    if settings.ellipses:
        return "Ellipses"
    return METHODS[settings.method].label


def _direction_name(result: Result) -> str:
    """Blank for high rates, which go without saying."""
    direction = result.settings.direction
    side = "high and low" if direction == "both" else direction
    if result.data.outcomes:
        return f"{side} values"
    if direction == "high":
        return ""
    return f"{side} rates"


def _parameter_value(name: str, result: Result, miles: bool) -> str:
    value = getattr(result.settings, name)
    if name == "r":
        unit, size = distance_unit(result.data, miles)
        return f"{value / size:.3g} {unit}"
    if isinstance(value, str):
        return value
    return f"{value:g}"


def settings_line(result: Result, miles: bool = False) -> str:
    settings = result.settings
    used = applies(settings)
    parts = [_search_name(settings)]
    if is_purely_spatial(result):
        parts.append("purely spatial study")
        used = used - {"w_max"}
    elif settings.study:
        parts.append(f"{settings.study} study")
        if MODELS[settings.model or settings.score].has_one_window:
            used = used - {"w_max"}
    if direction := _direction_name(result):
        parts.append(direction)
    if settings.model:
        parts.append(f"{MODELS[settings.model].label} model")
    elif "score" in used:
        parts.append(f"{SCORES[settings.score].label} score")
    for name, symbol in _PARAMETER_SYMBOLS.items():
        if name in used and getattr(settings, name) is not None:
            parts.append(f"{symbol} = {_parameter_value(name, result, miles)}")
    return ", ".join(parts)
