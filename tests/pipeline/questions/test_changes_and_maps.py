import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet.plots.changes import plot_changes
from glsnet.plots.maps import plot_maps
from glsnet.stages.analyse.changes import agreeing_shapes
from glsnet.storage.record import finding_of
from glsnet.wording.changes import changes_sentence
from glsnet.wording.maps import maps_sentence
from glsnet_atlases import load_atlas
from glsnet_atlases.association import association_of

from ..plots.legibility import faults

MODULES = np.repeat(["front", "middle", "back"], 4)
REGIONS = pd.DataFrame({"name": list("abcdefghijkl"), "module": MODULES, "depth": np.arange(12)})
FRONT = np.outer(MODULES == "front", MODULES == "front")


def analyse(effect, terms=("spline(age)",), atlas=REGIONS, **keys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"age": rng.uniform(10, 80, 200), "sex": rng.choice(["female", "male"], 200)}
    )
    upper = np.triu(rng.normal(effect(table), 1, (200, len(atlas), len(atlas))), 1)
    networks = upper + upper.transpose(0, 2, 1)
    results = glsnet.analyse(table, networks, list(terms), atlas=atlas, permutations=199, **keys)
    return results, finding_of(results, terms[-1])


def in_front(curve):
    return lambda table: np.multiply.outer(np.asarray(curve(table)), FRONT)


def test_a_peak_is_dated_in_its_own_places_and_said():
    results, finding = analyse(in_front(lambda table: -(((table["age"] - 45) / 18) ** 2)))
    changes = results.changes
    assert set(changes["a"]) | set(changes["b"]) == {"front", *"abcd"}
    rise, fall = changes[changes["place"] == "front--front"].itertuples()
    assert (rise.direction, fall.direction) == ("rises", "falls")
    assert 38 < rise.end <= 46 and 44 <= fall.start < 52
    assert changes_sentence(results, finding).startswith(
        f"Connectivity within module front strengthens until about age {rise.end:.0f}, "
        f"and weakens after {fall.start:.0f}."
    )
    assert not faults(plot_changes(results, "spline(age)"))


def test_a_plateau_is_said_to_have_no_peak():
    results, finding = analyse(in_front(lambda table: np.minimum(table["age"], 25) / 3))
    assert set(results.changes["direction"]) == {"rises"}
    assert "No peak was found" in changes_sentence(results, finding)


def test_an_interaction_says_where_the_groups_differ():
    late = in_front(lambda table: (table["sex"] == "male") * np.maximum(table["age"] - 50, 0) / 8)
    results, finding = analyse(late, ["spline(age)", "sex", "spline(age):sex"])
    assert set(results.changes.loc[results.changes["name"] == finding.name, "group"]) == {"male"}
    sentence = changes_sentence(results, finding)
    assert (
        "For male against female, connectivity within module front is higher after about age"
        in sentence
    )
    assert not faults(plot_changes(results, finding.name))


@pytest.mark.parametrize(
    ("before", "stretches", "after"),
    [
        (("other", np.nan), [("rises", 10, 30), ("falls", 40, 80)], ("peaks", 35)),
        (("rises", np.nan), [("falls", 10, 20), ("rises", 30, 80)], ("dips", 25)),
        (("peaks", 45), [("rises", 10, 30), ("falls", 40, 80)], ("peaks", 40)),
        (("peaks", 45), [("rises", 10, 30)], ("peaks", 45)),
        (("peaks", 45), [("rises", 10, 80)], ("other", np.nan)),
        (("rises", np.nan), [("falls", 60, 80)], ("other", np.nan)),
        (("falls", np.nan), [("falls", 60, 80)], ("falls", np.nan)),
        (
            ("peaks", 45),
            [("rises", 10, 20), ("falls", 30, 50), ("rises", 60, 80)],
            ("other", np.nan),
        ),
    ],
)
def test_shapes_give_way_to_stretches(before, stretches, after):
    shape, point = before
    row = {"name": "age", "region_a": "a", "region_b": "b", "group": "", "shape": shape}
    turn = {"turning_point": point, "turning_low": point - 3, "turning_high": point + 3}
    changes = pd.DataFrame(stretches, columns=["direction", "start", "end"])
    changes = changes.assign(name="age", kind="connection", a="a", b="b", group="")
    (found,) = agreeing_shapes(pd.DataFrame([row | turn]), changes).itertuples()
    np.testing.assert_equal((found.shape, found.turning_point), after)
    assert not found.turning_low > found.turning_point


def along(values):
    values = np.nan_to_num(values - np.nanmean(values))
    slopes = np.add.outer(values, values) / values.std()
    return lambda table: np.multiply.outer(table["age"].to_numpy() / 200, slopes)


def test_an_effect_along_the_association_axis_follows_it():
    atlas = load_atlas("aal90")
    effect = along(-association_of(atlas.regions))
    results, finding = analyse(effect, ["age"], atlas, measures={"maps": ["association"]})
    (row,) = results.map_tests.itertuples()
    assert (row.name, row.map, row.follows, row.n_left_out) == ("age", "association", True, 12)
    assert row.r < -0.9
    assert maps_sentence(results, finding).startswith(
        "The effect follows the sensory-to-association axis, and is more positive towards sensory"
    )
    assert not faults(plot_maps(results, "age"))


def test_without_coordinates_nothing_is_said_to_follow_a_map():
    results, finding = analyse(along(np.arange(12.0)), ["age"], measures={"maps": ["Depth"]})
    (row,) = results.map_tests.itertuples()
    assert row.p == 0.005 and np.isnan(row.p_spatial) and not row.follows
    assert "no spatial test" in maps_sentence(results, finding)
    assert not faults(plot_maps(results, "age"))
