from types import SimpleNamespace

import pytest

from glsnet.stages.write.parts import elbow_table
from glsnet.wording.communities import recurrence_rule
from glsnet_core import Communities

RECURRENCE = {4: 0.95, 5: 0.7, 6: 0.84, 7: 0.6}


def rule(chosen, recurrence=RECURRENCE, without=()):
    found = Communities(None, chosen, {k: 1 / k for k in range(1, 9)}, recurrence)
    elbow = elbow_table(found).drop(columns=list(without))
    return recurrence_rule(
        SimpleNamespace(elbow=elbow, about=SimpleNamespace(n_communities=chosen))
    )


@pytest.mark.parametrize(
    ("chosen", "words", "index"),
    [(6, "the largest number from 4 to 7", "0.84"), (4, "sharp elbow", "0.95")],
)
def test_the_rule_stated_is_the_one_that_decided(chosen, words, index):
    assert words in rule(chosen) and f"index {index}" in rule(chosen)


def test_no_rule_is_claimed_for_results_that_it_did_not_choose():
    assert rule(3, recurrence={}) == rule(4, without=["recurrence", "recurs"]) == ""
    assert rule(4, without=["recurs"]).startswith("a number chosen by agreement")
