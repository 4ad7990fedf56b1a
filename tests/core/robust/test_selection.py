import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from glsnet_core import Family, GLSNet, simulate_cohort
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.data.predictors import Predictors
from glsnet_core.glm.regression import EdgeRegression
from glsnet_core.robust.gains import GainScale
from glsnet_core.robust.jackknife import Jackknife
from workflows.experiments.table2 import trial as table2_trial
from workflows.validation.estimates.maps import shuffled_weights_trial
from workflows.validation.estimates.selection import neighbour_trial


def test_one_covariates_many_slopes_let_in_none_for_another():
    found = neighbour_trial(100, 0)
    assert found["real"] > 2500
    assert found["false"] <= 1


def test_no_factor_fits_one_region():
    rng, index = np.random.default_rng(9027), EdgeIndex(50, False)
    x = rng.normal(size=(200, 10))
    x, factors = (x - x.mean(0)) / x.std(0), rng.normal(size=(50, 2))
    slopes = np.zeros((len(index), 10))
    slopes[rng.choice(len(index), 125, replace=False)] = 2
    mean = expit((factors @ factors.T)[index.ends] + x @ slopes.T)
    model = GLSNet().fit(x, index.to_networks(rng.random(mean.shape) < mean))
    assert model.rank_ == 2
    assert np.linalg.norm(model.theta_ - factors @ factors.T) < 5


@pytest.mark.filterwarnings("ignore::glsnet_core.RankLimitWarning")
@pytest.mark.parametrize("seed", [2, 3, 4])
def test_a_high_rank_does_not_collapse(seed):
    assert table2_trial("robust", 20, 200, 50, seed)["Θ"] < 70


@pytest.mark.parametrize("seed", range(4))
def test_factors_are_not_spent_on_the_most_precise_edges(seed):
    """Rank 9 has a parameter for each precise edge, so it could pass for a perfect fit."""
    rng, index = np.random.default_rng(seed), EdgeIndex(40, directed=False)
    factors = rng.normal(size=(40, 3))
    means = (factors @ factors.T)[index.ends] + rng.normal(scale=0.5, size=len(index))
    noise = np.where(rng.random(len(index)) < 0.4, 0.1, 5)
    networks = index.to_networks(rng.normal(means, noise, (30, len(index))))
    model = GLSNet("gaussian").fit(None, networks)
    assert model.rank_ == 3
    assert model.offset_variance_ == pytest.approx(0.5**2, rel=0.2)


def test_relatives_who_share_a_covariate_count_as_rescans_do():
    twins = simulate_cohort(
        40, 30, 1, family="gaussian", sparsity=0, scans_per_person=4, person_sd=2
    )

    def selected(**who):
        return np.count_nonzero(GLSNet("gaussian").fit(twins.X, twins.networks, **who).slopes_)

    assert selected() > 20
    assert selected(relatives=twins.groups) == 0
    assert selected(groups=np.arange(160) // 2, relatives=twins.groups) == 0


def test_a_person_is_in_one_family():
    data = simulate_cohort(20, 5, 1, scans_per_person=2)
    with pytest.raises(ValueError, match="rows 0 and 1: one person is in two families"):
        GLSNet().fit(data.X, data.networks, groups=data.groups, relatives=np.arange(40) % 5)


def test_the_slope_of_a_changing_covariate_is_that_within_people():
    rng, index, people = np.random.default_rng(0), EdgeIndex(8, False), np.arange(160) // 2
    usual, change = 3 * rng.normal(size=80)[people], np.arange(160) % 2 - 0.5
    edges = rng.normal(scale=0.3, size=(160, len(index)))
    edges[:, 0] += change - 0.5 * usual
    model = GLSNet("gaussian").fit(usual + change, index.to_networks(edges), groups=people)
    assert model.slopes_[0, 1, 0] == pytest.approx(1, abs=0.15)


def sparse_heavy_weights(rng, n_scans, index):
    present = rng.random((n_scans, len(index))) < rng.uniform(0, 1, len(index)) ** 2
    return present * rng.lognormal(0, 1.5, present.shape)


@pytest.mark.parametrize("scans_each", [1, 2])
def test_heavy_tails_and_a_skewed_covariate_are_not_signal(scans_each):
    rng, index, found = np.random.default_rng(0), EdgeIndex(30, False), []
    people = np.repeat(np.arange(60), scans_each)
    for _ in range(10):
        edges = sparse_heavy_weights(rng, 60, index)[people] * rng.uniform(1, 2, (len(people), 1))
        x = rng.gamma(1, size=(60, 1))[people]
        model = GLSNet("gaussian", rank=1).fit(x, index.to_networks(edges), groups=people)
        found.append([np.count_nonzero(model.slopes_[index.ends]), model.signal_share_[0]])
    selected, share = np.mean(found, axis=0)
    assert selected < 1 and share < 0.05


def test_slopes_that_everyone_shows_are_found_among_heavy_tails():
    rng, index = np.random.default_rng(1), EdgeIndex(30, False)
    x, edges = rng.gamma(1, size=(60, 1)), sparse_heavy_weights(rng, 60, index)
    edges[:, :20] = 2 * x + rng.standard_t(3, (60, 20))
    selected = GLSNet("gaussian", rank=1).fit(x, index.to_networks(edges)).slopes_[index.ends] != 0
    assert selected[:20].sum() >= 18 and selected[20:].sum() <= 2


def test_the_jackknife_equals_refitting_without_each_person():
    rng = np.random.default_rng(2)
    x, z, y = rng.gamma(1, size=(3, 25))
    regression = EdgeRegression(Family.named("gaussian"), Predictors.of(x, z, None, 25))
    ratio = Jackknife(regression, GainScale(regression)).ratios(y[None]).ratios.item()
    design = np.column_stack([x, z, np.ones(25)])
    whole = sm.OLS(y, design).fit()
    moves = [
        sm.OLS(np.delete(y, i), np.delete(design, i, 0)).fit().params[0] - whole.params[0]
        for i in range(25)
    ]
    assert ratio == pytest.approx(np.sum(np.square(moves)) / whole.bse[0] ** 2)


def test_swu4_as_weights_shows_no_signal_for_a_shuffled_age(data):
    found = pd.DataFrame([shuffled_weights_trial(str(data / "swu4"), 227, s) for s in range(8)])
    assert found["Selected"].mean() < 1 and found["signal_share_"].mean() < 0.05
