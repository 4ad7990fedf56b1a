"""Each plot takes results and returns a Matplotlib figure. Each is a method of `Results` too."""

from .brain import plot_effects, plot_subnetworks
from .changes import plot_changes
from .communities import plot_communities, plot_community_table
from .community_pairs import plot_community_pairs
from .connectogram import plot_connectogram
from .diagnostics import plot_elbow, plot_motion, plot_scan_fit, plot_tuning
from .edge_data import plot_edge_data
from .main_figures import plot_covariate
from .maps import plot_maps
from .matrices import plot_shrunk_slopes, plot_slopes, plot_theta
from .measures import plot_measures
from .modules import plot_modules
from .population import plot_population
from .scores import plot_scores
from .sensitivity import plot_sensitivity
from .surface import plot_surface

__all__ = [
    "plot_changes",
    "plot_communities",
    "plot_community_pairs",
    "plot_community_table",
    "plot_connectogram",
    "plot_covariate",
    "plot_edge_data",
    "plot_effects",
    "plot_elbow",
    "plot_maps",
    "plot_measures",
    "plot_modules",
    "plot_motion",
    "plot_population",
    "plot_scan_fit",
    "plot_scores",
    "plot_sensitivity",
    "plot_shrunk_slopes",
    "plot_slopes",
    "plot_subnetworks",
    "plot_surface",
    "plot_theta",
    "plot_tuning",
]
