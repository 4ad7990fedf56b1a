"""The report as a reader uses it, on a phone and on a wide screen."""

import re

import numpy as np
import pytest

from glsnet.wording.regions import region_titles

from .studies import BY_AGE

ROWS = """[...document.querySelectorAll("#edges tbody tr")].map((row) => Object.fromEntries(
    [...row.cells].map((cell) => [cell.className, cell.firstChild.textContent])))"""
# The places, in the page's pixels, where the canvas has exactly this colour.
PAINTED = """([red, green, blue]) => {
    const canvas = document.getElementById("scene");
    const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const places = [];
    for (let k = 0; k < data.length; k += 4) {
        if (data[k] === red && data[k + 1] === green && data[k + 2] === blue && data[k + 3] === 255)
            places.push([(k / 4) % width, Math.floor(k / 4 / width)]);
    }
    return places;
}"""
PICTURE = "document.getElementById('scene').toDataURL()"


def rows(page, query=None):
    if query is not None:
        page.fill("#search", query)
    return page.evaluate(ROWS)


def ends(page, query=None):
    return {row["ends"] for row in rows(page, query)}


def test_search_respects_sides_and_whole_words(visit):
    _, page = visit("controls")
    everything = ends(page, "")
    assert "left fusiform gyrus – right precuneus" in everything
    expected = {text for text in everything if "left precuneus" in text}
    assert len(expected) >= 2
    for query in ("left precuneus", "precuneus left", " LH-Precuneus", "l precun"):
        assert ends(page, query) == expected, query
    assert ends(page, "cuneus") == {text for text in everything if " cuneus" in text}
    for query in (
        "right insula left precuneus",
        "left precuneus – right insula",
        "age L precuneus",
    ):
        assert ends(page, query) == {"left precuneus – right insula"}, query
    assert ends(page, "left insula left precuneus") == set()


def test_filters_by_question_region_and_significance(visit):
    results, page = visit("controls")
    page.select_option("#filter-evidence", "p_fwe")
    assert len(rows(page)) == (results.edges["p_fwe"] <= 0.05).sum()
    page.select_option("#filter-question", label="Age")
    assert len(rows(page)) == len(BY_AGE)
    page.select_option("#filter-region", label="right precuneus")
    assert ends(page) == {"left fusiform gyrus – right precuneus"}
    page.click("a[data-question='0']")
    assert {row["question"] for row in rows(page)} == {"Sex: male against female"}
    assert max(float(row["p_fwe"]) for row in rows(page)) > 0.05


def test_choices_survive_going_back(visit, tmp_path):
    _, page = visit("controls")
    at_first = page.evaluate(PICTURE)
    page.select_option("#scene-covariate", label="Age")
    page.press("#scene", "ArrowLeft")
    page.click("summary:has-text('Where it lies')")
    chosen, found = page.evaluate(PICTURE), rows(page, "left precuneus")
    (tmp_path / "other.html").write_text("<p>Another page")
    page.goto((tmp_path / "other.html").as_uri())
    page.go_back()
    assert page.inner_text("#scene-covariate option:checked") == "Age"
    assert page.inner_text("#scene-legend").startswith("Age. 3 connections")
    assert page.evaluate(PICTURE) == chosen != at_first
    assert (page.input_value("#search"), rows(page)) == ("left precuneus", found)
    assert page.locator("main details[open]").count() == 1


def test_the_inclusion_rule_is_in_the_cohort_and_the_methods(visit):
    _, page = visit("controls")
    for place in ("#inclusion", "#methods-paragraph"):
        assert "The inclusion rule was that DX was 0 (control)." in page.inner_text(place)
    assert [" ".join(row.split()) for row in page.locator("#flow tr").all_inner_texts()[1:]] == [
        "In the participants table 100",
        "Were excluded by id −1",
        "Did not meet the inclusion rule −20",
        "Analysed 79",
    ]
    assert "mean head motion" in page.inner_text("#cohort-table")
    assert "not checked" not in page.inner_text("body")


@pytest.mark.parametrize("study", ["controls", "hypotheses"])
def test_names_effect_and_p_are_seen_together(visit, study):
    _, page = visit(study)
    faults = page.evaluate("""[...document.querySelectorAll("#edges td")].filter((cell) => {
        const box = cell.getBoundingClientRect(), row = cell.parentNode.getBoundingClientRect();
        const isCut = cell.scrollWidth > cell.clientWidth + 1;
        return isCut || !box.width || box.left < 0 || box.right > innerWidth || row.height > 220;
    }).map((cell) => cell.textContent)""")
    assert faults == [] and len(rows(page)) > 10


def test_every_named_connection_has_a_row_that_says_which_way(visit):
    results, page = visit("controls")
    titles = dict(zip(results.regions["name"], region_titles(results), strict=True))
    page.click("a[data-question='0']")
    listed = {row["ends"]: row for row in rows(page)}
    named = [*results.summary["clearest"]["SEX"]]
    named += results.subnetworks.query("covariate == 'SEX'").to_dict("records")
    assert len(results.other_edges) and len(named) > 15
    statistics = results.edge_statistics("SEX").set_index(["region_a", "region_b"])["statistic"]
    for edge in named:
        a, b = edge["region_a"], edge["region_b"]
        row, is_up = listed[f"{titles[a]} – {titles[b]}"], statistics[a, b] > 0
        assert row["sign"] == f"{'stronger' if is_up else 'weaker'} in males than in females"
        assert row["size"].startswith("−") != is_up and " to " in row["size"]
    assert "difference in weight, male against female" in page.inner_text("#edges td.size")


