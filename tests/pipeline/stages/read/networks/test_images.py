import nibabel
import numpy as np
import pandas as pd
import pytest
from nilearn.maskers import NiftiSpheresMasker
from nilearn.signal import clean

from glsnet import InputError

from .....helpers import named_atlas, people, read, read_scan, said, write_study
from ....formats.producers import expected_connectivity

CENTRES = np.array([[-20, -12, 0], [-20, 12, 0], [0, -12, 4], [0, 12, 4], [20, 0, 0], [20, 0, 60]])
ATLAS = named_atlas(list("abcdef"), **dict(zip("xyz", CENTRES.T, strict=True)))
# Stored right to left, as FSL does. The last region lies above the field of view.
AFFINE = np.array([[-3.0, 0, 0, 33], [0, 3, 0, -24], [0, 0, 3, -12], [0, 0, 0, 1]])
POINTS = nibabel.affines.apply_affine(AFFINE, np.moveaxis(np.indices((22, 17, 10)), 0, -1))
DISTANCES = np.linalg.norm(POINTS[..., None, :] - CENTRES, axis=-1)
LABELS = np.where(DISTANCES.min(axis=-1) < 8, DISTANCES.argmin(axis=-1) + 1, 0)


def signals(seed, volumes=60):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(volumes, 6)) @ (np.eye(6) + 0.4 * rng.normal(size=(6, 6)))


def write_bold(path, series, noise=0.0):
    voxels = 100 + np.vstack([np.zeros(len(series)), series.T])[LABELS]
    voxels += noise * np.random.default_rng(0).normal(size=voxels.shape)
    image = nibabel.Nifti1Image(voxels.astype(np.float32), AFFINE)
    image.header.set_zooms((3, 3, 3, 2))
    image.header.set_xyzt_units("mm", "sec")
    nibabel.save(image, path)
    return path


def test_spheres_match_nilearns_and_a_region_out_of_view_is_missing(tmp_path):
    path = write_bold(tmp_path / "bold.nii", signals(0), noise=3)
    edges = read_scan(path, ATLAS, source="bold", high_pass=0.02).edges
    masker = NiftiSpheresMasker(
        CENTRES[:5], radius=5, detrend=True, high_pass=0.02, t_r=2, standardize=None
    )
    np.testing.assert_allclose(
        edges[:5, :5], expected_connectivity(masker.fit_transform(path)), atol=2e-3
    )
    assert np.isnan(edges[5, :5]).all()


