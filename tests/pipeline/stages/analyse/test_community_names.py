import numpy as np
import pandas as pd
import pytest

from glsnet.stages.analyse.community_names import community_names
from glsnet_atlases import atlas_from_table, load_atlas
from glsnet_core import GLSNet, find_communities
from workflows.questions import cohort_edges


def test_names_say_what_a_community_holds_and_differ():
    modules = ["Vis", "Vis", "SomMot", "frontal", "frontal", "frontal", "frontal", "", "", ""]
    table = pd.DataFrame(
        {"name": list("abcdefghij"), "module": modules, "hemisphere": list("LRLLLLLLRM")}
    )
    names = community_names(atlas_from_table(table), np.array([0, 0, 0, 1, 1, 2, 2, 3, 3, -1]))
    assert list(names[[0, 3, 5, 7, 9]]) == [
        "visual and somatomotor",
        "left frontal 1",
        "left frontal 2",
        "community 4",
        "",
    ]


def aal_names(groups, **options):
    atlas = load_atlas("aal116")
    labels = np.full(len(atlas), -1)
    for k, pattern in enumerate(groups):
        labels[atlas.regions["name"].str.match(pattern)] = k
    names = community_names(atlas, labels, **options)
    return [names[labels == k][0] for k in range(len(groups))]


def test_functional_communities_are_named_by_network_and_structural_ones_by_lobe():
    groups = ["PreCG|SMA|ROL|PoCG", "PCUN|ANG"]
    assert aal_names(groups) == ["somatomotor", "default mode"]
    assert aal_names(groups, structural=True) == ["frontal", "parietal"]


def test_namesakes_are_told_apart_by_lobe():
    assert aal_names(["SFGmed", "PCUN|ANG"]) == [
        "default mode (frontal)",
        "default mode (parietal)",
    ]
    assert aal_names(["CRUS", "CB3|CB4_5|VERMIS[34]|HIP"]) == [
        "cerebellum",
        "cerebellum (with limbic)",
    ]


@pytest.mark.parametrize(
    ("modules", "names"),
    [(["DMN", "VIS"], ["DMN", "VIS"]), (["Parietal", "Occipital"], ["default mode", "visual"])],
)
def test_a_users_modules_come_before_networks_by_position_unless_they_are_lobes(modules, names):
    table = pd.DataFrame(
        {"name": ["a", "b"], "module": modules, "x": 0, "y": [-56, -82], "z": [32, 6]}
    )
    assert list(community_names(atlas_from_table(table), np.arange(2))) == names


@pytest.mark.filterwarnings("ignore::glsnet_core.estimator.RankLimitWarning")
def test_adhd200_on_aal_has_a_default_mode_and_a_somatomotor_community(data):
    controls, atlas = cohort_edges("adhd200", str(data / "adhd200")), load_atlas("aal116")
    found = find_communities(GLSNet("gaussian").fit(controls.columns[["age"]], controls.networks))
    names = dict(zip(atlas.names, community_names(atlas, found.labels), strict=True))
    assert found.n_communities >= 6
    assert (names["PreCG.L"], names["CAL.L"]) == ("somatomotor", "visual")
    assert names["PCG.L"].startswith("default mode")
    # AAL's precuneus lies between these two.
    assert names["PCUN.L"] in (names["PCG.L"], names["CAL.L"])