@pytest.mark.parametrize("action", ["hover", "tap"])
def test_a_line_and_a_region_are_named_when_pointed_at(visit, action):
    _, page = visit("controls")
    page.select_option("#scene-covariate", label="Age")
    blue = np.array(page.evaluate(PAINTED, [0x21, 0x66, 0xAC]))
    dots = [[0x33, 0x22, 0x88], [0x88, 0xCC, 0xEE]]
    dots = np.vstack([page.evaluate(PAINTED, colour) for colour in dots])

    def name_at(place):
        getattr(page, action)("#scene", position={"x": float(place[0]), "y": float(place[1])})
        return page.inner_text("#scene-name")

    clearest = blue[np.argmax(np.linalg.norm(blue[:, None] - dots, axis=2).min(axis=1))]
    assert name_at(clearest).startswith("left cuneus – left insula: weaker with higher age")
    assert re.fullmatch("left [a-z ]+", name_at(dots[np.argmin(dots[:, 0])]))
    assert re.fullmatch("right [a-z ]+", name_at(dots[np.argmax(dots[:, 0])]))
    assert name_at((5, 100)) == ""


def test_the_keyboard_names_every_line_and_region(visit):
    results, page = visit("controls")
    page.select_option("#scene-covariate", label="Age")
    page.press("#scene", "p")
    assert page.inner_text("#scene-name") == region_titles(results)[-1]
    names = []
    for _ in BY_AGE:
        page.press("#scene", "n")
        names.append(page.inner_text("#scene-name").split(";")[0])
    assert "left precuneus – right insula: stronger with higher age" in names
    assert len(set(names)) == len(BY_AGE)
    page.select_option("#scene-item", label="right insula")
    assert page.inner_text("#scene-name") == "right insula"


def test_the_navigation_stays_in_reach_and_hides_no_heading(visit):
    _, page = visit("controls")
    page.click("nav >> text=Cohort")
    bar = page.locator("nav").bounding_box()
    assert bar["y"] == 0 and bar["height"] < 60
    assert bar["height"] <= page.locator("#cohort").bounding_box()["y"] < 100
    page.click("nav summary")
    page.click("nav >> text='Age'")
    assert 0 < page.locator("#question-2").bounding_box()["y"] < 100
    assert page.locator("nav details[open]").count() == 0


def test_hypotheses_and_variants(visit):
    results, page = visit("hypotheses")
    heading = "<b>apart</b>: autism against ADHD"
    headings = ["dx: control, ADHD and autism", "Age", heading]
    assert page.locator(".answer h2").all_inner_texts() == headings
    assert page.locator("b").count() == 0 and page.locator(".sketch").count() == 4
    assert "Holm's" not in page.inner_text("#findings") and "Holm's" in page.text_content("#legend")
    assert page.locator(".fragile h2").all_inner_texts() == ["Age"]
    assert "without C" in page.inner_text(".fragile .robustness")
    assert "without C" in page.inner_text(".variants[open]")
    assert page.locator(".flagged").count() == results.sensitivity["flagged"].sum()
    ways = {row["question"]: row["sign"] for row in rows(page, "region 1 region 2")}
    assert ways[heading] == "weaker in autism than in ADHD"
    assert ways[headings[0]].startswith("stronger in ADHD than in controls")


def test_a_curve_without_coordinates(visit):
    _, page = visit("curve")
    assert page.locator("canvas").count() == 0 and "no coordinates" in page.inner_text("main")
    assert "Head motion was not checked" in page.inner_text("header")
    assert "Red is" not in page.text_content("#findings")
    page.select_option("#filter-evidence", "p_fwe")
    (peak,), (rise,) = rows(page, "region 1"), rows(page, "10")
    assert peak["ends"] == "region 1 – region 5" and re.match(r"peaks at 4\d", peak["sign"])
    assert (rise["ends"], rise["sign"]) == ("region 10 – region 12", "rises")


def test_a_directed_network_of_over_5000_rows(visit):
    results, page = visit("directed")
    assert page.inner_text("#shown").startswith("5,112 of 5,112 rows")
    few = len(rows(page))
    page.click("#more")
    assert few < len(rows(page)) < 1000
    page.click("#edges th[data-order='size']")
    sizes = [float(row["size"].split()[0].replace("−", "-")) for row in rows(page)]
    assert sizes == sorted(sizes)
    assert sizes[0] == pytest.approx(results.edges["effect"].min(), abs=1e-3)
    assert {(row["ends"], row["sign"]) for row in rows(page, "area 7 area 72")} == {
        ("area 7 → area 72", "stronger with higher age"),
        ("area 72 → area 7", "weaker with higher age"),
    }
    page.press("#scene", "n")
    assert "→" in page.inner_text("#scene-name")
