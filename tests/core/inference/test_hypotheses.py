import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

from glsnet_core import edge_test
from glsnet_core.data.design import Design
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.data.terms import Piece

INDEX = EdgeIndex(7, directed=False)
LEVELS = ["control", "ADHD-C", "autism"]


def cohort(size=70, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "dx": pd.Categorical(rng.choice(LEVELS, size, p=[0.5, 0.3, 0.2]), LEVELS),
            "sex": rng.choice(["female", "male"], size),
            "age": rng.uniform(8, 70, size),
            "iq": rng.normal(100, 15, size),
            "motion": rng.gamma(2, size=size),
        }
    )
    edges = rng.normal(0.1, size=(size, len(INDEX))) + 0.02 * table[["age"]].to_numpy()
    return table, edges


def run(table, edges, terms, hypotheses=None, **options):
    options = {"confounds": table[["motion"]], "n_permutations": 99} | options
    networks = INDEX.to_networks(edges)
    return edge_test(table, networks, terms=terms, hypotheses=hypotheses, **options)


def ols(table, y, formula):
    return smf.ols(f"y ~ {formula} + motion", table.assign(y=y)).fit()


def with_spline(table):
    """The truncated-power basis of Hastie, Tibshirani and Friedman, equations 5.4 and 5.5."""
    knots = np.quantile(table["age"], [0, 1 / 3, 2 / 3, 1])
    cubes = np.maximum(table[["age"]].to_numpy() - knots, 0) ** 3
    d = (cubes[:, :3] - cubes[:, 3:]) / (knots[3] - knots[:3])
    return table.assign(b1=d[:, 0] - d[:, 2], b2=d[:, 1] - d[:, 2])


@pytest.mark.parametrize(
    ("terms", "hypothesis", "formula", "constraint"),
    [
        (["dx"], "dx['ADHD-C'] - dx[autism]", "dx", [0, 1, -1, 0]),
        (["dx"], "(dx[ADHD-C] + dx[AUTISM]) / 2 - dx[control]", "dx", [0, 0.5, 0.5, 0]),
        (["dx"], "-2 * dx[autism] + dx[control] * 2", "dx", [0, 0, -2, 0]),
        (["age", "iq"], "age - 0.5*iq", "age + iq", [0, 1, -0.5, 0]),
        (
            ["dx", "iq", "dx:iq"],
            "dx[ADHD-C]:iq - dx[autism]:iq",
            "dx * iq",
            [0, 0, 0, 0, 1, -1, 0],
        ),
        (
            ["sex", "age", "age:sex"],
            {"test": "age", "at": {"sex": "male"}},
            "sex * age",
            [0, 0, 1, 1, 0],
        ),
        (
            ["sex", "age", "age:sex"],
            {"test": "sex", "at": {"age": 12}},
            "sex * age",
            [0, 1, 0, 12, 0],
        ),
        (["age", "age^2"], {"test": "age", "at": {"age": 20}}, "age + I(age**2)", [0, 1, 40, 0]),
    ],
)
def test_a_contrasts_t_is_that_of_statsmodels(terms, hypothesis, formula, constraint):
    table, edges = cohort()
    found = run(table, edges, terms, {"h": hypothesis}).hypotheses["h"]
    expected = [ols(table, y, formula).t_test(constraint).tvalue.item() for y in edges.T[:5]]
    np.testing.assert_allclose(found.statistic[INDEX.ends][:5], expected, rtol=1e-6)
    assert found.df == 1 and found.residual_df[0, 1] == len(table) - len(constraint)


@pytest.mark.parametrize(
    ("terms", "name", "full", "reduced"),
    [
        (["dx", "sex"], "dx", "dx + sex", "sex"),
        (["age", "age^2"], "age", "age + I(age**2)", "1"),
        (["spline(age)"], "spline(age)", "age + b1 + b2", "1"),
        (["dx", "iq", "dx:iq"], "dx:iq", "dx * iq", "dx + iq"),
        (
            ["spline(age)", "sex", "spline(age):sex"],
            "spline(age):sex",
            "(age + b1 + b2) * sex",
            "age + b1 + b2 + sex",
        ),
    ],
)
def test_a_terms_f_is_that_of_statsmodels(terms, name, full, reduced):
    table, edges = cohort()
    found, table = run(table, edges, terms).joint[name], with_spline(table)
    expected = [ols(table, y, full).compare_f_test(ols(table, y, reduced))[0] for y in edges.T[:5]]
    np.testing.assert_allclose(found.statistic[INDEX.ends][:5], expected, rtol=1e-6)


