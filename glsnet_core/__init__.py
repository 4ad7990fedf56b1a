"""The statistics of GLSNet: arrays in, arrays out."""

from .communities.find import Communities, find_communities
from .compiling import is_compiled
from .data.edges import EdgeStack
from .data.predictors import check_design
from .estimator import GLSNet, RankLimitWarning
from .families import Family
from .graph.cohort import graph_measures
from .inference.edge_test import edge_test
from .inference.effects import EdgeEffects, edge_effects
from .inference.results import EdgeTest, HypothesisTest
from .old_pickles import keep_old_addresses
from .parallel import limit_threads, thread_count, thread_map
from .resampling.checks import FitChecks, check_fit
from .resampling.stability import Stability, resample
from .simulate import SimulatedCohort, simulate_cohort

__all__ = [
    "Communities",
    "EdgeEffects",
    "EdgeStack",
    "EdgeTest",
    "Family",
    "FitChecks",
    "GLSNet",
    "HypothesisTest",
    "RankLimitWarning",
    "SimulatedCohort",
    "Stability",
    "check_design",
    "check_fit",
    "edge_effects",
    "edge_test",
    "find_communities",
    "graph_measures",
    "is_compiled",
    "limit_threads",
    "resample",
    "simulate_cohort",
    "thread_count",
    "thread_map",
]

keep_old_addresses()
