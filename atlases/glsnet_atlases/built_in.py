"""The atlases that ship with glsnet. data/SOURCES.md says where each comes from."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from .atlas import Atlas, Numbering, atlas_from_table

_DATA = Path(__file__).parent / "data"
_DESIKAN = "Desikan et al. 2006, NeuroImage 31:968"
_APARC = tuple(side + k for side in (1000, 2000) for k in range(1, 36) if k != 4)

# Source, licence, and other tools' numberings.
_BUILT_IN: dict[str, tuple[str, str, tuple[Numbering, ...]]] = {
    "power264": (
        "Power et al. 2011, Neuron 72:665; modules after Smith et al. 2009, PNAS 106:13040",
        "published facts, no licence stated",
        (),
    ),
    "desikan68": (
        _DESIKAN,
        "BSD-3-Clause (abagen)",
        (
            Numbering("MRtrix's 84 regions", (*range(1, 35), *range(50, 84)), size=84),
            Numbering("FreeSurfer's aparc labels", _APARC),
        ),
    ),
    "desikan68-kki": (
        f"{_DESIKAN}, as labelled by NeuroData",
        "Apache-2.0 (neuroparc)",
        (Numbering("ndmg's 70 labels", (*range(2, 36), *range(37, 71)), size=70),),
    ),
    "aal116": (
        "Tzourio-Mazoyer et al. 2002, NeuroImage 15:273",
        "names and computed centroids, no licence stated",
        (),
    ),
}
ATLAS_NAMES = tuple(_BUILT_IN)


def load_atlas(name: str) -> Atlas:
    """One of `ATLAS_NAMES`."""
    if name not in _BUILT_IN:
        raise ValueError(f"The atlas must be one of {', '.join(ATLAS_NAMES)}; got {name!r}.")
    source, licence, numberings = _BUILT_IN[name]
    atlas = atlas_from_table(pd.read_csv(_DATA / f"{name}.tsv", sep="\t"), name)
    return replace(atlas, source=source, licence=licence, numberings=numberings)


def surface_labels(side: str) -> np.ndarray:
    """Each fsaverage5 vertex's Desikan name on the "left" or "right"; "" on the medial wall."""
    with np.load(_DATA / "desikan68_fsaverage5.npz") as labels:
        return np.array(["", *load_atlas("desikan68").names])[labels[side]]
