"""An atlas, and how to make one from a table."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .association import association_of
from .positions import PLACE_COLUMNS, add_places, columns_by_position, why_unplaceable

_HEMISPHERES = {
    **dict.fromkeys(("l", "lh", "left"), "L"),
    **dict.fromkeys(("r", "rh", "right"), "R"),
    **dict.fromkeys(("m", "b", "mid", "midline", "both", "bilateral", "none", ""), "M"),
}
_COLUMNS = ("index", "name", "hemisphere", "module", "x", "y", "z", *PLACE_COLUMNS, "by_position")


@dataclass(frozen=True)
class Numbering:
    """Another tool's numbers for an atlas's regions.

    With a `size`, that tool numbers this many regions from 1, and the rest are left out.
    """

    description: str
    ids: tuple[int, ...]
    size: int | None = None


@dataclass(frozen=True, eq=False)
class Atlas:
    """The regions of a network. `load_atlas` and `atlas_from_table` make one.

    Attributes
    ----------
    name : str
        What reports call it.
    regions : DataFrame
        A row for each region, in the order of the matrices. Its columns are `index` and `name` and,
        where known, `hemisphere`, `module`, `x`, `y`, `z` and `description`, the anatomy in words
        without the side. `network` and `lobe` are other groupings. `by_position` lists which of
        the last three were read off the region's position. A table's further columns follow, and
        `association`, each cortical region's place from sensory (0) to association cortex (1).
    source, licence : str
        Whom to cite, and on what terms it is shipped.
    numberings : tuple
        Other tools' numbers for the regions.
    aliases : dict
        From other tools' spellings to the names.
    notes : tuple of str
        What was given by position.
    caveats : tuple of str
        What could mislead a reader of results on this atlas.
    """

    name: str
    regions: pd.DataFrame
    source: str = ""
    licence: str = ""
    numberings: tuple[Numbering, ...] = ()
    aliases: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    caveats: tuple[str, ...] = ()

    if not TYPE_CHECKING:  # or a type checker would let any attribute pass

        def __getattr__(self, name: str) -> dict[str, str]:
            """The first release's pickles have no aliases."""
            if name == "aliases":
                return {}
            raise AttributeError(f"'Atlas' object has no attribute {name!r}")

    def __len__(self) -> int:
        return len(self.regions)

    @property
    def names(self) -> list[str]:
        """The regions' names, in the order of the matrices."""
        return list(self.regions["name"])

    @property
    def coordinates(self) -> np.ndarray | None:
        """MNI millimetres, of shape (n_regions, 3), with NaN where unknown; None if all are."""
        return self.regions[["x", "y", "z"]].to_numpy(float) if "x" in self.regions else None

    @property
    def modules(self) -> np.ndarray | None:
        """Each region's module, of shape (n_regions,); None if the atlas has none."""
        return self.regions["module"].to_numpy(str) if "module" in self.regions else None


def atlas_from_table(
    table: pd.DataFrame, name: str = "custom", modules: str | None = None
) -> Atlas:
    """Make an atlas of your own table of regions.

    With MNI coordinates, the `description`, `network` and `lobe` that it lacks are given by
    position.

    Parameters
    ----------
    table : DataFrame
        A row for each region, in the order of the matrices. Only the column `name` is required;
        `Atlas` lists the others.
    name : str
        What reports and errors call the atlas.
    modules : str, optional
        The column that groups the regions: by default the table's `module`, else its `lobe`, else
        its `network`.

    Returns
    -------
    Atlas
        The checked table.

    Raises
    ------
    ValueError
        For a repeated name or an impossible coordinate. It gives the table's index as the row.

    Examples
    --------
    >>> import pandas as pd
    >>> from glsnet_atlases import atlas_from_table
    >>> table = pd.DataFrame({"name": ["M1", "V1"], "x": [-38, 8], "y": [-22, -88], "z": [58, 2]})
    >>> atlas_from_table(table).regions["hemisphere"].tolist()
    ['L', 'R']
    """
    table = table.rename(columns=lambda column: str(column).strip().lower())
    given = _checked_regions(table, name)
    regions, notes = add_places(given)
    if modules is None:
        # A grouping by position is tested only when asked for.
        stated = set(given) - set(columns_by_position(given))
        grouping = next((c for c in ("module", "lobe", "network") if c in stated), None)
    else:
        grouping = modules.strip().lower()
    if grouping is not None:
        choices = table.assign(**regions.filter(PLACE_COLUMNS))
        if grouping not in choices:
            raise ValueError(
                f'{name} has no column "{modules}" to group regions by. '
                f"Set modules to one of: {', '.join(choices.columns)}."
            )
        regions["module"] = choices[grouping].fillna("").astype(str).replace("", "unassigned")
    ordered = regions[[column for column in _COLUMNS if column in regions]]
    whole = pd.concat([ordered.reset_index(drop=True), _further_columns(table)], axis=1)
    if "association" in table:
        if pd.api.types.is_float_dtype(given_map := table["association"]):
            whole["association"] = given_map.to_numpy()
    elif (
        "x" in whole
        and len(placed := whole.dropna(subset="x"))
        and not why_unplaceable(placed[["x", "y", "z"]].to_numpy())
    ):
        whole["association"] = pd.Series(association_of(placed), placed.index)
    return Atlas(name, whole, notes=notes)


