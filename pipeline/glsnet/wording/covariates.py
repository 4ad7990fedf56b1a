"""What to call a term or a hypothesis, what it compares, and which way it points."""

import re
from dataclasses import dataclass, replace

from glsnet_core.analysis import Piece, Product

from ..storage.about import named_level
from ..storage.findings import Finding
from ..storage.record import Record, finding_of
from .numbers import joined, number_text
from .regions import module_title, region_titles

# Tables often shout these. Any other word in capitals may be an abbreviation, and keeps them.
_EVERYDAY = re.compile(
    r"\b(age|at|diagnosis|education|gender|group|handedness|income|mean|months|scan|score|session"
    r"|sex|site|time|total|visit|weight|years)\b",
    re.IGNORECASE,
)
_MEASURES = {
    "mean_fd": "mean head motion",
    "total_count": "total streamline count",
    "mean_weight": "mean connection strength",
    "n_volumes": "number of volumes",
}
_PLURALS = {"male": "males", "female": "females", "control": "controls", "patient": "patients"}
_MOST_LEVELS = 4  # that are named
_TIMES = ("year", "month", "week", "day")


@dataclass(frozen=True)
class Words:
    """For the level autism of dx, the comments give each field."""

    heading: str  # Diagnosis: autism against control
    contrast: str  # autism against control
    rising: str = ""  # stronger in autism than in controls
    falling: str = ""  # weaker in autism than in controls
    changing: str = "mixed"  # for dx as a whole, which has no sign: differing by diagnosis
    brief: tuple[str, str] = ("", "")  # once either way has been spelled out: stronger, weaker

    def briefly(self, sign: float) -> str:
        return (self.brief[int(sign < 0)] if sign else "") or self.direction(sign)

    def direction(self, sign: float) -> str:
        return self.rising if sign > 0 else self.falling if sign < 0 else self.changing


def words_for(results: Record, key: str) -> Words:
    finding = finding_of(results, key)
    pieces = _compared(finding)
    words = _of_pieces(results, finding, pieces)
    if words.rising.startswith(("stronger ", "bending ", "increasing ")):
        n_words = 1 if words.rising.startswith("stronger") else 2
        rising, falling = (" ".join(words.direction(k).split()[:n_words]) for k in (1, -1))
        words = replace(words, brief=(rising, falling))
    if finding.role != "hypothesis":
        return words
    among = _among(results, finding)
    is_comparison = len(pieces) == 1 and pieces[0].references
    subject = words.contrast if is_comparison else _in_a_sentence(words.heading)
    scope = f", {scope_text(results, finding)}" if finding.is_restricted else ""
    heading = _titled(finding.name, subject + among) + scope
    return replace(words, heading=heading, contrast=words.contrast + among)


def claim_of(results: Record, finding: Finding) -> str:
    """What a significant test shows, as a clause: "connectivity changes with age"."""
    subject = f"connectivity {scope_text(results, finding)}".strip()
    pieces = sorted(_compared(finding), key=lambda piece: _is_factor(results, piece))
    first, others = next(iter(pieces), None), pieces[1:]
    if finding.kind == "mean":
        claim = f"mean {subject} differs from 0"
    elif first is None:
        claim = f"{subject} follows the stated contrast"
    elif others:
        rest = joined(_piece_title(results, piece) for piece in others)
        claim = f"the effect of {_piece_title(results, first)} on {subject} depends on {rest}"
    elif first.references:
        one, other = (
            _people_of(results, first.column, s) for s in (first.levels, first.references)
        )
        link = "and" if len(first.levels + first.references) == 2 else "against"
        claim = f"{subject} differs {'between' if link == 'and' else 'in'} {one} {link} {other}"
    elif 0 < len(levels := results.about.levels.get(first.column, [])) <= _MOST_LEVELS:
        claim = f"{subject} differs between {_people_of(results, first.column, tuple(levels))}"
    else:
        verb = "differs by" if _is_factor(results, first) else "changes with"
        within = " within people" * (finding.within_person and not first.part)
        claim = f"{subject} {verb} {_piece_title(results, first)}{within}"
    return claim + _among(results, finding)


def _held(finding: Finding) -> dict[str, str]:
    """A level that is set against no other only says among whom."""
    return {p.variable: p.levels[0] for p in finding.pieces if p.levels and not p.references}


