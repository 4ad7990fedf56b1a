"""What the pipeline builds on. Unlike the names in `glsnet_core.__all__`, these may change."""

from .compiling import compile_kernels
from .data.combat import combat
from .data.contrasts import mean_at, state_hypothesis
from .data.design import Design, DesignColumn
from .data.hypothesis import Hypothesis
from .data.predictors import Predictors
from .data.responses import Measures, Responses
from .data.sample import Sample, block_codes
from .data.terms import Piece, Product, Term, parse_product
from .estimator import design_of, fit_sample
from .inference.curves import curve_shapes
from .inference.edge_test import edges_between, stacked
from .inference.effects import contrast_effects
from .inference.estimates import group_means, hypothesis_effects, pair_effects, slope_map
from .inference.linearity import has_clear_curve
from .inference.module_pairs import module_pairs
from .inference.run import plan_tests, run_tests
from .inference.verdicts import ALPHA, Strength, holm, strength_of
from .inference.visits import warn_of_batches
from .parallel import serial_blas
from .permutation.passes import Permutations
from .resampling.checks import checks_of
from .resampling.stability import stability_of
from .scores.change import SizeChange, change_between, change_without
from .scores.features import FeatureSets
from .scores.held_out import N_FOLDS, Score, can_be_scored, held_out_score
from .scores.prediction import Performance, Prediction
from .scores.replication import replicate_score
from .scores.size import EffectSize
from .scores.target import Target

__all__ = [
    "ALPHA",
    "N_FOLDS",
    "Design",
    "DesignColumn",
    "EffectSize",
    "FeatureSets",
    "Hypothesis",
    "Measures",
    "Performance",
    "Permutations",
    "Piece",
    "Prediction",
    "Predictors",
    "Product",
    "Responses",
    "Sample",
    "Score",
    "SizeChange",
    "Strength",
    "Target",
    "Term",
    "block_codes",
    "can_be_scored",
    "change_between",
    "change_without",
    "checks_of",
    "combat",
    "compile_kernels",
    "contrast_effects",
    "curve_shapes",
    "design_of",
    "edges_between",
    "fit_sample",
    "group_means",
    "has_clear_curve",
    "held_out_score",
    "holm",
    "hypothesis_effects",
    "mean_at",
    "module_pairs",
    "pair_effects",
    "parse_product",
    "plan_tests",
    "replicate_score",
    "run_tests",
    "serial_blas",
    "slope_map",
    "stability_of",
    "stacked",
    "state_hypothesis",
    "strength_of",
    "warn_of_batches",
]
