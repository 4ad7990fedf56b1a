"""Built-in atlases under other tools' names, and atlases from label images."""

import nibabel
import numpy as np
import pandas as pd
import pytest

from glsnet.formats.imaging.images import paint_spheres
from glsnet.runtime.messages import InputError
from glsnet.stages.read.networks.alignment.align import Aligner
from glsnet.stages.read.networks.atlas.parcels import measure_parcels
from glsnet.stages.read.networks.atlas.vocabulary import check_sides, require_atlas_names
from glsnet_atlases import load_atlas

from .....helpers import people, read, said, write_cohort, write_study

# Left is at high voxel numbers, as in FSL's templates.
AFFINE = np.array([[-4.0, 0, 0, 90], [0, 4, 0, -126], [0, 0, 4, -72], [0, 0, 0, 1]])
SHAPE = (46, 55, 46)


@pytest.mark.parametrize(
    ("name", "spell"),
    [
        ("schaefer200-7", lambda name: name.removeprefix("7Networks_")),
        ("glasser360", lambda name: f"{name}_ROI"),
        ("glasser360-lr", lambda name: {"L": "Left", "R": "Right"}[name[0]] + name[1:]),
        ("destrieux148", lambda name: f"ctx_{name[0].lower()}h{name[1:]}".replace("_and_", "&")),
    ],
)
def test_other_tools_spellings_are_matched_in_any_order(name, spell):
    atlas = load_atlas(name)
    order = np.random.default_rng(0).permutation(len(atlas))
    labels = [spell(atlas.names[k]) for k in order]
    require_atlas_names(labels, atlas, "")
    positions = Aligner(atlas).align(len(atlas), labels, "").positions
    np.testing.assert_array_equal(order[positions], np.arange(len(atlas)))


def test_aal90_takes_the_cerebrum_of_aal116_by_name_label_or_position():
    whole = load_atlas("aal116")
    spelled = list({name: alias for alias, name in whole.aliases.items()}.values())
    assert spelled[0] == "Precentral_L"
    for labels in (spelled, list(map(str, whole.regions["index"])), None):
        require_atlas_names(labels or [], load_atlas("aal90"), "")
        assert list(Aligner(load_atlas("aal90")).align(116, labels, "").positions) == [*range(90)]


@pytest.mark.parametrize(
    ("in_files", "stated"),
    [
        ("schaefer400-7", "schaefer100-7"),
        ("schaefer100-7", "schaefer200-7"),
        ("schaefer200-17", "schaefer200-7"),
    ],
)
def test_one_schaefer_is_not_read_as_another(in_files, stated):
    with pytest.raises(InputError, match=f'Set name = "{in_files}"'):
        require_atlas_names(load_atlas(in_files).names, load_atlas(stated), "")


def test_glassers_order_is_said_aloud_unless_the_files_show_it():
    atlas = load_atlas("glasser360")
    assert "right hemisphere was taken to come first" in said(check_sides([], atlas))
    assert not check_sides(atlas.names, atlas)


def test_a_finer_schaefer_than_any_built_in_is_refused():
    atlas = load_atlas("schaefer400-7")
    with pytest.raises(InputError, match="finer"):
        require_atlas_names([*atlas.names, "7Networks_LH_Vis_32"], atlas, "")


def test_real_schaefer_counts_fit_only_the_order_of_seven_networks(data, tmp_path):
    stack = [np.loadtxt(path)[:200, :200] for path in sorted(data.glob("schaefer200/*.csv"))]
    np.save(tmp_path / "stack.npy", stack)
    people(12).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    seven, seventeen = (
        read(write_study(tmp_path, networks={"files": "stack.npy"}, atlas={"name": name}))[0].notes
        for name in ("schaefer200-7", "schaefer200-17")
    )
    assert "contradict" not in said(seven)
    assert 'Try name = "schaefer200-7"' in said(note for note in seventeen if note.warning)


