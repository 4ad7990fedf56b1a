"""The regions that a hypothesis names in `from` and `to`."""

import re

import numpy as np
import pandas as pd

from glsnet_atlases import Atlas
from glsnet_atlases.yeo import YEO_NETWORKS

from ....runtime.messages import counted, did_you_mean, listing

_NOT_GROUPINGS = ("x", "y", "z", "by_position", "association")


def chosen_regions(atlas: Atlas, texts: list[str]) -> np.ndarray:
    """A flag for each region; all of them if nothing is named. Raises a ValueError."""
    regions = atlas.regions.drop(columns=list(_NOT_GROUPINGS), errors="ignore")
    regions = regions.assign(name=atlas.names).fillna("").astype(str)
    flags = [_flags(regions, text.strip()) for text in texts]
    return np.any(flags, axis=0) if flags else np.ones(len(atlas), dtype=bool)


def _flags(regions: pd.DataFrame, text: str) -> np.ndarray:
    if text in set(regions["name"]):
        return (regions["name"] == text).to_numpy()
    columns = {str(column).casefold(): column for column in regions}
    prefix, colon, value = (part.strip() for part in text.partition(":"))
    if colon and prefix.casefold() in columns:
        column = regions[columns[prefix.casefold()]]
        if (flags := _matching(column, value)).any():
            return flags
        raise ValueError(f'no region has the {column.name} "{value}". {_choices(value, column)}')
    found = {name: f for name, column in regions.items() if (f := _matching(column, text)).any()}
    if len({flags.tobytes() for flags in found.values()}) > 1:
        meanings = (f'"{name}:{text}" is {counted(f.sum(), "region")}' for name, f in found.items())
        raise ValueError(f'"{text}" has several meanings: {listing(meanings)}. Write one of these.')
    if found:
        return next(iter(found.values()))
    if colon:
        raise ValueError(f'the atlas has no column "{prefix}". It has {listing(regions, 20)}.')
    groups = [
        f"{name}:{value}"
        for name in ("network", "module", "lobe")
        for value in regions.get(name, pd.Series()).unique()
    ]
    grouped = f" Its groups are: {listing(groups, 40)}." if groups else ""
    raise ValueError(
        f'the atlas has no region "{text}". {_choices(text, regions["name"])}{grouped}'
    )


def _choices(text: str, column: pd.Series) -> str:
    values = [value for value in column.unique() if value]
    guess, every = did_you_mean(text, values), f"The choices are: {listing(values, 25)}."
    return every if guess == every else f"{guess} {every}"


def _matching(column: pd.Series, value: str) -> np.ndarray:
    exact = (column == value).to_numpy()
    return exact if exact.any() else (column.map(_spelling) == _spelling(value)).to_numpy()


def _spelling(text: str) -> str:
    """One for "Default", "default mode" and "default mode network"."""
    words = re.sub(r"[\s_-]+", " ", YEO_NETWORKS.get(text, text).casefold())
    return words.removesuffix(" network").removesuffix(" mode").removesuffix(" lobe")