def _further_columns(table: pd.DataFrame) -> pd.DataFrame:
    """The user's own, as text, so that a hypothesis can name their values."""
    names = table.columns
    kept = ~(names.isin([*_COLUMNS, ""]) | names.str.startswith("unnamed:") | names.duplicated())
    further = table.loc[:, kept].reset_index(drop=True).convert_dtypes()
    return further.astype("string").fillna("").astype(str)


def _checked_regions(table: pd.DataFrame, name: str) -> pd.DataFrame:
    if "name" not in table:
        raise ValueError(f"{name} needs a column 'name'; it has {', '.join(table.columns)}.")
    axes = [axis for axis in "xyz" if axis in table]
    if len(axes) in (1, 2):
        raise ValueError(f"{name} needs all of x, y and z, or none; it has {', '.join(axes)}.")
    regions = table[[column for column in _COLUMNS if column in table]].copy()

    def refuse(bad: pd.Series, column: str, rule: str) -> None:
        if bad.any():
            row = int(np.argmax(bad.to_numpy()))
            raise ValueError(
                f'{name}, row {table.index[row]}: {column} is "{table[column].iloc[row]}". {rule}'
            )

    regions["name"] = regions["name"].fillna("").astype(str).str.strip()
    repeated = regions["name"].duplicated() | (regions["name"] == "")
    refuse(repeated, "name", "Give every region a name of its own.")
    # As the regions that follow an atlas's own may be.
    unplaced = regions[axes].isna().all(axis=1) & regions[axes].notna().any(axis=None)
    for axis in axes:
        regions[axis] = pd.to_numeric(regions[axis], errors="coerce").astype(float)
        is_wrong = ~(regions[axis].abs() < 200) & ~unplaced
        refuse(is_wrong, axis, "Give MNI millimetres for every region.")
    if "index" in regions:
        index = pd.to_numeric(regions["index"], errors="coerce")
        refuse(~(index % 1 == 0) | index.duplicated(), "index", "Use distinct whole numbers.")
        regions["index"] = index.astype(int)
    else:
        regions.insert(0, "index", np.arange(1, len(regions) + 1))
    if "hemisphere" in regions:
        sides = regions["hemisphere"].fillna("").astype(str).str.strip().str.lower()
        regions["hemisphere"] = sides.map(_HEMISPHERES)
        refuse(regions["hemisphere"].isna(), "hemisphere", "Use L, R, or M for the midline.")
        if axes:
            crossed = regions["x"] * regions["hemisphere"].map({"L": 1, "R": -1, "M": 0}) > 10
            refuse(crossed, "x", "That is in the other hemisphere: in MNI space, left is negative.")
    elif axes:
        regions["hemisphere"] = np.select([regions["x"] < 0, regions["x"] > 0], ["L", "R"], "M")
    for column in {*PLACE_COLUMNS, "by_position"} & set(regions):
        regions[column] = regions[column].fillna("").astype(str).str.strip()
    return regions
