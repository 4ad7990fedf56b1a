import numpy as np
import pytest
from scipy.special import expit

from glsnet_core import GLSNet
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.shrinkage import maps
from glsnet_core.shrinkage.estimate import Bands


def cohort(family, slopes, index, seed, people=None):
    rng = np.random.default_rng(seed)
    people = np.arange(150) if people is None else people
    x, z = rng.normal(size=(2, people.max() + 1))[:, people]
    eta = np.outer(x, slopes) + 0.3 * z[:, None]
    if len(people) > people.max() + 1:
        eta += rng.normal(scale=0.7, size=(people.max() + 1, len(index)))[people]
    edges = {
        "gaussian": lambda: rng.normal(eta, 2),
        "bernoulli": lambda: rng.random(eta.shape) < expit(eta),
        "poisson": lambda: rng.poisson(np.exp(eta - 1.3)),
    }[family]()
    return 10 * x, z, index.to_networks(edges.astype(float))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("family", ["gaussian", "bernoulli", "poisson"])
def test_follows_a_diffuse_effect_and_keeps_a_strong_edge(family, directed):
    index = EdgeIndex(30, directed)
    truth = np.random.default_rng(1).normal(scale=0.15, size=len(index))
    truth[7] = 1.8
    x, z, networks = cohort(family, truth, index, 2)
    networks[:10, :3] = networks[:10, :, :3] = np.nan
    model = GLSNet(family, rank=1).fit(x, networks, confounds=z)
    shrunk, sparse = (10 * s[index.ends][:, 0] for s in (model.shrunk_slopes_, model.slopes_))
    assert shrunk[7] == pytest.approx(sparse[7], rel=0.02)
    assert shrunk[7] == pytest.approx(1.8, rel=0.3)
    assert np.sum((shrunk - truth) ** 2) < 0.75 * np.sum((sparse - truth) ** 2)
    assert 0.3 < model.signal_share_[0] < 0.75


@pytest.mark.filterwarnings("ignore:The selection of method")
@pytest.mark.parametrize("kind", ["groups", "relatives"])
@pytest.mark.parametrize("method", ["robust", "paper"])
def test_is_near_zero_when_rescans_or_relatives_are_all_that_is_alike(kind, method):
    index, people = EdgeIndex(30, False), np.repeat(np.arange(50), 3)
    x, z, networks = cohort("gaussian", np.zeros(len(index)), index, 3, people)
    model = GLSNet("gaussian", 1, 0.2, method).fit(x, networks, confounds=z, **{kind: people})
    raw = np.polyfit(x, networks[:, *index.ends], 1)[0]
    assert np.linalg.norm(model.shrunk_slopes_[index.ends]) < 0.1 * np.linalg.norm(raw)


def test_plain_sums_for_many_people_agree_with_whitening(monkeypatch):
    index = EdgeIndex(30, False)
    x, _, networks = cohort("gaussian", np.linspace(-0.3, 0.3, len(index)), index, 4)
    whitened = GLSNet("gaussian", rank=1).fit(x, networks).shrunk_slopes_
    monkeypatch.setattr(maps, "_MOST_SCANS_TO_WHITEN", 0)
    plain = GLSNet("gaussian", rank=1).fit(x, networks).shrunk_slopes_
    assert 0 < np.linalg.norm(plain - whitened) < 0.2 * np.linalg.norm(whitened)


@pytest.mark.parametrize("directed", [False, True])
def test_band_energies_equal_those_of_the_split_map(directed):
    rng, index = np.random.default_rng(0), EdgeIndex(25, directed)
    bands, values = Bands.of(index, rng.normal(size=len(index))), rng.normal(size=len(index))
    np.testing.assert_allclose(bands.split(values).sum(axis=0), values)
    np.testing.assert_allclose(bands.energies(values[None])[0], bands.split(values) @ values)


def test_an_old_model_says_to_rerun():
    index = EdgeIndex(6, False)
    x, _, networks = cohort("gaussian", np.zeros(len(index)), index, 4)
    model = GLSNet("gaussian").fit(x, networks)
    del model.shrunk_slopes_
    with pytest.raises(AttributeError, match="Rerun fit"):
        _ = model.shrunk_slopes_