def _compared(finding: Finding) -> Product:
    return tuple(piece for piece in finding.pieces if piece.variable not in _held(finding))


def _among(results: Record, finding: Finding) -> str:
    return "".join(f", {_at(results, *each)}" for each in (_held(finding) | finding.at).items())


def _is_factor(results: Record, piece: Piece) -> bool:
    return piece.column in results.about.levels


def _titled(title: str, text: str) -> str:
    """As "title: text", unless the text starts by saying the same."""
    if re.match(rf"{re.escape(title)}(?!\w)", text, re.IGNORECASE):
        return title + text[len(title) :]
    return f"{title}: {text}"


def means_stronger(finding: Finding) -> bool:
    """Whether a positive effect is a stronger edge, rather than a steeper or more bent one."""
    return finding.has_sign and len(finding.pieces) == 1 and finding.pieces[0].power == 1


def column_title(results: Record, column: str) -> str:
    """For the middle of a sentence: the user's title, or else the name made easier to read."""
    if title := results.about.titles.get(column):
        return _in_a_sentence(title)
    tidied = re.sub(r"(?<=\w)_(?=\w)", " ", _MEASURES.get(column, column))
    return _EVERYDAY.sub(lambda word: word[0].lower(), tidied)


def term_title(results: Record, pieces: Product) -> str:
    """As "age squared", "age within people" or "age × sex"."""
    return " × ".join(_piece_title(results, piece) for piece in pieces)


def term_heading(results: Record, pieces: Product) -> str:
    """With a capital, unless that would change the user's own title or a name such as pH."""
    title = term_title(results, pieces)
    if given := results.about.titles.get(pieces[0].column):
        return given + title[len(given) :]
    return title[0].upper() + title[1:] if _EVERYDAY.match(title) else title


def confound_titles(results: Record) -> list[str]:
    return [
        f"a curve in {term_title(results, pieces)}"
        if any(piece.spline for piece in pieces)
        else term_title(results, pieces)
        for pieces in results.about.confound_terms
    ]


def axis_label(results: Record, piece: Piece) -> str:
    unit = results.about.units.get(piece.column)
    part = {"within": ", less the person's mean", "between": ", the person's mean", "": ""}
    label = term_heading(results, (Piece(piece.column),)) + part[piece.part]
    return f"{label} ({unit_text(unit)})" if unit and f"({unit}" not in label else label


def unit_text(unit: str) -> str:
    return f"{unit}s" if unit in _TIMES else unit


def level_title(results: Record, column: str, level: str) -> str:
    return named_level(column_title(results, column), level)


def _piece_title(results: Record, piece: Piece) -> str:
    raised = {1: "", 2: " squared", 3: " cubed"}.get(piece.power, f" to the power {piece.power}")
    part = f" {piece.part} people" if piece.part else ""
    return column_title(results, piece.column) + raised + part


def _in_a_sentence(title: str) -> str:
    first = title.split(":")[0]
    return title[0].lower() + title[1:] if _EVERYDAY.match(first) and first[1:].islower() else title


def _of_pieces(results: Record, finding: Finding, pieces: Product) -> Words:
    if finding.kind == "mean":
        # A weight of -1 turns the signs of the statistics round.
        ways = ("below 0", "above 0") if _is_negated(finding) else ("above 0", "below 0")
        is_plain = finding.test.strip() in ("", "intercept")
        return Words("mean against 0", "mean" if is_plain else finding.test, *ways)
    if not pieces:
        rising, falling = (f"with {finding.test} {side} 0" for side in ("above", "below"))
        return Words(finding.test, finding.test, rising, falling, "changing")
    if not finding.has_sign:
        return _without_a_sign(results, finding, pieces)
    if len(pieces) > 1:
        return _interaction(results, pieces)
    (piece,), heading = pieces, term_heading(results, pieces)
    contrast, title = _contrast(results, piece), column_title(results, piece.column)
    if piece.references:
        bare = f"{joined(piece.levels)} against {joined(piece.references)}"
        return Words(_titled(heading, bare), contrast, *_both_ways(_in_one_than(results, piece)))
    if piece.power > 1:
        rising, falling = (f"bending {way} with {title}" for way in ("upward", "downward"))
        return Words(heading, contrast, rising, falling)
    when = {
        "within": f"as a person's {title} rises",
        "between": f"in people of higher {title}",
        "": f"with higher {title}",
    }[piece.part]
    if finding.role == "detail" and finding.kind == "curve":
        return Words(f"{heading}, the slope at its mean", contrast, *_both_ways(f"{when} there"))
    return Words(heading, contrast, *_both_ways(when))


