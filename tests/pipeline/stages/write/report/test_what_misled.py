"""Steps at which a new reader was once misled, on a phone and on a wide screen."""

import re

import pytest

from glsnet.stages.write.figures.captions import covariate_caption

from .test_in_a_browser import ends, rows


def number(text):
    return float(text.replace("−", "-"))


def test_a_small_change_beyond_chance_is_not_said_to_hold(visit):
    _, page = visit("variant")
    said = page.inner_text(".robustness")
    assert "12% smaller" in said and "beyond chance" in said and "holds" not in said
    assert "r 0.72 against 0.82: 12% smaller, beyond chance" in page.text_content(".variants")


def test_each_percentage_of_a_size_is_a_ratio_of_two_numbers_beside_it(visit):
    _, page = visit("hypotheses")
    text = " ".join(page.locator(".robustness, .variants td").all_text_contents())
    pair, share = r"(\S+) against ([\d.]+)", r"(\d+)% (smaller|larger)"
    claims = re.findall(rf"{pair}: {share}", text)
    claims += [each[2:] + each[:2] for each in re.findall(rf"{share}[^(%]*?” \({pair}\)", text)]
    assert len(claims) == text.count("%") > 0
    for size, main, percent, way in claims:
        change = number(size) / number(main) - 1
        assert (round(100 * abs(change)), change < 0) == (int(percent), way == "smaller")


def test_a_hypothesis_on_one_network_has_one_account(visit):
    results, page = visit("patients")
    n_regions = (results.regions["network"] == "default").sum()
    answer, section = page.locator(".answer").last, page.locator("#question-4 ~ .where").first
    assert "shift of all edges in the whole network" in answer.inner_text()
    assert "Connectivity within the default network differs" in answer.inner_text()
    assert set(re.findall(r"taken together: \d+ of (\d+)", section.text_content())) == {
        str(n_regions)
    }
    assert "Each connection's t," in covariate_caption(results, "seed", 0.05, "fwe")


def test_no_group_is_left_out_of_an_answer(visit):
    _, page = visit("patients")
    first = page.locator(".answer").first
    assert set(first.locator(".across > *").all_inner_texts()) == {"control", "ADHD", "autism"}
    assert "ADHD against control" in first.inner_text()
    assert "autism against control" in first.inner_text()


def test_the_cohort_has_ages_and_counts_by_visit_and_says_who_was_lost(visit):
    results, page = visit("visits")
    cells = "all => all.map(row => [row.cells[0].innerText, row.lastChild.innerText])"
    table = dict(page.locator("#cohort-table tr").evaluate_all(cells))
    counts = {name: cell for name, cell in table.items() if name.startswith("people: ")}
    assert counts == {
        "people: at visit 1": "39",
        "people: at visit 2": "28",
        "people: at visit 10": "15",
        "people: at visit 1 and never again": "9",
    }
    ages = results.scans.query("session == '10'")["age"]
    assert table["age (years): at visit 10"].startswith(f"{ages.mean():.3g} ({ages.std():.3g})")
    assert "1 more person, and 2 visits of those analysed, were left out" in page.inner_text(
        "header"
    )


def test_search_knows_the_usual_names_of_regions_and_networks(visit):
    _, page = visit("patients")
    page.select_option("#filter-question", label="Sex: male against female")
    page.select_option("#filter-evidence", "p_fwe")
    cingulate = {"left posterior cingulate – right precuneus"}
    for query in ("posterior cingulate cortex", "posterior cingulate cortex left", "PCC"):
        assert ends(page, query) == cingulate, query
    for query in ("default mode", "Default Mode Network", "DMN", "default-mode"):
        assert ends(page, query) == cingulate | {"left anterior cingulate – left calcarine cortex"}


def test_search_follows_the_direction_of_a_comparison(visit):
    _, page = visit("patients")
    page.select_option("#filter-evidence", "p_fwe")

    def ways(query):
        return sorted(row["sign"].split()[0] for row in rows(page, query))

    for query in (
        "stronger in females",
        "weaker in males",
        "stronger in females than in males",
        "higher in women",
        "female stronger",
    ):
        assert ways(query) == ["weaker", "weaker"], query
    assert ways("stronger in males") == ways("weaker in females") == ["stronger"]
    assert ways("precentral stronger in females") == ["weaker"]
    assert ways("precentral stronger in males") == []


def test_search_follows_the_direction_of_a_slope(visit):
    _, page = visit("controls")
    page.select_option("#filter-evidence", "p_fwe")
    for query in ("weaker with age", "age weaker", "weaker in older", "stronger in younger"):
        assert ends(page, query) == {"left cuneus – left insula"}, query


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("left precuneus amygdaloid", "has the word “amygdaloid”"),
        ("left insula left precuneus", "no row has them all"),
    ],
)
def test_a_search_without_rows_says_why(visit, query, reason):
    _, page = visit("controls")
    assert rows(page, query) == [] and reason in page.inner_text("#shown")


@pytest.mark.parametrize("action", ["hover", "tap"])
def test_the_upper_of_two_dots_is_named_and_its_name_covers_nothing(visit, action):
    _, page = visit("stacked")
    canvas = page.locator("#scene")
    size = canvas.bounding_box()
    getattr(canvas, action)(position={"x": size["width"] / 2, "y": size["height"] / 2})
    assert page.inner_text("#scene-name") == "upper"
    picture, name = canvas.bounding_box(), page.locator("#scene-name").bounding_box()
    assert name["y"] >= picture["y"] + picture["height"]


def test_a_chosen_region_stays_chosen_as_the_mouse_moves(visit):
    _, page = visit("stacked")
    page.select_option("#scene-item", label="west")
    page.hover("#scene")
    assert (page.inner_text("#scene-name"), page.inner_text("#scene-pointed")) == ("west", "upper")
    page.hover("#scene", position={"x": 5, "y": 5})
    assert page.inner_text("#scene-name") == page.inner_text("#scene-item option:checked") == "west"


@pytest.mark.parametrize("study", ["controls", "patients"])
def test_every_line_of_the_3d_view_has_its_row(visit, study):
    _, page = visit(study)
    scene, table = (
        page.evaluate(f"JSON.parse(document.getElementById('{name}-data').textContent)")
        for name in ("scene", "table")
    )
    for effect, listed in zip(scene["effects"], table["questions"], strict=True):
        assert {tuple(edge[:2]) for edge in effect["edges"]} <= set(
            zip(listed["a"], listed["b"], strict=True)
        )
    page.select_option("#scene-covariate", label="Sex: male against female")
    page.press("#scene", "n")
    name = page.inner_text("#scene-name")
    page.click("#scene-row")
    ((row),) = rows(page)
    assert name.startswith(f"{row['ends']}: {row['sign']}")


def test_a_question_without_a_finding_shows_nothing_that_looks_like_one(visit):
    results, page = visit("patients")
    assert results.tests["verdict"][2] == "No effect found"
    answer = page.locator(".answer").nth(2)
    assert answer.locator("svg").count() == 0
    assert "clearest" not in answer.inner_text() + page.inner_text("#question-3 + p")
    page.select_option("#scene-covariate", label="Age")
    assert page.locator("#scene-item optgroup").first.locator("option").count() == 0
    assert "No effect found" in page.inner_text("#scene-legend")
