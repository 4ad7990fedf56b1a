import bct
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from nilearn.mass_univariate import permuted_ols
from scipy import stats

from glsnet_core import (
    GLSNet,
    check_fit,
    edge_effects,
    edge_test,
    find_communities,
    resample,
    simulate_cohort,
)
from glsnet_core.data.edges import EdgeIndex, EdgeStack
from glsnet_core.parallel import limit_threads
from glsnet_core.permutation import passes
from glsnet_core.permutation.moments import Moments

INDEX = EdgeIndex(10, directed=False)


def as_networks(edges, index=INDEX):
    return index.to_networks(edges)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_statistic_and_p_agree_with_permuted_ols(rng):
    x, z = rng.normal(size=(2, 60, 2))
    edges = (
        rng.normal(size=(60, 45)) + np.outer(x[:, 0], np.linspace(0, 0.6, 45) ** 6 * 20) + z[:, :1]
    )
    ours = edge_test(x, as_networks(edges), confounds=z, n_permutations=2000)
    theirs = permuted_ols(
        x[:, :1], edges, np.c_[x[:, 1], z], n_perm=2000, random_state=0, verbose=0
    )
    exact = [sm.OLS(y, sm.add_constant(np.c_[x, z])).fit().tvalues[1] for y in edges.T]
    np.testing.assert_allclose(ours.statistic[*INDEX.ends, 0], exact, rtol=1e-8)
    np.testing.assert_allclose(ours.statistic[*INDEX.ends, 0], theirs["t"][0], rtol=0.01)
    np.testing.assert_allclose(
        ours.p_fwe[*INDEX.ends, 0], 10 ** -theirs["logp_max_t"][0], atol=0.08
    )


def test_step_down_and_fdr_match_a_direct_calculation(rng, monkeypatch):
    monkeypatch.setattr(
        EdgeStack, "blocks", lambda self, *_, **sizes: np.array_split(np.arange(45), 7)
    )
    monkeypatch.setattr(Moments, "is_uneven", False)
    seen, original = [], passes.null_of_block
    monkeypatch.setattr(
        passes,
        "null_of_block",
        lambda *given: seen.append((given[0], given[0].z)) or original(*given),
    )
    x = rng.normal(size=40)
    test = edge_test(
        x, as_networks(rng.normal(size=(40, 45)) + np.outer(x, np.linspace(0, 1, 45))), mapper=map
    )
    observed, null = (
        np.abs(np.concatenate([s.observed for s, _ in seen])),
        np.abs(np.vstack([permuted for _, permuted in seen])),
    )
    order = np.argsort(observed)
    beaten = (np.maximum.accumulate(null[order]) >= observed[order, None]).sum(axis=1)
    expected = np.maximum.accumulate((beaten[::-1] + 1) / 1001)[::-1]
    np.testing.assert_allclose(test.p_fwe[*INDEX.ends, 0][order], expected, atol=1.1e-3)
    pooled = [(np.c_[null, observed] >= value).mean() for value in observed]
    np.testing.assert_allclose(
        test.q_fdr[*INDEX.ends, 0], stats.false_discovery_control(pooled), rtol=0.02
    )
    assert test.p_fwe.min() == 1 / 1001


def test_subnetworks_agree_with_bctpy(rng):
    index, group = EdgeIndex(16, directed=False), np.arange(40) % 2
    edges = rng.normal(size=(40, 120))
    edges[:, [0, 1, 2, 15, 16, 119]] += 1.5 * group[:, None]
    networks = as_networks(edges, index)
    ours = [
        s for s in edge_test(group, networks, subnetwork_threshold=2.5).subnetworks if s.sign > 0
    ]
    p, components, _ = bct.nbs_bct(
        networks[group == 1].T, networks[group == 0].T, 2.5, k=50, tail="right", seed=0
    )
    theirs = {
        frozenset(map(tuple, np.argwhere(np.triu(components == k + 1)))): p[k]
        for k in range(len(p))
    }
    assert {frozenset(map(tuple, s.edges)) for s in ours} == set(theirs)
    assert ours[0].p_fwe < 0.05 > min(p)


@pytest.mark.parametrize("directed", [False, True])
def test_missing_edges_are_tested_on_the_scans_that_have_them(rng, directed):
    index, x = EdgeIndex(5, directed), rng.normal(size=(50, 2))
    edges = np.where(
        rng.random((50, len(index))) < 0.3, np.nan, rng.normal(size=(50, len(index))) + x[:, 1:]
    )
    edges[:, 0] = np.nan
    test = edge_test(x, as_networks(edges, index), n_permutations=99)
    exact = [sm.OLS(y, sm.add_constant(x), missing="drop").fit().tvalues[1:] for y in edges.T[1:]]
    np.testing.assert_allclose(test.statistic[index.ends][1:], exact, rtol=1e-7)
    assert (test.statistic[0, 1, 0], test.p_fwe[0, 1, 0], test.q_fdr[0, 1, 0]) == (0, 1, 1)


