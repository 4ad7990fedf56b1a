"""nilearn's glass-brain outlines as plain paths, which draw far faster than its patches."""

from functools import cache

import numpy as np
from matplotlib.figure import Figure
from matplotlib.path import Path


@cache
def brain_outline(direction: str) -> tuple[list[Path], np.ndarray]:
    """Paths in MNI millimetres and their line widths, seen along "x" or "z"."""
    from nilearn.plotting.glass_brain import plot_brain_schematics

    axes = Figure().subplots()
    plot_brain_schematics(axes, direction)
    by_width: dict[float, list[Path]] = {}
    for patch in axes.patches:
        in_millimetres = patch.get_path().transformed(patch.get_transform() - axes.transData)
        by_width.setdefault(patch.get_linewidth(), []).append(in_millimetres)
    return [Path.make_compound_path(*paths) for paths in by_width.values()], np.array(
        list(by_width)
    )
