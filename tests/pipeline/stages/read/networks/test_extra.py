"""Built-in atlases with further regions, tables of regions, and what `init` proposes of them."""

import tomllib

import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import glsnet
from glsnet import InputError
from glsnet.commands.init import write_study as init
from glsnet_atlases import load_atlas

from .....helpers import people, read, said, write_study
from .cohorts import TABLE, planted, read_in_memory, study_of, symmetric, warned, weights

NUCLEI = pd.DataFrame(
    {
        "name": ["thalamus-lh", "thalamus-rh", "putamen-lh", "putamen-rh"],
        "x": [-11, 11, -25, 25],
        "y": [-19, -19, 1, 1],
        "z": [7, 7, 0, 0],
    }
)


def by_distance(places, count=10):
    noise = np.random.default_rng(0).normal(0, 0.03, (count, len(places), len(places)))
    return symmetric(np.exp(-cdist(places, places) / 30) + noise).round(3)


def with_nuclei(name, first=False, count=10):
    parts = [load_atlas(name).regions[list(NUCLEI)], NUCLEI]
    regions = pd.concat(parts[::-1] if first else parts, ignore_index=True)
    return regions, by_distance(regions[["x", "y", "z"]], count)


def proposed(folder):
    (study := folder / "study.toml").unlink()
    init(folder, study)
    return tomllib.loads(study.read_text(encoding="utf-8")), study


def study_with(folder, **atlas):
    return write_study(folder, networks={"edges": "weighted"}, atlas=atlas)


@pytest.mark.parametrize("name", ["gordon333", "shen268"])
def test_init_knows_the_atlas_by_its_geometry(tmp_path, name):
    study_of(tmp_path, by_distance(load_atlas(name).coordinates))
    assert proposed(tmp_path)[0]["atlas"] == {"name": name}


@pytest.mark.parametrize("form", ["unnamed", "first", "named", "with a table"])
def test_init_proposes_extra_and_the_study_keeps_every_region(tmp_path, form):
    regions, stack = with_nuclei("schaefer100-7", first=form == "first")
    frames = [pd.DataFrame(each, columns=regions["name"]) for each in stack]
    study_of(tmp_path, frames if form == "named" else stack)
    if form == "with a table":
        NUCLEI.to_csv(tmp_path / "subcortex.tsv", sep="\t", index=False)
    settings, study = proposed(tmp_path)
    extra = {"first": -4, "with a table": "subcortex.tsv"}.get(form, 4)
    assert settings["atlas"] == {"name": "schaefer100-7", "extra": extra}
    reading, networks = read(study)
    np.testing.assert_allclose(networks, stack, rtol=1e-6)
    is_named = form in ("named", "with a table")
    same = np.array(reading.atlas.names) == regions["name"]
    assert same.sum() == (104 if is_named else 100) and not warned(reading.notes)
    if form == "with a table":
        assert set(reading.atlas.modules[100:]) == {"subcortical"}
        np.testing.assert_array_equal(reading.atlas.coordinates[100:], NUCLEI[["x", "y", "z"]])


def test_messages_give_the_extra_that_fits(tmp_path):
    regions, stack = with_nuclei("schaefer100-7", first=True)
    study_of(tmp_path, stack)
    with pytest.raises(InputError, match="set extra = 4"):
        read(study_with(tmp_path, name="schaefer100-7"))
    reading, _ = read(study_with(tmp_path, name="schaefer100-7", extra=4))
    assert "Try extra = -4" in warned(reading.notes)
    study_of(tmp_path, [pd.DataFrame(each, columns=regions["name"]) for each in stack])
    with pytest.raises(InputError, match="Set extra = 4"):
        read(study_with(tmp_path, name="schaefer100-7", extra=3))
    reading, networks = read(study_with(tmp_path, name="schaefer100-7", extra=4))
    assert reading.atlas.names[100:] == list(NUCLEI["name"])
    np.testing.assert_allclose(networks, np.roll(stack, -4, axis=(1, 2)), rtol=1e-6)


def test_mrtrix_has_its_further_regions_between_the_hemispheres():
    stack = symmetric(np.random.default_rng(0).random((10, 84, 84)))
    found = read_in_memory(TABLE, stack, atlas="desikan68", atlas_keys={"extra": 16})
    assert found.atlas.names[34] == "extra 1" and found.atlas.names[49] == "rh-bankssts"
    np.testing.assert_allclose(found.networks, stack, rtol=1e-6)