def test_a_factor_gets_a_joint_f_test(rng):
    group, edges = np.resize(list("abc"), 45), rng.normal(size=(45, 45))
    edges[group == "c", 0] += 2.5
    joint = edge_test(pd.DataFrame({"group": group}), as_networks(edges)).joint["group"]
    np.testing.assert_allclose(
        joint.statistic[INDEX.ends], stats.f_oneway(*(edges[group == g] for g in "abc"))[0]
    )
    assert np.flatnonzero(joint.p_fwe[INDEX.ends] <= 0.05).tolist() == [0]


def test_a_change_within_people_is_a_paired_test(rng):
    people, visit = np.repeat(np.arange(20), 2), np.tile([0, 1], 20)
    edges = 10 * rng.normal(size=(20, 45))[people] + rng.normal(size=(40, 45))
    edges[:, 0] += 2 * visit
    test = edge_test(visit, as_networks(edges), groups=people)
    np.testing.assert_allclose(
        test.statistic[*INDEX.ends, 0], stats.ttest_rel(edges[1::2], edges[::2])[0]
    )
    assert test.within_person == [True]
    assert np.flatnonzero(test.p_fwe[*INDEX.ends, 0] <= 0.05).tolist() == [0]


def test_copies_of_a_scan_add_no_evidence(rng):
    x, networks = rng.normal(size=25), as_networks(rng.poisson(9, (25, 45)))
    people = rng.permutation(np.repeat(np.arange(25), 3))
    once, thrice = edge_test(x, networks), edge_test(x[people], networks[people], groups=people)
    np.testing.assert_allclose(thrice.statistic, once.statistic)
    np.testing.assert_allclose(thrice.p_fwe, once.p_fwe, atol=2e-3)


def test_blocks_keep_permutations_within_sites(rng):
    site = rng.permutation(np.arange(60) % 3)
    x, networks = (
        3 * site + rng.normal(size=60),
        as_networks(rng.normal(size=(60, 45)) + site[:, None]),
    )
    assert edge_test(x, networks).p_fwe.min() < 0.01
    assert edge_test(x, networks, blocks=site).p_fwe.min() > 0.05


@pytest.mark.parametrize("family", ["bernoulli", "poisson", "gaussian"])
def test_rare_edges_and_one_extreme_person_do_not_hide_a_real_effect(rng, family):
    index, x = EdgeIndex(30, directed=False), np.append(rng.normal(size=199), 12)
    edges = np.zeros((200, len(index)))
    edges[rng.integers(200, size=len(index)), np.arange(len(index))] = 1
    edges[:, 0] = rng.logistic(1.5 * x) > 0
    assert edge_test(x, as_networks(edges, index), family=family).p_fwe[0, 1, 0] < 0.05


def test_too_few_permutations_warn(rng):
    with pytest.warns(UserWarning, match="too few distinct permutations of X0 between people: 20"):
        test = edge_test([0, 0, 0, 1, 1, 1], as_networks(rng.normal(size=(6, 45))))
    assert test.p_fwe.min() > 0.05


def test_a_covariate_that_rescans_confound_is_named(rng):
    people, visit = np.repeat(np.arange(10), 2), np.tile([0, 1], 10)
    x = pd.DataFrame({"age": rng.normal(size=10)[people] + visit, "visit": visit})
    with pytest.raises(ValueError, match=r"age cannot be tested within people.*visit"):
        edge_test(x, as_networks(rng.normal(size=(20, 45))), groups=people)


def test_the_result_depends_on_the_seed_and_not_on_threads():
    cohort = simulate_cohort(200, 70)
    with limit_threads(1):
        one = edge_test(cohort.X, cohort.networks)
    assert np.array_equal(one.p_fwe, edge_test(cohort.X, cohort.networks).p_fwe)
    assert not np.array_equal(one.p_fwe, edge_test(cohort.X, cohort.networks, random_state=1).p_fwe)


def test_a_weak_shift_of_a_whole_module_pair_is_found(rng):
    modules, x = np.array(list("aaaabbbccc")), rng.normal(size=80)
    between = (modules[INDEX.ends[0]] == "a") & (modules[INDEX.ends[1]] == "c")
    pairs = edge_test(
        x, as_networks(rng.normal(size=(80, 45)) - 0.2 * np.outer(x, between)), modules=modules
    ).module_pairs
    found = pairs[pairs["p_fwe"] <= 0.05]
    assert found[["module_a", "module_b", "n_edges"]].to_numpy().tolist() == [["a", "c", 12]]
    assert found["z"].item() < 0


