"""Where the scans were made, and whether the design allows for it."""

import pandas as pd

from glsnet_core.analysis import Piece, Product

from ....formats.tables import column_key
from ....runtime.messages import Note
from ....study.settings import ParticipantsSettings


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
        if finer := next((other for other in others if _lies_within(table, other, name)), None):
            del fitted[name]
            if name != joined:
                notes.append(Note(f"{name} follows from {finer}, so that adjusts for both."))
    return fitted


def _lies_within(table: pd.DataFrame, finer: str, coarser: str) -> bool:
    return len(table[[finer, coarser]].drop_duplicates()) == table[finer].nunique()
