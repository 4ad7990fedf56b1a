"""Where the scans were made, and whether the design allows for it."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from glsnet_core.analysis import Piece, Predictors, Product

from ....formats.tables import column_key
from ....runtime.messages import Note, listing
from ....study.settings import ParticipantsSettings
from ..participants.names import finest_sites, lies_within


def at_finest_level(
    confounds: dict[str, Product],
    table: pd.DataFrame,
    settings: ParticipantsSettings,
    notes: list[Note],
) -> dict[str, Product]:
    """The confounds to fit. A factor gives way to one that lies within it, as sites in a study.

    Where all the columns of `blocks` are confounds, so are their combinations.
    """
    listed, joined = set(map(column_key, confounds)), settings.block_name
    if settings.block_columns[1:] and listed >= set(map(column_key, settings.block_columns)):
        confounds = confounds | {joined: (Piece(joined),)}
    factors = [name for name in confounds if name in table and table[name].dtype == "category"]
    fitted = dict(confounds)
    # From the last, so that of two factors that are the same, the one written first stays.
    for name in factors[::-1]:
        others = (other for other in factors if other != name and other in fitted)
        if finer := next((other for other in others if lies_within(table, other, name)), None):
            del fitted[name]
            if name != joined:
                notes.append(Note(f"{name} follows from {finer}, so that adjusts for both."))
    return fitted


def unadjusted_sites(places: pd.DataFrame, predictors: Predictors) -> pd.DataFrame:
    """The columns of `places` that tell the sites apart; none if the design allows for them."""
    sites = places[finest_sites(places, predictors.people)]
    if sites.empty:
        return sites
    known, codes = _site_codes(sites)
    design = np.c_[predictors.covariates, predictors.confounds][known]
    # A design that tells k sites apart has k - 1 directions that are constant within each.
    lost = _rank(design - design.mean(axis=0)) - _rank(_within(design, codes))
    return sites if lost < codes.max() else sites[[]]


def sites_left_out(
    sites: pd.DataFrame, predictors: Predictors, settings: ParticipantsSettings
) -> Iterator[Note]:
    """`sites` are the unadjusted ones."""
    names = list(sites.columns)
    if set(map(column_key, names)) <= set(map(column_key, settings.block_columns)):
        return  # Blocks that are no confounds have their own warning.
    known, codes = _site_codes(sites)
    stay = (pd.Series(codes).groupby(predictors.people[known]).nunique() == 1).all()
    if stay and predictors.names and predictors.within_person.all():
        return  # Each person is compared with themself, at one site.
    within = _within(predictors.covariates[known], codes)
    fixed = [name for name, x in zip(predictors.names, within.T, strict=True) if not _rank(x)]
    written = json.dumps(names if names[1:] else names[0], ensure_ascii=False)
    remedy = f"Add {written.strip('[]')} to confounds, and set blocks = {written}."
    if fixed:
        remedy = f"No confound can help, since {listing(fixed)} never varies within a site."
    is_partly = not set(names).isdisjoint(predictors.confound_design.levels)
    adjusts = "does not fully adjust for" if is_partly else "does not adjust for"
    yield Note(
        f"By {' and '.join(names)}, the scans are from {codes.max() + 1} sites, which the design "
        f"{adjusts}. Differences between them can pass for an effect. {remedy}",
        warning=True,
    )


def _site_codes(sites: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Which scans have a known site, and a number for the site of each of those."""
    known = (sites != "").any(axis=1).to_numpy()
    return known, sites[known].groupby(list(sites.columns)).ngroup().to_numpy()


def _within(columns: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return columns - pd.DataFrame(columns).groupby(codes).transform("mean").to_numpy()


def _rank(standardised: np.ndarray) -> int:
    return int(np.linalg.matrix_rank(standardised, tol=1e-6)) if standardised.size else 0
