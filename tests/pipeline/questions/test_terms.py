"""One verdict for each term: factors, curves and visits."""

import numpy as np
import pandas as pd
import pytest

from glsnet.stages.write.figures.panels import panels

from .cohorts import analyse, networks, people, row

TABLE = people(120)
SOME = [(0, 1), (0, 2), (1, 2), (5, 9)]
INVERTED_U = 3 - ((TABLE["age"] - 45) / 18) ** 2


def test_a_factors_verdict_does_not_depend_on_its_reference():
    apart = TABLE["dx"].map({"control": 0, "ADHD": 0.45, "autism": -0.45})
    values, orders = (
        networks(TABLE, [(SOME, apart)]),
        (["control", "ADHD", "autism"], ["autism", "ADHD", "control"]),
    )
    first, second = (analyse(TABLE, values, ["dx"], levels={"dx": order}) for order in orders)
    pd.testing.assert_frame_equal(first.tests, second.tests)
    assert row(first, "dx")[["df", "verdict"]].tolist() == [2, "An effect"]
    pd.testing.assert_frame_equal(
        first.edge_statistics("dx"), second.edge_statistics("dx"), rtol=1e-3, atol=1e-4
    )
    assert set(first.region_tests["covariate"]) == {"dx", "dx[ADHD]", "dx[autism]"}
    captions = {panel.stem: panel.caption for panel in panels(first)}
    assert "dx, as a whole: An effect" in captions["main_dx_ADHD"]


@pytest.mark.parametrize(
    ("covariates", "name"), [(["spline(age)"], "spline(age)"), (["age", "age^2"], "age")]
)
def test_an_inverted_u_peaks_and_is_drawn_against_age(covariates, name):
    results = analyse(TABLE, networks(TABLE, [(SOME, INVERTED_U)]), covariates)
    assert results.tests["name"].tolist() == [name] and row(results, name)["p_nonlinear"] < 0.01
    planted = results.curves.head(len(SOME))
    assert set(planted["shape"]) == {"peaks"} and planted["turning_point"].between(38, 52).all()
    assert "peak (around age 4" in repr(results) and "with higher age" not in repr(results)
    axes = results.plot_covariate(name).axes[0]
    x, y = axes.lines[0].get_data()
    assert axes.get_xlabel().startswith("Age") and 38 < x[np.argmax(y)] < 52


def test_a_line_that_misses_a_curve_names_the_spline():
    curved, straight = (
        analyse(TABLE, networks(TABLE, [(SOME, added)]), ["age"], confounds=["site"]).summary[
            "warnings"
        ]
        for added in (INVERTED_U, 0.05 * TABLE["age"])
    )
    assert any('"spline(age)"' in text for text in curved) and straight == []


def test_each_group_has_its_curve():
    values = networks(TABLE, [(SOME, 1.5 * INVERTED_U * (TABLE["sex"] == "male"))])
    results = analyse(TABLE, values, ["spline(age)", "sex", "spline(age):sex"])
    shapes = results.curves.query("name == 'spline(age):sex'").groupby("group")["shape"].first()
    assert shapes["male"] == "peaks" and shapes["female"] != "peaks"
    assert len(results.plot_covariate("spline(age):sex").axes[0].lines) == 2


def visits(count=24):
    table = pd.concat([people(count).assign(visit=visit) for visit in ("pre", "post")])
    return table.assign(group=np.resize(["patient", "control"], len(table))).reset_index(drop=True)


def test_time_runs_across_and_each_persons_visits_are_joined():
    table = visits()
    values = networks(
        table, [(SOME, 3 * (table["visit"] == "post") * (table["group"] == "patient"))]
    )
    keys = {"id": "participant_id", "session": "visit", "levels": {"visit": ["pre", "post"]}}
    results = analyse(table, values, ["group", "visit", "group:visit"], **keys)
    assert row(results, "group:visit")["verdict"] == "An effect"
    axes = results.plot_edge_data("group:visit").axes[0]
    assert [label.get_text() for label in axes.get_xticklabels()] == ["pre", "post"]
    joins = [each for each in axes.collections if hasattr(each, "get_segments")]
    assert sum(len(each.get_segments()) for each in joins) == 24
    control, patient = (np.diff(line.get_ydata())[0] for line in axes.lines)
    assert abs(control) < 1.2 < patient