def test_a_curve_in_one_group_is_that_groups_own_fit():
    table, edges = cohort()
    terms = ["spline(age)", "sex", "spline(age):sex"]
    girls = {"test": "spline(age)", "at": {"sex": "female"}}
    found = run(table, edges, terms, {"girls": girls}).hypotheses["girls"]
    fit = ols(with_spline(table), edges[:, 0], "(age + b1 + b2) * sex")
    assert found.statistic[0, 1] == pytest.approx(fit.f_test("age = 0, b1 = 0, b2 = 0").fvalue)
    assert found.df == 3 and 0 < found.p_nonlinear <= 1


def test_one_sample_is_students_t_also_with_gaps_and_a_confound():
    table, edges = cohort()
    edges[:4, 0] = np.nan
    plain = edge_test(None, INDEX.to_networks(edges), hypotheses={"h": "intercept"})
    expected = stats.ttest_1samp(edges, 0, nan_policy="omit").statistic
    np.testing.assert_allclose(plain.hypotheses["h"].statistic[INDEX.ends], expected, rtol=1e-6)
    assert plain.hypotheses["h"].p_global < 0.01 and plain.statistic.shape == (7, 7, 0)
    adjusted = run(table, edges, ["sex"], {"h": {"test": "intercept", "at": {"sex": "male"}}})
    fit = ols(table, edges[:, 1], "sex").t_test([1, 1, table["motion"].mean()])
    assert adjusted.hypotheses["h"].statistic[0, 2] == pytest.approx(fit.tvalue.item())


@pytest.mark.parametrize("family", ["gaussian", "poisson", "bernoulli"])
def test_no_result_depends_on_the_reference_level(family):
    table, edges = cohort()
    edges[table["dx"] == "autism", :6] += 1
    edges = {"gaussian": edges, "poisson": np.exp(edges).round(), "bernoulli": edges > 1}[family]
    first = run(table, edges, ["dx"], {"h": "dx[ADHD-C] - dx[autism]"}, subnetwork_threshold=2)
    table["dx"] = table["dx"].cat.reorder_categories(LEVELS[::-1])
    second = run(table, edges, ["dx"], subnetwork_threshold=2)
    for name in ("statistic", "p_global", "p_fwe", "q_fdr", "p_tfnbs", "p_region"):
        one, other = (getattr(test.joint["dx"], name) for test in (first, second))
        np.testing.assert_allclose(one, other, atol=1e-4)
        contrast = getattr(first.hypotheses["h"], name)
        np.testing.assert_allclose(contrast, getattr(second, name)[..., 0], atol=1e-4)
    assert [(s.sign, len(s.edges), s.p_fwe) for s in first.joint["dx"].subnetworks] == [
        (0, len(s.edges), s.p_fwe) for s in second.joint["dx"].subnetworks
    ]


def test_a_joint_subnetwork_holds_the_edges_whose_f_is_as_rare_as_the_threshold():
    table, edges = cohort()
    found = run(table, edges, ["dx"], subnetwork_threshold=1.0).joint["dx"]
    passing = stats.f.sf(found.statistic[INDEX.ends], 2, 66) < 2 * stats.t.sf(1.0, 66)
    assert sum(len(s.edges) for s in found.subnetworks) == passing.sum() > 0


def test_chosen_edges_are_tested_as_if_they_were_the_whole_network():
    table, edges = cohort()
    inside = {"test": "age", "from": [0, 1, 2, 3], "to": [0, 1, 2, 3]}
    found = run(table, edges, ["age"], {"h": inside}).hypotheses["h"]
    alone = edge_test(
        table[["age"]],
        INDEX.to_networks(edges)[:, :4, :4],
        confounds=table[["motion"]],
        n_permutations=99,
    )
    assert found.n_edges == 6 and found.p_global == alone.p_global[0]
    for name in ("p_fwe", "q_fdr", "p_tfnbs"):
        np.testing.assert_allclose(getattr(found, name)[:4, :4], getattr(alone, name)[:, :, 0])
    assert (found.p_fwe[4:] == 1).all() and (found.p_region[4:] == 1).all()