def test_a_masked_label_does_not_shift_the_columns(tmp_path):
    companions = {"labels": tmp_path / "labels.nii", "mask": tmp_path / "mask.nii"}
    flip = np.array([[-1, 0, 0, 21], [0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    nibabel.save(
        nibabel.Nifti1Image(LABELS[::-1].astype(np.int16), AFFINE @ flip), companions["labels"]
    )
    nibabel.save(nibabel.Nifti1Image((LABELS != 2).astype(np.uint8), AFFINE), companions["mask"])
    edges = read_scan(
        write_bold(tmp_path / "bold.nii", signals(1)), ATLAS, companions, source="bold"
    ).edges
    seen = [0, 2, 3, 4]
    expected = expected_connectivity(clean(signals(1)[:, seen], standardize=None))
    np.testing.assert_allclose(edges[np.ix_(seen, seen)], expected, atol=1e-4)
    assert np.isnan(edges[[1, 5], 0]).all()


@pytest.fixture
def fmriprep(tmp_path):
    """Two runs of seven people. Motion leaks into every region, and the last person moves a lot."""
    people(7).to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    ATLAS.regions.to_csv(tmp_path / "regions.tsv", sep="\t", index=False)
    truth = []
    for k in range(14):
        rng, subject = np.random.default_rng(100 + k), f"sub-{k // 2 + 1:02d}"
        stem = tmp_path / subject / "func" / f"{subject}_task-rest_run-{k % 2 + 1}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        motion, fd = rng.normal(size=(60, 1)), np.r_[np.nan, np.full(59, 0.1 + 0.3 * (k >= 12))]
        fd[20], corrupted = 2, signals(k) + 5 * motion
        corrupted[20] += 80
        table = {
            "trans_x": motion[:, 0],
            "framewise_displacement": fd,
            "global_signal": corrupted.mean(axis=1),
        }
        pd.DataFrame(table).to_csv(
            f"{stem}_desc-confounds_timeseries.tsv", sep="\t", index=False, na_rep="n/a"
        )
        write_bold(f"{stem}_space-MNI152NLin2009cAsym_desc-preproc_bold.nii.gz", corrupted)
        truth.append(
            clean(signals(k)[:, :5], confounds=motion, sample_mask=np.flatnonzero(~(fd > 0.5)))
        )
    return truth


def test_fmriprep_images_give_the_networks_of_their_true_signals(tmp_path, fmriprep, run):
    networks = {
        "files": "sub-{subject}/func/*_bold.nii.gz",
        "source": "bold",
        "edges": "weighted",
        "scrub_fd": 0.5,
    }
    participants = {"covariates": ["age"], "keep": {"mean_fd": {"max": 0.3}}}
    study = write_study(
        tmp_path, participants=participants, networks=networks, atlas={"table": "regions.tsv"}
    )
    reading, found = read(study)
    for k, edges in enumerate(found):
        np.testing.assert_allclose(
            edges[:5, :5], expected_connectivity(np.vstack(fmriprep[2 * k : 2 * k + 2])), atol=1e-3
        )
    assert [tuple(e) for e in reading.design.exclusions] == [("sub-07", "", "mean_fd is above 0.3")]
    assert reading.design.scans["n_volumes"].tolist() == [118] * 6
    assert "No scan covers f" in said(reading.notes)

    first = run(study)
    kept = {
        path: path.stat().st_mtime_ns for path in (tmp_path / "out/.glsnet/cache/scans").iterdir()
    }
    (tmp_path / "out/.glsnet/cache/networks.json").unlink()
    (tmp_path / "out/report.html").unlink()
    assert run(study).theta.equals(first.theta)
    assert len(kept) == 7 and all(path.stat().st_mtime_ns == time for path, time in kept.items())


@pytest.mark.parametrize("suffix", ["tck", "trk"])
def test_streamlines_are_counted_by_their_ends(tmp_path, suffix):
    nibabel.save(nibabel.Nifti1Image(LABELS.astype(np.int16), AFFINE), tmp_path / "labels.nii")
    a, b, c, _, e, _ = CENTRES.astype(float)
    lines = (
        [[a, c, e]] * 3
        + [[e, a]]
        + [[b, c + np.array([0, 0, 8.5])]]
        + [[a, a + 1]]
        + [[a, [0, 0, 200]]]
    )
    tractogram = nibabel.streamlines.Tractogram(
        [np.array(line) for line in lines], affine_to_rasmm=np.eye(4)
    )
    nibabel.streamlines.save(tractogram, str(path := tmp_path / f"tracks.{suffix}"))
    options = {
        "companions": {"labels": tmp_path / "labels.nii"},
        "source": "tractogram",
        "labels": "-",
        "edges": "count",
    }
    edges = read_scan(path, ATLAS, **options).edges
    assert (edges[0, 4], edges[4, 0], edges[1, 2], np.nansum(edges)) == (4, 4, 1, 10)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match=f"tracks.{suffix}"):
        read_scan(path, ATLAS, **options)


def test_the_phantom_gives_mrtrixs_matrix(data):
    samples = data / "samples"
    companions = {"labels": samples / "phantom_labels.nii.gz"}
    network = read_scan(
        samples / "phantom_tracks.tck",
        named_atlas(list("abcd")),
        companions,
        source="tractogram",
        labels="-",
    )
    np.testing.assert_array_equal(
        np.triu(network.edges), np.loadtxt(samples / "phantom_connectome.csv")
    )
