import numpy as np
import pandas as pd
import pytest

from glsnet import Results
from glsnet_atlases import load_atlas
from glsnet_core import GLSNet, edge_test, simulate_cohort

from ...plots.legibility import drawn_texts, faults

ATLAS = load_atlas("desikan68")


@pytest.fixture(scope="module")
def fitted():
    """One edge is much stronger in patients, and all of one region's are a little."""
    cohort = simulate_cohort(40, 68, n_covariates=1, family="gaussian", sparsity=0)
    x = pd.DataFrame({"yrs": cohort.X[:, 0], "dx": np.resize(["control", "patient"], 40)})
    networks = cohort.networks.copy()
    networks[1::2, [5, 22], [22, 5]] += 4
    networks[1::2, 5] += 0.4
    networks[1::2, :, 5] += 0.4
    test = edge_test(x, networks, n_permutations=99, modules=ATLAS.modules)
    return GLSNet("gaussian", rank=2).fit(x, networks), test


def texts(figure):
    assert faults(figure) == []
    return " ".join(text.get_text() for text in figure.texts)


def test_a_model_is_plotted_with_an_atlas_alone(fitted):
    results = Results.from_model(fitted[0], "desikan68", titles={"dx": "Diagnosis"})
    assert results.shrunk_slopes["dx"].loc["lh-fusiform", "lh-precentral"] > 3
    said = texts(results.plot_covariate("dx"))
    assert "Diagnosis: patient against control Not tested." in said
    assert "Communities" in texts(results.plot_population())
    assert "none was tested" in texts(results.plot_effects("dx"))
    assert "no connection to show" in texts(results.plot_edge_data("dx"))
    with pytest.raises(ValueError, match="needs the results of a study"):
        results.plot_scan_fit()


@pytest.mark.parametrize(
    ("correction", "claim"),
    [
        ("fwe", "significant (family-wise p ≤ 0.05)"),
        ("tfnbs", "in a significant subnetwork"),
        ("region", "at a significant region"),
    ],
)
def test_a_test_marks_what_is_significant(fitted, correction, claim):
    results = Results.from_model(fitted[0], ATLAS, test=fitted[1])
    said = texts(results.plot_effects("dx", correction=correction))
    assert claim in said and "No single" not in said and "left fusiform gyrus" in said


def test_parts_that_do_not_belong_together_are_refused(fitted):
    with pytest.raises(ValueError, match="atlas must have the model's 68 regions; got 116"):
        Results.from_model(fitted[0], "aal116")
    with pytest.raises(ValueError, match='Did you mean "yrs"'):
        Results.from_model(fitted[0], ATLAS, titles={"yr": "Age"})


def test_a_few_regions_with_long_names_are_named_in_full():
    described = list(load_atlas("aal90").regions["description"])
    a, b = map(described.index, ["supplementary motor area", "medial superior frontal gyrus"])
    cohort = simulate_cohort(40, 90, n_covariates=1, family="gaussian", sparsity=0)
    x, networks = pd.DataFrame({"age": cohort.X[:, 0]}), cohort.networks.copy()
    networks[:, [a, b], [b, a]] += 4 * cohort.X
    model, test = GLSNet("gaussian", rank=1).fit(x, networks), edge_test(x, networks)
    figure = Results.from_model(model, "aal90", test=test).plot_connectogram("age")
    drawn = {text.get_text() for text in drawn_texts(figure)}
    assert {"L supplementary motor area", "L medial superior frontal"} <= drawn
