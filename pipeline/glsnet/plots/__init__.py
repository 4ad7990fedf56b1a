"""Each plot takes results and returns a Matplotlib figure, sized for a journal page.

Those about a covariate take its name. `threshold` and `correction` ("fwe" or "fdr") say what
counts as significant. `figure` is a Figure or SubFigure to draw in, for a figure of many panels.
"""

from .brain import plot_communities, plot_effects, plot_subnetworks
from .connectogram import plot_connectogram
from .diagnostics import plot_elbow, plot_scan_fit, plot_tuning
from .edge_data import plot_edge_data
from .matrices import plot_slopes, plot_theta
from .summaries import plot_community_table, plot_modules
from .surface import plot_surface

__all__ = [
    "plot_communities",
    "plot_community_table",
    "plot_connectogram",
    "plot_edge_data",
    "plot_effects",
    "plot_elbow",
    "plot_modules",
    "plot_scan_fit",
    "plot_slopes",
    "plot_subnetworks",
    "plot_surface",
    "plot_theta",
    "plot_tuning",
]
