import json
from dataclasses import replace

import pandas as pd
import pytest

import glsnet
from glsnet.storage.findings import Finding
from glsnet.wording.covariates import words_for
from glsnet.wording.numbers import interval_text, number_text, p_text
from glsnet.wording.regions import module_title, region_titles
from glsnet_atlases import ATLAS_NAMES, load_atlas
from glsnet_core.analysis import Piece

from ...helpers import ROOT, write_study

SAVED = glsnet.load_results(ROOT / "tests/released/1534bd3/results")


def with_regions(regions, name="custom"):
    return replace(SAVED, regions=regions, summary=SAVED.summary | {"atlas": {"name": name}})


def levels(column, level, reference=None):
    return Piece(column, levels=(level,), references=(reference,) if reference else ())


def term(*pieces, **fields):
    return Finding("key", "name", fields.pop("role", "term"), "quantity", pieces, **fields)


@pytest.mark.parametrize(
    ("finding", "heading", "direction"),
    [
        (term(Piece("AGE_AT_SCAN")), "Age at scan", "stronger with higher age at scan"),
        (term(Piece("IQ")), "IQ", "stronger with higher IQ"),
        (term(Piece("ph")), "pH", "stronger with higher pH"),
        (term(Piece("a:b^2")), "a:b^2", "stronger with higher a:b^2"),
        (
            term(levels("dx", "autism", "control")),
            "Diagnosis: autism against control",
            "stronger in autism than in controls",
        ),
        (
            term(levels("dx", "1", "0")),
            "Diagnosis: 1 against 0",
            "stronger in diagnosis 1 than in diagnosis 0",
        ),
        (
            term(Piece("age", part="within")),
            "Age within people",
            "stronger as a person's age rises",
        ),
        (term(Piece("age", power=2)), "Age squared", "bending upward with age"),
        (
            term(Piece("ph"), levels("sex", "male", "female")),
            "pH × sex: male against female",
            "increasing more with pH in males than in females",
        ),
        (
            term(levels("ADHD", "ADHD", "control")),
            "ADHD against control",
            "stronger in ADHD than in controls",
        ),
        (
            replace(term(role="hypothesis", test="-intercept"), kind="mean"),
            "name: mean against 0",
            "below 0",
        ),
        (term(Piece("dx"), df=2), "Diagnosis: control, ADHD and autism", "differing by diagnosis"),
        (term(Piece("age", spline=3), df=3, is_curve=True), "Age, as a curve", "changing with age"),
        (
            term(Piece("IQ"), levels("dx", "autism"), role="hypothesis", at={"age": 10.0}),
            "name: IQ, in autism, at age 10",
            "stronger with higher IQ",
        ),
        (
            term(levels("dx", "ADHD", "autism"), role="hypothesis", starts=("lobe:frontal",)),
            "name: ADHD against autism, at the frontal lobe",
            "stronger in ADHD than in autism",
        ),
    ],
)
def test_questions_are_named_in_peoples_words(finding, heading, direction):
    described = {
        "tests": [finding.as_json()],
        "titles": {"dx": "Diagnosis", "ph": "pH"},
        "levels": {"dx": ["control", "ADHD", "autism"]},
    }
    words = words_for(replace(SAVED, summary=SAVED.summary | described), "key")
    assert (words.heading, words.direction(int(finding.has_sign))) == (heading, direction)


def test_a_title_comes_from_the_study_or_else_the_sidecar(study, run):
    long_names = {"age": {"LongName": "Age at\nscan"}, "sex": {"LongName": "Biological sex"}}
    study.with_name("participants.json").write_text(json.dumps(long_names))
    results = run(write_study(study.parent, participants={"titles": {"SEX": "Sex at birth"}}))
    assert results.summary["titles"] == {"age": "Age at scan", "sex": "Sex at birth"}
    assert "Sex at birth: male against female" in repr(results)
    assert results.covariates == ["age", "sex"]
    with pytest.raises(glsnet.InputError, match=r'no column "agee". Did you mean "age"'):
        run(write_study(study.parent, participants={"titles": {"agee": "Age"}}))


@pytest.mark.parametrize("name", ATLAS_NAMES)
def test_each_region_has_a_name_of_its_own_with_its_side(name):
    regions = load_atlas(name).regions
    for short in (False, True):
        titles = pd.Series(region_titles(with_regions(regions, name), short))
        assert titles.is_unique and not titles.str.contains("_").any()
        for side, other in (("L", "R"), ("R", "L")):
            assert (
                not titles[regions["hemisphere"] == side]
                .str.upper()
                .str.match(f"{other}(EFT|IGHT)? ")
                .any()
            )


def test_regions_of_ones_own_table_keep_their_names_unless_they_are_known():
    names = ["lh-superiorfrontal", "Right-Putamen", "7", "shen001_R-Prefrontal", "area_9_l"]
    assert region_titles(with_regions(pd.DataFrame({"name": names}))) == [
        "left superior frontal gyrus",
        "right Putamen",
        "region 7",
        "right Prefrontal (shen001)",
        "area_9_l",
    ]
    rostral = pd.DataFrame({"name": ["TE_R"], "hemisphere": ["L"]})
    assert region_titles(with_regions(rostral)) == ["TE_R"]
    assert module_title(with_regions(load_atlas("schaefer100-17").regions), "ContB") == "control B"
    assert module_title(SAVED, "Cont") == "Cont"


def test_numbers_are_not_rounded_into_another_meaning():
    assert [p_text(p) for p in (0.05, 0.05049, 1 / 1001)] == [
        "p = 0.05",
        "p = 0.05049",
        "p = 0.001",
    ]
    assert [p_text(p, p) for p in (1 / 1001, 1 / 300)] == ["p ≤ 0.001", "p ≤ 0.0034"]
    assert [number_text(x) for x in (-8.68e-05, 5e-13)] == ["−0.0000868", "5 × 10⁻¹³"]
    assert interval_text(1.0004, 1.0001, 1.0007) == "1.0004 (1.0001 to 1.0007)"
    assert interval_text(*[float("nan")] * 3) == "not estimable"