def test_regions_without_coordinates_reach_every_output(tmp_path):
    table, (_, stack) = people(30), with_nuclei("schaefer100-7", count=30)
    stack[:, 3, 101] = stack[:, 101, 3] = stack[:, 3, 101] + 0.02 * table["age"]
    keys = {"permutations": 39, "jobs": 1, "figures": "main", "bilateral": True}
    results = glsnet.analyse(
        table, stack, "age", atlas="schaefer100-7", extra=4, out=tmp_path, **keys
    )
    found = results.edges.query("p_fwe <= 0.05")
    assert found[["region_a", "region_b"]].to_numpy().tolist() == [
        ["7Networks_LH_Vis_4", "extra 2"]
    ]
    assert "nan" not in (tmp_path / "maps/communities.node").read_text(encoding="utf-8")
    assert "NaN," not in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_edge_lists_fit_no_atlas_of_another_size(tmp_path):
    study_of(tmp_path)
    rng, ends = np.random.default_rng(0), np.transpose(np.triu_indices(110, 1))
    for who in TABLE["participant_id"]:
        np.savetxt(tmp_path / f"{who}.edgelist", np.c_[ends, 1 + rng.poisson(9, len(ends))], "%d")
    assert "no built-in atlas has the files' 110" in proposed(tmp_path)[1].read_text(
        encoding="utf-8"
    )


def test_bare_files_of_coordinates_and_names_become_the_atlas(tmp_path):
    places = load_atlas("power264").coordinates[::22]
    study_of(tmp_path, weights())
    np.savetxt(tmp_path / "COG.txt", places)
    (tmp_path / "nodeLabels.txt").write_text(
        "\n".join(f"{x}ula" for x in "abcdefghijkl"), encoding="utf-8"
    )
    study = proposed(tmp_path)[1]
    assert planted(study)[0] == {"cula", "hula"}
    np.testing.assert_allclose(read(study)[0].atlas.coordinates, places)


PARTS, SIDES = ["insula", "cuneus", "caudate"] * 2, list("LLLRRR")
PLACES = {"x": [-38, -8, -13, 38, 8, 13], "y": [4, -80, 10] * 2, "z": [2, 27, -1] * 2}


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize(
    "columns",
    [
        {"labels": PARTS, "hemi": SIDES},
        {"ROI": range(1, 7), "region": PARTS, **{f"{a}.mni": v for a, v in PLACES.items()}},
        {
            "ROI Label": range(1, 7),
            "ROI Name": PARTS,
            **dict(zip("RAS", PLACES.values(), strict=True)),
        },
        {**PLACES, "labels": PARTS},
    ],
)
def test_a_name_on_both_sides_gains_its_side(tmp_path, columns, header):
    frames = [pd.DataFrame(each, columns=PARTS) for each in weights(6, (1, 3))]
    study = study_of(tmp_path, frames if header else weights(6, (1, 3)), columns)
    pd.DataFrame(columns).to_csv(tmp_path / "regions.csv", index=False, header=header)
    assert planted(study) == ({"cuneus_L", "insula_R"}, "")


@pytest.mark.parametrize("form", ["workbook", "title", "one line", "odd heading", "bad cell"])
def test_a_table_of_regions_needs_no_usual_header(tmp_path, form):
    table = pd.DataFrame({"Abbrev.": list("uvwklq"), **PLACES})
    study_of(tmp_path, weights(6, (1, 3)))
    path, text = tmp_path / "regions.csv", table.to_csv(index=False, header=form == "odd heading")
    texts = {
        "title": f"Our regions\n{text}",
        "one line": "u,v,w,k,l,q\n",
        "bad cell": text.replace("-38,", "about -38,"),
    }
    path.write_text(texts.get(form, text), encoding="utf-8")
    if form == "workbook":
        table.to_excel(path := tmp_path / "regions.xlsx", index=False, header=False)
    if form == "bad cell":
        with pytest.raises(InputError, match="has no header"):
            read(study_with(tmp_path, table=path.name))
    else:
        assert planted(study_with(tmp_path, table=path.name)) == ({"v", "k"}, "")


@pytest.mark.parametrize("with_table", [False, True])
def test_a_parcel_on_both_sides_is_placed_by_one_of_them(tmp_path, with_table):
    centres = [(38, 4, 2), (58, -22, -10), (26, 2, 0), (0, -56, 40), (0, 40, 10), (44, -70, 6)]
    affine = nibabel.affines.from_matvec(2 * np.eye(3), [-80, -110, -70])
    points = nibabel.affines.apply_affine(affine, np.argwhere(np.ones((81, 96, 76))))
    gaps = cdist(np.c_[np.abs(points[:, 0]), points[:, 1:]], centres)
    labels = np.where(gaps.min(axis=1) < 6, gaps.argmin(axis=1) + 1, 0).reshape(81, 96, 76)
    nibabel.save(nibabel.Nifti1Image(labels.astype(np.int16), affine), tmp_path / "mist.nii.gz")
    middles = pd.DataFrame(centres, columns=list("xyz")).assign(x=0, name=list("uvwxyz"))
    study_of(tmp_path, weights(6, (1, 3)), middles)
    table = "regions.csv" if with_table else None
    reading, _ = read(study_with(tmp_path, image="mist.nii.gz", table=table))
    regions = reading.atlas.regions
    assert list(regions["lobe"][:3]) == ["insula", "temporal", "subcortical"]
    assert list(regions["x"]) == [-38, -58, -26, 0, 0, -44] and set(regions["hemisphere"]) == {"M"}
    assert "4 lie in both hemispheres" in said(reading.notes)