def test_intervals_agree_with_statsmodels_cluster_sandwich():
    cohort = simulate_cohort(
        80,
        family="poisson",
        theta=np.full((4, 4), 3.0),
        sparsity=0.3,
        scans_per_person=2,
        person_sd=0.5,
    )
    x = cohort.X * [10, 1]
    ours = edge_effects(x, cohort.networks, [[2, 1]], family="poisson", groups=cohort.groups)
    model = sm.GLM(cohort.networks[:, 1, 2], sm.add_constant(x), sm.families.Poisson())
    oracle = model.fit(cov_type="cluster", cov_kwds={"groups": cohort.groups})
    np.testing.assert_allclose(ours.slope[0], oracle.params[1:], rtol=1e-3)
    # Ours also allows for leverage, which widens it a little.
    widening = (ours.high - ours.slope)[0] / (stats.t.ppf(0.975, 77) * oracle.bse[1:])
    assert (widening > 1).all() and (widening < 1.07).all()


def test_intervals_cover_in_a_group_of_five(rng):
    index, group = EdgeIndex(40, directed=False), np.arange(80) < 5
    networks = as_networks(rng.normal(size=(80, len(index))) + group[:, None], index)
    effects = edge_effects(group, networks, np.transpose(index.ends), family="gaussian")
    assert np.mean((effects.low < 1) & (effects.high > 1)) == pytest.approx(0.95, abs=0.025)


def test_an_effect_tested_within_people_is_estimated_within_them(rng):
    people = np.repeat(np.arange(40), 2)
    baseline = rng.uniform(20, 60, 40)[people]
    age = baseline + np.tile([0, 1], 40) * rng.uniform(1, 3, 80)
    edges = rng.normal(size=(80, 45)) + (age - 1.5 * baseline)[:, None]
    effects = edge_effects(age, as_networks(edges), [[0, 1]], family="gaussian", groups=people)
    fixed_effects = sm.OLS(edges[:, 0], np.c_[age, np.eye(40)[people]]).fit()
    assert effects.slope.item() == pytest.approx(fixed_effects.params[0]) and effects.low > 0


def test_one_new_diagnosis_leaves_the_comparison_between_people(rng):
    people = np.repeat(np.arange(40), 2)
    ill, edges = (people < 20).astype(float), rng.normal(size=(80, 45))
    ill[0] = 0
    edges[:, 0] += 2 * ill
    test = edge_test(ill, as_networks(edges), groups=people)
    assert test.within_person == [False] and test.p_fwe[0, 1, 0] < 0.01


@pytest.mark.parametrize("family", ["bernoulli", "poisson"])
def test_a_true_interaction_is_found_beside_main_effects(rng, family):
    age, sex = rng.normal(size=400), np.arange(400) % 2 - 0.5
    eta = np.outer(0.7 * age + sex, np.ones(45))
    eta[:, 0] -= 1.5 * age * sex
    edges = rng.logistic(eta) > 0 if family == "bernoulli" else rng.poisson(np.exp(eta + 3))
    test = edge_test(np.c_[age * sex, age, sex], as_networks(edges))
    assert np.flatnonzero(test.p_fwe[*INDEX.ends, 0] <= 0.01).tolist() == [0]
    assert test.statistic[0, 1, 0] < 0


def test_a_joint_test_with_gaps_by_level_is_the_f_of_those_present(rng):
    group, edges = np.repeat(list("abc"), [25, 20, 15]), rng.normal(size=(60, 45))
    edges[25:40, :20] = np.nan
    joint = edge_test(pd.DataFrame({"group": group}), as_networks(edges)).joint["group"]
    exact = stats.f_oneway(*(edges[group == g] for g in "abc"), nan_policy="omit")[0]
    np.testing.assert_allclose(joint.statistic[INDEX.ends], exact)


def test_resampling_tells_firm_findings_from_chance():
    blocks = np.arange(18) % 3
    cohort = simulate_cohort(150, theta=np.where(blocks == blocks[:, None], 1.0, -1.0), effect=1.5)
    model = GLSNet().fit(cohort.X, cohort.networks)
    stability = resample(
        model, cohort.X, cohort.networks, find_communities(model).labels, n_resamples=8
    )
    assert (
        stability.selection[cohort.slopes != 0].mean()
        > 0.9
        > 0.01
        > stability.selection[cohort.slopes == 0].mean()
    )
    assert stability.community.min() == 1
    wrong = resample(model, cohort.X, cohort.networks, np.arange(18) // 6, n_resamples=3)
    assert wrong.community.mean() < 0.5


def test_checks_find_a_bad_scan_and_an_entangled_covariate(rng):
    cohort = simulate_cohort(100, 20, 1, family="poisson", sparsity=0.1, effect=0.6)
    x = pd.DataFrame({"real": cohort.X[:, 0], "proxy": rng.normal(size=100)})
    z = x["proxy"] + 0.3 * rng.normal(size=100)
    cohort.networks[7] *= 3
    checks = check_fit(
        GLSNet("poisson").fit(x, cohort.networks, confounds=z), x, cohort.networks, confounds=z
    )
    assert np.flatnonzero(checks.scan_z > 5).tolist() == [7]
    assert checks.entanglement["proxy"] == pytest.approx(x["proxy"].corr(z) ** 2)
    assert 0.1 < checks.explained_by_theta < checks.explained_by_model < 1
    assert checks.explained_by_covariate["real"] > 0.1
    assert not checks.explained_by_covariate["proxy"] > 0
