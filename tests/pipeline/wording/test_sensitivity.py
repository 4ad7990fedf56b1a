"""The sentences about variants, against the rows that they sum up."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from glsnet.storage.findings import Finding
from glsnet.wording.sensitivity import robustness, variants_of
from glsnet_core.analysis import EffectSize


def worded(r, *rows, p=0.001):
    """A row is a variant's r, its `size_ratio` if that is not of r, `p_change`, and more."""
    size = EffectSize(r, r - 0.1, r + 0.1)
    finding = Finding("x", "x", "term", "quantity", p_global=p, p_adjusted=p, n_edges=9, size=size)
    usual = {"name": "x", "problem": "", "verdict": finding.verdict, "p_adjusted": p}
    table = pd.DataFrame(
        usual
        | {"variant": f"v{k}", "r": own, "size_ratio": ratio or own / r, "p_change": p_change}
        | dict(*rest)
        for k, (own, ratio, p_change, *rest) in enumerate(rows)
    )
    table["flagged"] = (table["p_change"] <= 0.05) & ((table["size_ratio"] - 1).abs() >= 0.2)
    settings = {"leave_out": "site", "variants": [f"v{k}" for k in range(3)]}
    about = SimpleNamespace(settings={"sensitivity": settings})
    results = SimpleNamespace(sensitivity=table, about=about)
    return *robustness(results, finding), variants_of(results, finding)["change"].tolist()


def test_a_small_sure_change_is_not_said_to_be_within_chance():
    text, is_fragile, cells = worded(0.82, (0.72, None, 5e-13), (0.81, None, 0.9))
    assert text == "Its size changes: r is 12% smaller in “v0” (0.72 against 0.82), beyond chance."
    assert not is_fragile and cells[0] == "r 0.72 against 0.82: 12% smaller"


def test_without_a_site_each_percentage_is_of_the_numbers_beside_it():
    text, is_fragile, cells = worded(0.43, (0.20, 0.71, 0.001))
    assert "r is 53% smaller in “v0” (0.20 against 0.43)" in text and is_fragile
    assert cells == ["slope 0.31 against 0.43: 28% smaller"]


def test_the_clearest_flagged_change_is_named_and_the_others_are_counted():
    text = worded(0.8, (0.72, None, 1e-9), (0.4, None, 0.01), (0.8, None, 1))[0]
    assert text.endswith("“v1” (0.40 against 0.80), beyond chance; 1 more variant changes it.")


def test_a_site_that_is_a_code_is_named_by_its_column():
    assert "“without site 3”" in worded(0.4, (0.2, 0.5, 0.01, {"variant": "without 3"}))[0]


def test_the_slope_is_given_where_r_moves_the_other_way():
    text = worded(0.5, (0.4, 1.5, 0.001))[0]
    assert "the scores' slope is 50% larger in “v0” (0.75 against 0.50)" in text


@pytest.mark.parametrize(("r", "own"), [(0.02, 0.24), (-0.03, 0.3), (0.4, -0.05), (np.nan, np.nan)])
def test_no_percentage_is_taken_of_a_size_near_zero_or_unknown(r, own):
    text, _, cells = worded(r, (own, 0.5 if np.isnan(r) else None, 0.01))
    assert "%" not in text + cells[0] and ("larger" if own > r else "smaller") in text


def test_a_size_that_holds_does_not_hide_other_verdicts_or_failures():
    assert worded(0.4, (0.38, None, 1), (0.41, None, 1))[0] == (
        "Its size holds, within chance, in all 2 variants."
    )
    lost, failed = {"verdict": "No effect found"}, {"problem": "no such column"}
    rows = (0.3, 0.9, 0.5, lost), (0.4, None, np.nan), (np.nan, None, np.nan, failed)
    assert worded(0.4, *rows)[0] == (
        "Its size holds, within chance, in 1 of 2 variants; the rest cannot be compared. "
        "The verdict is the same in 1 of 2 variants. 1 more variant did not test it."
    )


def test_a_variants_finding_is_mentioned_where_the_main_analysis_has_none():
    assert worded(0.05, (0.06, None, 1), p=0.4)[0] == ""
    found = (0.2, None, 0.3, {"p_adjusted": 0.01})
    assert worded(0.05, found, p=0.4)[0] == "An effect is found in 1 of 1 variant."
