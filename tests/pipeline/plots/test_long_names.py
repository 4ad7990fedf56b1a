"""Names are shown whole, however long; and a small matrix names its regions."""

import re

import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet.stages.write.figures.panels import panels

from .legibility import drawn_texts, faults

PLACE = "vertical ramus of the anterior segment of the lateral sulcus"
AGE = "age at the first visit to the clinic, as the family reported it"
LEVELS = ["typically developing", "attention_deficit_hyperactivity", "autism without delay"]


def study(names, has_coordinates, **options):
    rng, n = np.random.default_rng(0), len(names)
    table = pd.DataFrame({"age": rng.uniform(20, 70, 60), "dx": np.resize(LEVELS, 60)})
    networks = rng.normal(size=(60, n, n))
    networks[:, :4, 5:9] += 0.1 * table["age"].to_numpy()[:, None, None]
    networks[:, 1, 2] += 4 * (table["dx"] == LEVELS[1])
    atlas = pd.DataFrame(rng.uniform(-50, 50, (n, 3)), columns=list("xyz"))
    modules = [f"the salience and ventral attention network, part {k % 3}" for k in range(n)]
    atlas = atlas.iloc[:, : 3 if has_coordinates else 0].assign(name=names, module=modules)
    networks += networks.transpose(0, 2, 1)
    fast = {"permutations": 99, "rank": 2, "communities": 3}
    return glsnet.analyse(table, networks, ["age", "dx"], atlas=atlas, **fast | options)


def written(figure):
    return re.sub(r"\s", "", "".join(text.get_text() for text in drawn_texts(figure)))


@pytest.mark.parametrize(("n", "has_coordinates"), [(12, False), (40, True)])
def test_no_figure_shortens_or_crowds_a_long_name(n, has_coordinates):
    variant = "without the people who were over sixty at their first visit"
    results = study(
        [f"{PLACE}, {k}" for k in range(n)],
        has_coordinates,
        titles={"age": AGE},
        sensitivity={"variants": {variant: {"participants": {"keep": {"age": {"max": 60}}}}}},
    )
    drawn = {}
    for panel in panels(results):
        if panel.covariate in (None, "age", "dx") or panel.stem.startswith("main_dx_att"):
            drawn[panel.stem] = panel.draw(results)
    assert {stem: found for stem, f in drawn.items() if (found := faults(f))} == {}
    for stem in ("main_age", "connectogram_age"):
        assert PLACE.replace(" ", "") in written(drawn[stem])
    assert variant.replace(" ", "") in written(drawn["sensitivity"])


def test_a_small_matrix_names_each_row_in_the_main_figures():
    names = [f"posterior area {k}" for k in range(30)]
    results = study(names, False)
    order = results.regions.sort_values("module", kind="stable")["name"]
    for figure in (results.plot_covariate("age"), results.plot_population()):
        (matrix,) = (axes for axes in figure.axes if axes.images)
        rows = {t.get_text(): t.get_position()[1] for t in matrix.texts if t.get_text() in names}
        assert sorted(rows.values()) == pytest.approx(range(30))
        assert faults(figure) == []
        if figure.get_suptitle() == "Age":
            assert sorted(rows, key=rows.get) == list(order)
