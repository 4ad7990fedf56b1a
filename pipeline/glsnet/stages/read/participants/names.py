"""What a column is, by its name and values: an age, a diagnosis, or where a scan was made."""

import re
from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from ....formats.cells import Cell, is_sex_column
from ....formats.tables import column_key

CONTROL = re.compile(
    r"(healthy|normal|neurotypical)?[ _-]?(controls?)?|hcs?|ctr?l|con|cn|nc|tdc?|"
    r"typical(ly.developing)?|no|false",
    re.I,
)
_CLASSES = re.compile(r"(dx|diagnosis|group)(group|code|id)?|dsmivtr")
# Papers use these words for diagnostic groups too.
_POOLED = r"cohort|study|dataset|batch"
_PLACE = re.compile(
    r"(acq|acquisition|scan(ning)?|imaging|mri?|info|study|data|collection|recruit(ment|ing)"
    r"|assessment|test(ing)?|research|clinical)*"
    rf"(site|cent(er|re)|scanner|hospital|institut(e|ion)|{_POOLED}"
    r"|manufacturers?|vendor|deviceserial|stationname|(scan(ning|ner)?|mri|imaging)location)"
    r"(id|code|name|num(ber)?|no|model|type|serial|manufacturer|vendor|label)*[l\d]?"
)
_ENDS_LIKE_A_PLACE = re.compile(
    r"(\b(site|scanner|cent(er|re))|^(clinic|lab|laboratory|city))( id| name| code| \w)*$"
)
_OF_SOMETHING_ELSE = re.compile(
    r"\b(lesion|tumou?r|injury|onset|stim\w*|pain|surg\w+|implant|stroke|electrode|injection|birth"
    r"|in|to|from|per)\b"
)


def words_of(name: str) -> str:
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).lower().strip()


def is_age(name: str) -> bool:
    return bool(re.search(r"(^|[^a-z])age($|[^a-z])", name.casefold()))


def is_age_at_scan(name: str) -> bool:
    words = words_of(name)
    return is_age(words) and not re.search(r"onset|adj|diagnos|mother|father|[mp]aternal", words)


def is_class(name: str) -> bool:
    return bool(_CLASSES.fullmatch(column_key(name)))


@lru_cache(maxsize=2**12)
def is_place(name: str) -> bool:
    """Whether the name alone shows it, so that its numbers are codes."""
    return bool(_PLACE.fullmatch(re.sub(r"[\W_]", "", name.casefold())))


def may_be_place(name: str) -> bool:
    words = words_of(name)
    by_ending = _ENDS_LIKE_A_PLACE.search(words) and not _OF_SOMETHING_ELSE.search(words)
    return is_place(name) or bool(by_ending)


def is_background(name: str) -> bool:
    """Whether a column is worth knowing even to a study that does not use it."""
    return may_be_place(name) or is_age_at_scan(name) or is_sex_column(name)


def _holds_sites(name: str, keys: Iterable[str]) -> bool:
    """Whether a column may say where scans were made. `keys` are its values, as `Cell.key`."""
    levels = set(keys) - {""}
    names_groups = re.fullmatch(_POOLED, column_key(name)) and any(map(CONTROL.fullmatch, levels))
    is_measured = not is_place(name) and any((Cell(key, "").number or 0) % 1 for key in levels)
    return may_be_place(name) and not (names_groups or is_measured)


def lies_within(table: pd.DataFrame, finer: str, coarser: str) -> bool:
    """Whether each value of one column goes with a single value of the other."""
    return len(table[[finer, coarser]].drop_duplicates()) == table[finer].nunique()


def finest_sites(places: pd.DataFrame, people: np.ndarray) -> list[str]:
    """The fewest columns whose combinations are the sites. `places` has "" for a gap.

    A column that adds nothing is left out, as is one that would leave under two people a site.
    """
    names = [name for name in places.columns if _holds_sites(name, places[name])]
    gaps, chosen = places == "", list[str]()
    for name in sorted(names, key=lambda name: (gaps[name].sum(), -places[name].nunique())):
        known = ~gaps[[*chosen, name]].any(axis=1).to_numpy()
        if chosen and known.mean() < 0.5:
            continue  # adjusting for it would lose most people
        sites = list(places.loc[known, [*chosen, name]].itertuples(index=False, name=None))
        visits = set(zip(people[known], sites, strict=True))
        if len({site[:-1] for site in sites}) < len(set(sites)) <= len(visits) / 2:
            chosen.append(name)
    return [name for name in names if name in chosen]
