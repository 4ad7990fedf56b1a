import numpy as np
from scipy.optimize import minimize
from scipy.special import expit
from sklearn.linear_model import SGDClassifier
from sklearn.metrics import adjusted_rand_score

from workflows.competitors.blockmodel import variational_em
from workflows.competitors.cise import cise
from workflows.competitors.latent_factor import posterior_mean
from workflows.competitors.per_edge import elastic_net, elastic_net_path, firth
from workflows.experiments.errors import draw_networks, relative_error

TRUTH = np.array([[0.5, 1.5, 0, 0], [-1, 0, 0, -1]])


def logistic_data(n_scans):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n_scans, 3))
    return x, (rng.logistic(TRUTH[:, 0] + x @ TRUTH[:, 1:].T) > 0).astype(float)


def test_firth_maximises_its_penalised_likelihood_under_separation():
    x = logistic_data(30)[0]
    y, design = (x[:, 0] > 0).astype(float), np.c_[np.ones(30), x]

    def objective(beta):
        eta = design @ beta
        information = design.T * expit(eta) * expit(-eta) @ design
        return (np.logaddexp(0, eta) - y * eta).sum() - np.linalg.slogdet(information)[1] / 2

    np.testing.assert_allclose(
        firth(x, y[:, None])[0], minimize(objective, np.zeros(4)).x, atol=5e-3
    )


def test_the_elastic_net_matches_scikit_learn():
    x, edges = logistic_data(300)
    oracle = SGDClassifier(
        "log_loss",
        penalty="elasticnet",
        alpha=0.05,
        l1_ratio=0.5,
        max_iter=3000,
        tol=None,
        random_state=0,
    )
    oracle.fit(x, edges[:, 0])
    ours = elastic_net_path(x, edges, np.array([0.05]), iterations=500)[0, 0]
    np.testing.assert_allclose(ours, [*oracle.intercept_, *oracle.coef_[0]], atol=0.01)


def test_both_per_edge_methods_recover_their_model():
    for solver in (firth, elastic_net):
        np.testing.assert_allclose(solver(*logistic_data(4000)), TRUTH, atol=0.15)


def test_cise_recovers_each_persons_deviation():
    rng = np.random.default_rng(0)
    common, own = np.triu(rng.normal(size=(60, 60)), 1), rng.normal(size=(80, 60, 1))
    truth = expit(common + common.T + own * own.transpose(0, 2, 1))
    estimate, means = cise(draw_networks(truth, rng))
    off = ~np.eye(60, dtype=bool)
    assert np.corrcoef(estimate[off], (common + common.T)[off])[0, 1] > 0.95
    assert np.linalg.norm((means - truth)[:, off]) < 0.75 * np.linalg.norm(
        (truth.mean(axis=0) - truth)[:, off]
    )


def test_variational_em_recovers_blocks():
    blocks = np.repeat([0, 1, 2], [50, 25, 25])
    truth = np.where(blocks == blocks[:, None], 0.6, 0.1)
    labels, means = variational_em(draw_networks(truth[None], np.random.default_rng(0))[0], 3)
    assert adjusted_rand_score(blocks, labels) == 1
    assert relative_error(means, truth) < 0.08


def test_mcmc_recovers_latent_factors():
    rng = np.random.default_rng(0)
    additive, factors = rng.normal(size=(80, 1)), rng.normal(size=(80, 2))
    truth = expit(additive + additive.T + factors @ factors.T)
    assert relative_error(posterior_mean(draw_networks(np.array([truth] * 2), rng), 2), truth) < 0.2
