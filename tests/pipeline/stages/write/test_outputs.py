import csv
import re
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import nibabel
import numpy as np
import pandas as pd
import pytest
from matplotlib.collections import LineCollection
from matplotlib.text import Text

import glsnet
from glsnet import plots
from glsnet.plots.drawing.style import INK, POSITIVE
from glsnet.stages.write.figures.panels import panels
from glsnet_atlases import load_atlas
from glsnet_core import simulate_cohort
from workflows.paper_figure import assemble

from ....helpers import people, write_cohort, write_study
from ...plots.legibility import faults

HOSTILE = ["<b>x</b>", "=1+1", r"$\frac$", "../x"]
TITLE = "<img src=x onerror=alert(1)> <b>cost</b> in $ & $"
PLANTED = ("lh-fusiform", "lh-precentral")


@pytest.fixture(scope="module")
def desikan(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("desikan"), load_atlas("desikan68").names
    sections = {"atlas": {"name": "desikan68"}, "participants": {"covariates": ["age"]}}
    glsnet.run(
        write_cohort(folder, n=68, edge=tuple(map(names.index, PLANTED)), **sections), quiet=True
    )
    return folder / "results"


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hostile") / "data"
    write_cohort(folder, edge=(0, 2))
    rng, names = np.random.default_rng(0), [*HOSTILE, "</script>", "_a", 'q"q', "é"]
    regions = pd.DataFrame(rng.uniform(-50, 50, (8, 3)), columns=list("xyz")).assign(
        name=names, module=HOSTILE * 2
    )
    regions.to_csv(folder / "regions.csv", index=False)
    table = people().assign(**{"=1+1": np.resize(HOSTILE[:2], 30), "../x": rng.normal(size=30)})
    table.rename(columns={"age": r"$\frac$<b>x</b>"}).to_csv(
        folder / "participants.tsv", sep="\t", index=False
    )
    covariates = {"covariates": [r"$\frac$<b>x</b>", "=1+1", "../x"], "titles": {"../x": TITLE}}
    glsnet.run(
        write_study(
            folder, participants=covariates, atlas={"table": "regions.csv"}, model={"sparsity": 0.1}
        ),
        quiet=True,
    )
    return folder / "results"


def test_a_left_hemisphere_effect_is_on_the_left_everywhere(desikan):
    results, atlas = glsnet.load_results(desikan), load_atlas("desikan68")
    found = results.edges[results.edges["p_fwe"] <= 0.05]
    assert found[["region_a", "region_b"]].to_numpy().tolist() == [list(PLANTED)]
    places = atlas.coordinates[[atlas.names.index(name) for name in PLANTED]]

    image = nibabel.load(desikan / "maps/effect_age.nii.gz")
    marked = nibabel.affines.apply_affine(image.affine, np.argwhere(image.get_fdata() > 0))
    distances = np.linalg.norm(marked[:, None] - places, axis=2)
    assert distances.min(axis=1).max() <= 5 and distances.min(axis=0).max() < 2
    assert np.count_nonzero(np.loadtxt(desikan / "maps/effect_age.edge")) == 2
    nodes = pd.read_csv(desikan / "maps/effect_age.node", sep="\t", header=None)
    assert tuple(nodes[5][nodes[4] > 0]) == PLANTED

    figure = plots.plot_effects(results, "age")
    figure.draw_without_rendering()
    left, above, right = (
        next(c for c in axes.collections if isinstance(c, LineCollection)) for axes in figure.axes
    )
    assert (len(left.get_segments()), len(right.get_segments())) == (1, 0)
    letter = {text.get_text(): text.get_window_extent().x0 for text in above.axes.texts}
    drawn = above.axes.transData.transform(above.get_segments()[0])[:, 0]
    assert letter["L"] < drawn.min() < drawn.max() < (letter["L"] + letter["R"]) / 2
    assert above.get_edgecolor()[0, :3] == pytest.approx(
        [int(POSITIVE[k : k + 2], 16) / 255 for k in (1, 3, 5)]
    )

    texts = {
        text.get_text(): text for text in plots.plot_connectogram(results, "age").axes[0].texts
    }
    for name in ("L fusiform", "L precentral"):
        assert texts[name].get_position()[0] < 0 and texts[name].get_color() == INK
    redness = [
        np.ptp(axes.collections[0].get_facecolor()[:, :3], axis=1).max()
        for axes in plots.plot_surface(results, "age").axes[-4:]
    ]
    assert min(redness[:2]) > 0.2 > 0.02 > max(redness[2:])


def test_panels_assemble_into_one_figure(desikan, hostile):
    for folder in (desikan, hostile):
        results = glsnet.load_results(folder)
        figure = assemble(results, results.covariates[0])
        figure.draw_without_rendering()
        assert len(figure.axes) >= 10


def test_users_text_stays_text_in_tables_figures_and_file_names(hostile):
    assert {path.name for path in hostile.glob("slopes_*")} == {
        "slopes_frac_b_x_b.tsv",
        "slopes_1_1.tsv",
        "slopes_x.tsv",
    }
    assert [path.name for path in hostile.parent.parent.iterdir()] == ["data"]
    cells = {
        cell
        for path in hostile.glob("*.tsv")
        for row in csv.reader(path.read_text().splitlines(), delimiter="\t")
        for cell in row
    }
    assert "'=1+1" in cells
    assert not [cell for cell in cells if re.match(r"[=+@]|-\D", cell)]
    results = glsnet.load_results(hostile)
    assert list(results.regions["name"][:4]) == HOSTILE
    figure = results.plot_theta()
    figure.draw_without_rendering()
    assert {text.get_text() for text in figure.findobj(Text)} >= set(HOSTILE)
    figure = results.plot_covariate("../x")
    assert figure.get_suptitle() == TITLE and faults(figure) == []


@pytest.mark.parametrize("width", [1280, 400])
def test_the_report_works_offline_in_a_browser(hostile, chromium, width):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        errors, requests = [], []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url[:60]))
        page.goto((hostile / "report.html").as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator(".answer h2").all_inner_texts()[2] == TITLE
        assert page.locator(".answer .glance").count() >= 1
        answers = page.locator("#findings" if width > 1000 else ".answer").first.bounding_box()
        assert answers["y"] + answers["height"] <= 800

        def questions():
            return page.locator("#edges td.question").all_inner_texts()

        everything = questions()
        page.select_option("#filter-question", label=TITLE)
        assert set(questions()) == {TITLE} < set(everything)
        for link in page.locator("a:not([href^='#'])").evaluate_all("all => all.map(a => a.href)"):
            assert Path(url2pathname(urlparse(link).path)).is_file(), link
        assert page.locator("figure").count() == page.locator("figcaption a[href$=pdf]").count() > 9
        assert page.locator("b").count() == 0
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")

        picture = "document.getElementById('scene').toDataURL()"
        before = page.evaluate(picture)
        page.press("#scene", "ArrowLeft")
        assert page.evaluate(picture) != before
    assert errors == []
    assert [url for url in requests if not url.startswith(("data:", "file:"))] == []


@pytest.mark.parametrize(
    ("simulation", "coordinates", "model", "phrase"),
    [
        (
            {"n_regions": 12, "n_covariates": 1, "sparsity": 0},
            True,
            {},
            "No region, subnetwork or single connection is significant",
        ),
        (
            {"n_regions": 90, "n_covariates": 1, "sparsity": 0.6, "effect": 2, "directed": True},
            True,
            {},
            "→",
        ),
        ({"n_regions": 10, "n_covariates": 10, "sparsity": 0.02}, False, {}, "has no coordinates"),
        (
            {"n_regions": 10, "n_covariates": 1},
            False,
            {"method": "paper", "permutations": 0},
            "none was tested",
        ),
    ],
    ids=["nothing", "thousands, directed", "ten covariates, no coordinates", "paper, untested"],
)
def test_the_report_is_sound_at_the_extremes(tmp_path, run, simulation, coordinates, model, phrase):
    cohort = simulate_cohort(40, family="gaussian", **simulation)
    table, n = pd.DataFrame(cohort.X).add_prefix("x"), len(cohort.theta)
    table.to_csv(tmp_path / "participants.tsv", index_label="id")
    np.save(tmp_path / "stack.npy", cohort.networks)
    regions = pd.DataFrame(
        np.random.default_rng(0).uniform(-50, 50, (n, 3)), columns=list("xyz")
    ).assign(module=np.arange(n) % 3)
    regions.iloc[:, : 4 * coordinates].assign(name=range(n)).to_csv(
        tmp_path / "regions.csv", index=False
    )
    networks = {"files": "stack.npy", "edges": "weighted"}
    results = run(
        write_study(
            tmp_path,
            participants={"covariates": list(table)},
            networks=networks,
            atlas={"table": "regions.csv"},
            model=model,
        )
    )
    page = (tmp_path / "out/report.html").read_text()
    assert phrase in page and not re.search(
        r"\b(nan|None)\b", re.sub(r"<script.*?</script>", "", page, flags=re.S)
    )
    texts = []
    for panel in panels(results):
        if panel.covariate in (None, "x0"):
            figure = panel.draw(results)
            assert faults(figure) == [], panel.stem
            texts += [text.get_text() for text in figure.texts]
    assert any("left out" in text for text in texts) == (len(results.edges) > 1000)


def test_every_figure_is_saved_twice_with_a_caption(desikan):
    drawn = panels(glsnet.load_results(desikan))
    stems = [panel.stem for panel in drawn]
    assert {path.name for path in Path(desikan, "figures").iterdir()} == {
        "captions.txt",
        *(f"{stem}.{kind}" for stem in stems for kind in ("png", "pdf")),
    }
    page = (desikan / "report.html").read_text()
    assert page.count("data:image/png") == sum(bool(panel.section) for panel in drawn)
    caption = (desikan / "figures/captions.txt").read_text().split("main_age\n")[1].split("\n")[0]
    for fact in ("30 people", "199 permutations", "family-wise p ≤ 0.05"):
        assert fact in caption
