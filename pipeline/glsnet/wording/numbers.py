"""Numbers and lists as prose has them."""

from collections.abc import Iterable

import numpy as np

from ..storage.findings import ALPHA

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEAST_IN_FULL, _MOST_IN_FULL = 1e-6, 1e9


def p_text(p: float, least: float = 0) -> str:
    """As "p = 0.02". At `least`, the smallest that a test can give, it is "p ≤ 0.001"."""
    text = p_value_text(p, least)
    return f"p {text}" if text.startswith("≤") else f"p = {text}"


def p_value_text(p: float, least: float = 0) -> str:
    """Two digits, or more where rounding would carry p across the usual threshold."""
    if np.isnan(p):
        return "n/a"
    digits = 4 if p != ALPHA and float(f"{p:.2g}") == ALPHA else 2
    if not 0 < p <= least * (1 + 1e-6):
        return number_text(p, digits)
    step = 10.0 ** (np.floor(np.log10(p)) + 1 - digits)
    return f"≤ {number_text(step * np.ceil(p / step - 1e-4), digits)}"


def number_text(value: float, digits: int = 3) -> str:
    """Never as "8.68e-05"."""
    if not np.isfinite(value):
        return "n/a" if np.isnan(value) else "∞" if value > 0 else "−∞"
    if value and not _LEAST_IN_FULL <= abs(value) < _MOST_IN_FULL:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        power = str(int(exponent)).translate(_SUPERSCRIPTS)
        return f"{number_text(float(mantissa), digits)} × 10{power}"
    if abs(value) >= 10**digits or float(value).is_integer():
        return f"{value + 0.0:,.0f}".replace("-", "−")
    return np.format_float_positional(float(f"{value:.{digits}g}"), trim="-").replace("-", "−")


def share_text(share: float) -> str:
    """A whole percentage, which is 100% only for all."""
    return f"{min(share, 0.99) if share < 1 else share:.0%}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def interval_text(effect: float, low: float, high: float) -> str:
    """The effect and its interval, with enough digits to tell a ratio from 1."""
    if not np.isfinite(effect):
        return "not estimable"
    margin, digits = min(effect - low, high - effect), 3
    if 0 < margin < abs(effect):
        digits = int(np.clip(np.log10(abs(effect) / margin) + 2, 3, 9))
    if not np.isfinite([low, high]).all():
        return f"{number_text(effect)} (no interval)"
    return "{} ({} to {})".format(*(number_text(value, digits) for value in (effect, low, high)))


def joined(items: Iterable[str]) -> str:
    """As in "a, b and c"."""
    *others, last = list(items) or [""]
    return f"{', '.join(others)} and {last}" if others else last
