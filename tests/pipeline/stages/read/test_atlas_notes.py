"""What an atlas says of itself reaches the reader of the results."""

import html

import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet.stages.write.report.methods import methods_paragraph
from glsnet_atlases import load_atlas
from glsnet_atlases.positions import LOBES

from ....helpers import counts, people, write_study


def study_on(folder, atlas, edges):
    """Left and right of each network connect alike, which no lobe does."""
    networks = load_atlas(atlas).regions["network"].to_numpy()
    means = 3 + 20 * (networks[:, None] == networks)
    upper = np.triu(np.random.default_rng(0).poisson(means, (16, *means.shape)), 1)
    np.save(folder / "stack.npy", upper + upper.transpose(0, 2, 1))
    people(16).to_csv(folder / "participants.tsv", sep="\t", index=False)
    return write_study(
        folder, networks={"files": "stack.npy", "edges": edges}, atlas={"name": atlas}
    )


@pytest.mark.parametrize("atlas", ["desikan68-kki", "desikan68"])
def test_caveats_and_places_by_position_are_stated(tmp_path, run, atlas):
    results = run(study_on(tmp_path, atlas, "count"))
    report = html.unescape((tmp_path / "out/report.html").read_text())
    methods, warnings = methods_paragraph(results), " ".join(results.summary["warnings"])
    for text in (report, methods, warnings):
        assert ("internal capsule" in text) == (atlas == "desikan68-kki")
    for text in (report, methods, " ".join(results.summary["notes"])):
        assert "networks are by position" in text


@pytest.mark.parametrize("edges", ["count", "weighted"])
def test_communities_of_counts_are_named_by_lobe_and_others_by_network(tmp_path, run, edges):
    regions = run(study_on(tmp_path, "desikan68", edges)).regions.set_index("name")
    name = regions["community_name"]["lh-cuneus"]
    assert name.split()[0].rstrip(",") in (LOBES if edges == "count" else ["visual"])


def test_a_tables_further_columns_choose_edges_and_reach_the_results():
    atlas = pd.DataFrame(
        {"name": list("abcdef"), "Community": list("xxxyyy"), "ring": [1, 1, 2, 2, 2, None]}
    )
    hypotheses = {"inner": {"test": "age", "from": ["community:x"], "to": ["ring:2"]}}
    networks = np.array([counts(6, seed) for seed in range(16)])
    results = glsnet.analyse(
        people(16), networks, ["age"], atlas=atlas, hypotheses=hypotheses, permutations=19
    )
    assert results.tests.set_index("name")["n_edges"]["inner"] == 8
    assert list(results.regions["atlas_community"]) == list("xxxyyy")
    assert list(results.regions["ring"]) == [*"11222", ""]
