"""The colours that mean the same in every figure and in the report."""

# Red and blue are kept for the sign of an effect.
POSITIVE, NEGATIVE, MIXED = "#b2182b", "#2166ac", "#6e6e6e"
UNKNOWN = "#d9d9d9"

# Paul Tol's muted and light schemes, which readers with colour blindness can tell apart.
_COMMUNITY_COLOURS = (
    *("#332288", "#88ccee", "#117733", "#ddcc77", "#cc6677"),
    *("#44aa99", "#882255", "#999933", "#aa4499", "#ee8866"),
    *("#77aadd", "#ffaabb", "#bbcc33", "#99ddff", "#44bb99"),
    *("#eedd88", "#663333", "#225555", "#666633", "#222222"),
)


def community_colour(number: int) -> str:
    """Community 0 holds the regions that were never observed."""
    return _COMMUNITY_COLOURS[(number - 1) % len(_COMMUNITY_COLOURS)] if number else UNKNOWN


def sign_colour(sign: float) -> str:
    return POSITIVE if sign > 0 else NEGATIVE if sign < 0 else MIXED
