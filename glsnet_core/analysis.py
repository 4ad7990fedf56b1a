"""What the pipeline builds on. Unlike the names in `glsnet_core.__all__`, these may change."""

from .compiling import compile_kernels
from .data.combat import combat
from .data.contrasts import mean_at, state_hypothesis
from .data.design import Design, DesignColumn
from .data.edges import EdgeIndex
from .data.hypothesis import Hypothesis
from .data.predictors import Predictors, column_basis, residualise
from .data.responses import Measures, Responses
from .data.sample import Sample, block_codes
from .data.terms import Piece, Product, Term, parse_product
from .estimator import design_of, fit_sample
from .graph.cohort import Recipe, count_tasks, measure_scans, missing_regions
from .graph.definitions import NEVER_CUT
from .graph.strength import CommonStrength
from .inference.changes.stretches import Places, find_stretches
from .inference.curves import compared_groups, curve_shapes, curved_piece
from .inference.edge_test import edges_between, stacked
from .inference.effects import contrast_effects
from .inference.estimates import group_means, hypothesis_effects, pair_effects, slope_map
from .inference.linearity import has_clear_curve
from .inference.maps import FEWEST_REGIONS, map_tests
from .inference.measures import measure_tests
from .inference.module_pairs import module_pairs
from .inference.run import plan_tests, run_tests
from .inference.verdicts import ALPHA, Strength, holm, strength_of
from .inference.visits import advice_on_overall, warn_of_batches
from .old_pickles import GainsFields
from .parallel import serial_blas
from .permutation.passes import Permutations
from .permutation.schemes import UntestableError, level_of
from .resampling.checks import checks_of
from .resampling.stability import stability_of
from .scores.change import SizeChange, change_between, change_without, size_among
from .scores.features import FeatureSets
from .scores.held_out import N_FOLDS, Score, can_be_scored, held_out_score, held_out_scores
from .scores.prediction import Performance
from .scores.replication import Replication, linear_contrast, replicate_score
from .scores.size import EffectSize
from .scores.target import Target

__all__ = [
    "ALPHA",
    "FEWEST_REGIONS",
    "NEVER_CUT",
    "N_FOLDS",
    "CommonStrength",
    "Design",
    "DesignColumn",
    "EdgeIndex",
    "EffectSize",
    "FeatureSets",
    "GainsFields",
    "Hypothesis",
    "Measures",
    "Performance",
    "Permutations",
    "Piece",
    "Places",
    "Predictors",
    "Product",
    "Recipe",
    "Replication",
    "Responses",
    "Sample",
    "Score",
    "SizeChange",
    "Strength",
    "Target",
    "Term",
    "UntestableError",
    "advice_on_overall",
    "block_codes",
    "can_be_scored",
    "change_between",
    "change_without",
    "checks_of",
    "column_basis",
    "combat",
    "compared_groups",
    "compile_kernels",
    "contrast_effects",
    "count_tasks",
    "curve_shapes",
    "curved_piece",
    "design_of",
    "edges_between",
    "find_stretches",
    "fit_sample",
    "group_means",
    "has_clear_curve",
    "held_out_score",
    "held_out_scores",
    "holm",
    "hypothesis_effects",
    "level_of",
    "linear_contrast",
    "map_tests",
    "mean_at",
    "measure_scans",
    "measure_tests",
    "missing_regions",
    "module_pairs",
    "pair_effects",
    "parse_product",
    "plan_tests",
    "replicate_score",
    "residualise",
    "run_tests",
    "serial_blas",
    "size_among",
    "slope_map",
    "stability_of",
    "stacked",
    "state_hypothesis",
    "strength_of",
    "warn_of_batches",
]