def write_blocks(folder, name="atlas-Blocks_space-MNI152NLin6Asym_res-4_dseg.nii.gz", shift=0):
    """Eight cubes labelled 10 to 80: four on the right, then four on the left."""
    labels = np.zeros(SHAPE, np.int16)
    for k in range(8):
        i, j = 10 + 20 * (k // 4), 10 + 8 * (k % 4)
        labels[i : i + 5, j : j + 5, 20:25] = 10 * (k + 1)
    affine = AFFINE.copy()
    affine[:3, 3] += shift
    nibabel.save(nibabel.Nifti1Image(labels, affine), folder / name)
    table = {"index": range(0, 90, 10), "label": ["none", *"ABCDEFGH"], "system": [*"-xxyyxxyy"]}
    pd.DataFrame(table).to_csv(folder / "atlas-Blocks_dseg.tsv", sep="\t", index=False)
    return name, labels


def test_a_bids_image_names_and_places_regions_and_the_maps_fill_it(tmp_path, run):
    image, labels = write_blocks(tmp_path)
    results = run(write_cohort(tmp_path, atlas={"image": image, "modules": "System"}))
    regions = results.regions.set_index("name")
    assert list(regions.loc["B", ["x", "y", "z", "hemisphere", "module"]]) == [
        42,
        -46,
        16,
        "R",
        "x",
    ]
    assert list(regions.loc["E", ["x", "hemisphere"]]) == [-38, "L"]
    effect = nibabel.load(tmp_path / "out/maps/effect_age.nii.gz")
    np.testing.assert_array_equal(effect.affine, AFFINE)
    np.testing.assert_array_equal(effect.get_fdata() > 0, np.isin(labels, (20, 50)))


def test_a_column_that_holds_the_images_labels_is_the_index(tmp_path):
    image, path = write_blocks(tmp_path)[0], tmp_path / "atlas-Blocks_dseg.tsv"
    table = pd.read_csv(path, sep="\t")[1:].rename(columns={"index": "ROI"})
    table[::-1].to_csv(path, sep="\t", index=False)
    atlas = read(write_cohort(tmp_path, count=8, atlas={"image": image}))[0].atlas
    assert list(atlas.regions.set_index("name").loc["B", ["index", "x", "y"]]) == [20, 42, -46]


def test_images_are_parcellated_by_the_atlas_image(tmp_path):
    image, labels = write_blocks(tmp_path)
    people(6).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    for k in range(1, 7):
        voxels = np.random.default_rng(k).normal(size=(*SHAPE, 12)).astype("f4")
        voxels[labels == 50] = voxels[labels == 20][::-1]
        nibabel.save(nibabel.Nifti1Image(voxels, AFFINE), tmp_path / f"sub-0{k}.nii")
    networks = {"files": "sub-{subject}.nii", "source": "bold", "edges": "weighted"}
    networks["connectivity"] = "correlation"
    reading, stack = read(write_study(tmp_path, networks=networks, atlas={"image": image}))
    assert reading.study.settings.networks.labels == image
    assert stack.mean(axis=0).argmax() == 1 * 8 + 4


def test_an_image_outside_mni_space_or_at_odds_with_its_table_is_refused(tmp_path):
    image = write_blocks(tmp_path, shift=100)[0]
    study = write_cohort(tmp_path, count=8, atlas={"image": image})
    with pytest.raises(InputError, match="not in MNI space"):
        read(study)
    write_blocks(tmp_path)
    with (tmp_path / "atlas-Blocks_dseg.tsv").open("a") as table:
        table.write("90\tI\tx\n")
    with pytest.raises(InputError, match="no voxel with the label 90"):
        read(study)


def test_an_image_in_another_order_than_the_built_in_atlas_is_refused(tmp_path):
    labels = paint_spheres(load_atlas("schaefer100-17").coordinates, 6, AFFINE, SHAPE)[0]
    nibabel.save(nibabel.Nifti1Image(labels, AFFINE), tmp_path / "labels.nii.gz")
    atlas = {"name": "schaefer100-17", "image": "labels.nii.gz"}
    assert len(read(write_cohort(tmp_path, 8, 100, atlas=atlas))[0].atlas) == 100
    with pytest.raises(InputError, match="parcels lie over 20 mm"):
        read(write_study(tmp_path, atlas=atlas | {"name": "schaefer100-7"}))


def test_aals_real_image_gives_its_centroids_and_sides(data):
    measured, known = measure_parcels(data / "adhd200/aal_mask_pad.nii.gz"), load_atlas("aal116")
    np.testing.assert_allclose(measured[["x", "y", "z"]], known.coordinates, atol=0.11)
    assert list(measured["hemisphere"]) == list(known.regions["hemisphere"])