def test_patients_scanned_twice_beside_controls_scanned_once():
    rng, people = np.random.default_rng(0), np.r_[0:40, 20:40]
    table = pd.DataFrame({"patient": 1.0 * (people >= 20), "after": np.repeat([0.0, 1], [40, 20])})
    edges = rng.normal(size=(40, len(INDEX)))[people] + 0.3 * rng.normal(size=(60, len(INDEX)))
    edges[:, 0] += 3 * table["after"]
    edges[:, 1] += 2 * table["patient"]
    found = edge_test(table, INDEX.to_networks(edges), groups=people, n_permutations=199)
    assert np.argwhere(found.p_fwe[INDEX.ends] <= 0.01).tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("dx[adhd] - dx[autism]", "choices are: control, ADHD-C, autism"),
        ("dx[autism]", "must sum to 0"),
        ("dx[autism] - dx[autism]", "cancels out"),
        ("aeg", 'Did you mean "age"'),
        ("dx - age", "different numbers of columns"),
        ("age * dx[autism]", "only be multiplied"),
        ("age / 0", "other than 0"),
        ("age - 1", "plain number"),
        ("(age", "closing bracket"),
        ("__import__('os').getcwd()", "not among the covariates"),
        ("(" * 50 + "age" + ")" * 50, "Simplify"),
        ("motion", "is a confound"),
        ("dx[autism]:age - dx[control]:age", 'Add "age:dx"'),
        ({"test": "age", "at": {"dx": "autism"}}, 'Add "age:dx"'),
        ({"test": "dx", "at": {"age": "old"}}, "needs a number"),
        ({"test": "dx", "from": [7]}, "from 0 to 6"),
        ({"test": "dx", "from": [1], "to": [1]}, "no connection"),
    ],
)
def test_a_hypothesis_that_cannot_be_tested_says_why(hypothesis, message):
    with pytest.raises(ValueError, match=f"hypotheses.'h'.: .*{message}"):
        run(*cohort(), ["dx", "age"], {"h": hypothesis})


def test_a_design_codes_new_rows_with_what_it_learnt():
    table = cohort()[0]
    products = {"spline(age):dx": (Piece("age", spline=3), Piece("dx")), "iq^2": (Piece("iq", 2),)}
    design = Design.learn(table, products)
    np.testing.assert_allclose(design.code(table.iloc[5:8]), design.code(table)[5:8])
    assert [(term.name, term.kind, len(term.columns)) for term in design.terms] == [
        ("spline(age):dx", "interaction", 6),
        ("iq^2", "curve", 1),
    ]


def test_a_multiple_of_the_mean_is_the_mean():
    networks = INDEX.to_networks(np.random.default_rng(0).normal(2, size=(20, len(INDEX))))
    asked = {"plain": "intercept", "negated": "-2 * intercept"}
    found = edge_test(None, networks, hypotheses=asked, n_permutations=9).hypotheses
    assert np.array_equal(found["plain"].statistic, found["negated"].statistic)


@pytest.mark.parametrize("test", ["apoe['e4+'] − apoe['e4−']", "apoe['e4+'] - apoe['e4-']"])
def test_a_level_may_hold_a_minus_sign(test):
    table = pd.DataFrame({"apoe": ["e4−", "e4+"] * 10})
    edges = np.random.default_rng(0).normal(size=(20, len(INDEX)))
    edges[1::2] += 5
    found = edge_test(table, INDEX.to_networks(edges), hypotheses={"h": test}, n_permutations=9)
    assert (found.hypotheses["h"].statistic[INDEX.ends] > 0).all()


def test_an_edge_that_a_compared_group_never_has_is_not_tested():
    table = pd.DataFrame({"dx": ["ADHD", "autism", "control"] * 20})
    edges = np.random.default_rng(0).normal(size=(60, len(INDEX)))
    edges[::3, :4] = np.nan
    asked = {"lacking": "dx[ADHD] - dx[control]", "others": "dx[autism] - dx[control]"}
    found = edge_test(table, INDEX.to_networks(edges), hypotheses=asked, n_permutations=9)
    assert [test.n_edges for test in found.hypotheses.values()] == [len(INDEX) - 4, len(INDEX)]