def _is_negated(finding: Finding) -> bool:
    return len(re.findall(r"(?<!\d[eE])-", finding.test)) % 2 == 1


def _without_a_sign(results: Record, finding: Finding, pieces: Product) -> Words:
    first, *others = sorted(pieces, key=lambda piece: _is_factor(results, piece))
    verb = "differing by" if _is_factor(results, first) else "changing with"
    changing = f"{verb} {term_title(results, (first,))}"
    if others:
        changing += f" in a way that depends on {term_title(results, tuple(others))}"
    heading = term_heading(results, pieces) + (", as a curve" if finding.is_curve else "")
    if not others and 0 < len(levels := results.about.levels.get(first.column, [])) <= _MOST_LEVELS:
        heading += f": {joined(levels)}"
    return Words(heading, term_title(results, pieces), changing=changing)


def _interaction(results: Record, pieces: Product) -> Words:
    slopes = [piece for piece in pieces if not piece.references]
    factors = [piece for piece in pieces if piece.references]
    rising, falling = "with a positive interaction", "with a negative interaction"
    if len(pieces) == 2 and factors:
        if slopes:
            along = f"with {_piece_title(results, slopes[0])}"
        else:
            first = factors[0]
            start, end = (
                _people_of(results, first.column, s) for s in (first.references, first.levels)
            )
            along = f"from {start} to {end}"
        rising, falling = (
            f"increasing {way} {along} {_in_one_than(results, factors[-1])}"
            for way in ("more", "less")
        )
    heading = term_heading(results, pieces)
    if factors:
        heading += f": {'; '.join(_contrast(results, piece) for piece in factors)}"
    return Words(heading, ", ".join(_contrast(results, piece) for piece in pieces), rising, falling)


def _contrast(results: Record, piece: Piece) -> str:
    if piece.references:
        sides = (
            joined(level_title(results, piece.column, level) for level in levels)
            for levels in (piece.levels, piece.references)
        )
        return " against ".join(sides)
    unit = results.about.units.get(piece.column) if piece.power == 1 else None
    part = {"within": " within a person", "between": " between people", "": ""}[piece.part]
    return f"per {unit or 'unit'} of {_piece_title(results, replace(piece, part=''))}{part}"


def _people_of(results: Record, column: str, levels: tuple[str, ...]) -> str:
    titles = (level_title(results, column, level) for level in levels)
    return joined(_PLURALS.get(title, title) for title in titles)


def _in_one_than(results: Record, piece: Piece) -> str:
    one, other = (_people_of(results, piece.column, s) for s in (piece.levels, piece.references))
    return f"in {one} than in {other}"


def _both_ways(when: str) -> tuple[str, str]:
    return f"stronger {when}", f"weaker {when}"


def _at(results: Record, variable: str, value: str | float) -> str:
    if isinstance(value, str):
        return f"in {_people_of(results, variable, (value,))}"
    return f"at {column_title(results, variable)} {number_text(value, 4)}"


def scope_text(results: Record, finding: Finding) -> str:
    """Which connections a hypothesis is about: "within the default network". Empty for all."""
    starts, ends = (
        joined(_group_title(results, text) for text in texts)
        for texts in (finding.starts, finding.ends)
    )
    if not finding.is_restricted:
        return ""
    if starts == ends:
        return f"within {starts}"
    if results.about.directed:
        return f"from {starts or 'anywhere'} to {ends or 'anywhere'}"
    return f"between {starts} and {ends}" if starts and ends else f"at {starts or ends}"


def _group_title(results: Record, text: str) -> str:
    column, _, value = (part.strip() for part in text.partition(":"))
    if value and column in ("network", "module", "lobe"):
        title = module_title(results, value)
        return f"the {title}" if title.lower().endswith(column) else f"the {title} {column}"
    names = list(results.regions.get("name", []))
    return region_titles(results)[names.index(text)] if text in names else text
