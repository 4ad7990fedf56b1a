"""Image, mask and labels share a space, and each cleaning step that is reported was done."""

import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import make_interp_spline
from scipy.signal import butter, filtfilt
from scipy.stats import ttest_ind

from glsnet import InputError
from glsnet.formats.imaging.images import paint_spheres
from glsnet.stages.read.networks.alignment.align import Aligner
from glsnet.stages.read.networks.alignment.spaces import check_label_places
from glsnet.study.files import open_study
from glsnet_atlases import load_atlas

from .....helpers import named_atlas, people, read, read_scan, said, write_study
from ....formats.producers import expected_connectivity
from .cohorts import MALE, study_of, warned

VOLUMES, SECONDS = 150, 2.0
TIMES = np.arange(VOLUMES)
ATLAS = named_atlas(list("abcd"), x=[0, 0, 20, 20], y=[0, 20, 0, 20], z=0)
AFFINE = np.diag([20.0, 20, 20, 1])


def save(path, voxels, affine=AFFINE, code=2):
    image = nibabel.Nifti1Image(voxels.astype(np.float32), affine)
    image.set_sform(affine, code), image.set_qform(affine, code)
    nibabel.save(image, path)
    return path


def scan_of(folder, series, confounds, name="bold.nii", **settings):
    """Each of four voxels is a region."""
    pd.DataFrame(confounds).to_csv(folder / "confounds.tsv", sep="\t", index=False, na_rep="n/a")
    path = save(folder / name, series.T.reshape(2, 2, 1, -1), code=settings.pop("code", 2))
    companions = {"regressors": folder / "confounds.tsv"}
    if "labels" in settings:
        companions["labels"] = folder / settings["labels"]
    keys = {"source": "bold", "connectivity": "correlation", "t_r": SECONDS}
    return read_scan(path, ATLAS, companions, **keys | settings)


def by_hand(series, regressors, kept, high_pass, low_pass):
    """Column by column, with a polynomial filter and least squares."""

    def treated(column):
        if not (high_pass or low_pass):
            return column[kept] - np.polyval(np.polyfit(kept, column[kept], 1), kept)
        span = np.arange(kept[0], kept[-1] + 1)
        bridged = make_interp_spline(kept, column[kept], k=3)(span)
        bridged -= np.polyval(np.polyfit(span, bridged, 1), span)
        edges = np.squeeze([hertz * 2 * SECONDS for hertz in (high_pass, low_pass) if hertz])
        kind = "band" if high_pass and low_pass else "high" if high_pass else "low"
        return filtfilt(*butter(5, edges, kind), bridged)[kept - kept[0]]

    y = np.transpose([treated(column) for column in series.T])
    design = np.transpose([np.ones(len(kept)), *map(treated, regressors)])
    return np.corrcoef((y - design @ np.linalg.lstsq(design, y)[0]).T) - np.eye(4)


@pytest.mark.parametrize("high_pass", [None, 0.01])
@pytest.mark.parametrize("low_pass", [None, 0.1])
@pytest.mark.parametrize("spikes", [[], [30, 31, 80], [30, 119, 149]])
@pytest.mark.parametrize("n_unsteady", [0, 3])
def test_cleaning_matches_a_calculation_by_hand(tmp_path, high_pass, low_pass, spikes, n_unsteady):
    rng = np.random.default_rng(0)
    signals, motion = rng.normal(size=(VOLUMES, 4)), rng.normal(size=VOLUMES)
    signals[:, 1] += signals[:, 0]
    cosine = np.cos(2 * np.pi * (TIMES + 0.5) / VOLUMES)
    series = (100 + signals + (3 * motion + 0.2 * TIMES)[:, None]).astype(np.float32).astype(float)
    dropped = np.isin(TIMES, spikes) | (n_unsteady > TIMES)
    confounds = {
        "trans_x": motion,
        "cosine00": cosine,
        "framewise_displacement": np.r_[np.nan, np.where(np.isin(TIMES, spikes), 2, 0.1)[1:]],
        **{f"non_steady_state_outlier0{k}": 1 * (k == TIMES) for k in range(n_unsteady)},
    }
    keys = {"high_pass": high_pass, "low_pass": low_pass, "scrub_fd": 0.5 if spikes else None}
    network = scan_of(tmp_path, series + 500 * dropped[:, None], confounds, **keys)

    regressors = [motion] if high_pass else [motion, cosine]
    expected = by_hand(series, regressors, TIMES[~dropped], high_pass, low_pass)
    np.testing.assert_allclose(network.edges, expected, atol=1e-5)
    assert network.edges[0, 1] > 0.55 and abs(network.edges[2, 3]) < 0.3
    assert network.measures["n_volumes"] == (~dropped).sum() and not warned(network.notes)
    assert ("cosine" in said(network.notes)) == (high_pass is None)


NOISE = np.random.default_rng(1).normal(size=(VOLUMES, 6))
CONFOUNDS = {"trans_x": NOISE[:, 4], "csf": 500 + NOISE[:, 5]}


@pytest.mark.parametrize(
    ("columns", "settings", "warning", "regressed"),
    [
        ({"csf": np.nan}, {}, "csf has no values", ": trans_[xyz]"),
        ({"csf": np.r_[np.nan, 1:VOLUMES]}, {}, "csf lacks values", "csf"),
        ({"framewise_displacement": np.nan}, {"scrub_fd": 0.5}, "could not be scrubbed", "csf"),
        ({}, {"low_pass": 0.3}, "low_pass had no effect", "csf"),
        ({"cosine0": TIMES}, {"high_pass": 0.01, "regressor_columns": "c*"}, "twice", ": c*"),
    ],
)
def test_a_step_that_was_not_done_warns(tmp_path, columns, settings, warning, regressed):
    notes = scan_of(tmp_path, NOISE[:, :4], CONFOUNDS | columns, **settings).notes
    assert warning in warned(notes)
    assert next(note.text for note in notes if note.step).endswith(regressed)


@pytest.mark.parametrize(
    ("name", "code", "outcome"),
    [
        ("sub-1_space-MNI152NLin6Asym_desc-preproc_bold.nii", 1, ""),
        ("sub-1_desc-preproc_bold.nii", 4, ""),
        ("rest.nii", 2, ""),
        ("rest.nii", 1, "say MNI space"),
        ("sub-1_task-rest_bold.nii", 2, "say MNI space"),
        ("sub-1_desc-preproc_bold.nii", 2, InputError("names no space")),
        ("sub-1_task-rest_bold.nii", 1, InputError("names no space")),
        ("sub-1_space-MNIInfant_cohort-2_bold.nii", 4, InputError("MNIInfant space")),
        ("sub-1_space-MNIPediatricAsym_bold.nii", 4, InputError("need adult MNI")),
        ("rest.nii", 0, InputError("neither a qform nor an sform")),
    ],
)
def test_spheres_need_adult_mni_space(tmp_path, name, code, outcome):
    if isinstance(outcome, InputError):
        with pytest.raises(InputError, match=str(outcome)):
            scan_of(tmp_path, NOISE[:, :4], CONFOUNDS, name, code=code)
        return
    warnings = warned(scan_of(tmp_path, NOISE[:, :4], CONFOUNDS, name, code=code).notes)
    assert outcome in warnings and bool(warnings) == bool(outcome)


def test_labels_must_be_in_the_scans_space(tmp_path):
    def scan(name, labels, codes=(2, 2)):
        save(tmp_path / labels, np.arange(1, 5).reshape(2, 2, 1), code=codes[1])
        return scan_of(tmp_path, NOISE[:, :4], CONFOUNDS, name, labels=labels, code=codes[0])

    right = scan("sub-1_space-MNIInfant_bold.nii", "tpl-MNIInfant_dseg.nii")
    np.testing.assert_array_equal(scan("bold.nii", "dseg.nii", (0, 0)).edges, right.edges)
    assert "share one label image" in warned(scan("sub-1_space-T1w_bold.nii", "dseg.nii").notes)
    with pytest.raises(InputError, match=r"in MNIInfant space, and .* in MNI\."):
        scan("sub-1_space-MNIInfant_bold.nii", "tpl-MNI152NLin6Asym_dseg.nii")
    with pytest.raises(InputError, match=r"dseg.nii has neither a qform"):
        scan("bold.nii", "dseg.nii", (2, 0))


@pytest.mark.parametrize(
    ("order", "doubt"),
    [(np.arange(68), ""), (np.r_[34:68, 0:34], "mirror image"), (np.r_[8:68, 0:8], "do not lie")],
)
def test_labels_are_checked_against_the_atlass_places(tmp_path, order, doubt):
    atlas, affine = load_atlas("desikan68"), np.diag([4.0, 4, 4, 1])
    labels = paint_spheres(0.9 * atlas.coordinates[order] + 100, 4, affine, (50, 50, 50))[0]
    text = said(check_label_places(save(tmp_path / "labels.nii", labels, affine), Aligner(atlas)))
    assert doubt in text and bool(text) == bool(doubt)


def test_the_mask_is_the_one_in_the_images_space(tmp_path):
    spaces = ["", "_space-MNI152Lin", "_space-MNI152Lin_res-2", "_space-T1w"]
    for space in spaces:
        (tmp_path / f"sub-1{space}_desc-brain_mask.nii.gz").touch()
    for space in [*spaces, "_space-other"]:
        (tmp_path / f"sub-1{space}_desc-preproc_bold.nii").touch()
        keys = {"files": f"sub-*1{space}_desc-preproc_bold.nii", "source": "bold"}
        run = (
            open_study(write_study(tmp_path, networks=keys | {"edges": "binary"})).scans[0].runs[0]
        )
        mask = tmp_path / f"sub-1{space}_desc-brain_mask.nii.gz"
        assert run.companions.get("mask") == (mask if space in spaces else None)


def tracks(folder, labels, lines, suffix="tck"):
    tractogram = nibabel.streamlines.Tractogram(np.float32(lines), affine_to_rasmm=np.eye(4))
    nibabel.streamlines.save(tractogram, str(path := folder / f"tracks.{suffix}"))
    companions = {"labels": save(folder / "labels.nii", labels, np.eye(4))}
    keys = {"source": "tractogram", "labels": "-", "edges": "count"}
    return path, lambda atlas: read_scan(path, atlas, companions, **keys)


def test_an_end_in_white_matter_goes_to_the_cortex_beside_it(tmp_path):
    cortex = [side + k for side in (1000, 2000) for k in range(1, 36) if k != 4]
    labels = np.stack([cortex, np.repeat([2, 41], 34), np.full(68, 10)], axis=1)[:, :, None]
    # White matter lies at y = 1, and the thalamus, which keeps its ends, at y = 2.
    lines = [[[0, 1, 0], [40, 1, 0]]] * 3 + [[[0, 0, 0], [50, 2, 0]]]
    edges = tracks(tmp_path, labels, lines)[1](load_atlas("desikan68")).edges
    assert (edges[0, 40], edges.sum()) == (3, 6)


def test_a_trk_that_ends_between_streamlines_is_refused(tmp_path):
    labels = np.arange(1, 5).reshape(2, 2, 1)
    path, count = tracks(tmp_path, labels, [[[0, 0, 0], [1, 1, 0]]] * 10, "trk")
    assert count(ATLAS).edges[0, 3] == 10
    path.write_bytes(path.read_bytes()[: 1000 + 28 * 4])
    with pytest.raises(InputError, match="holds 4 streamlines, and its header says 10"):
        count(ATLAS)


def series_of(lengths, seed=0):
    rng, module = np.random.default_rng(seed), np.arange(30) // 5
    return [rng.normal(size=(n, 30)) + 0.6 * rng.normal(size=(n, 6))[:, module] for n in lengths]


@pytest.mark.parametrize("kind", ["correlation", "partial correlation"])
def test_scan_length_is_no_effect(tmp_path, kind):
    series = series_of(np.where(MALE, 80, 300))
    networks = read(study_of(tmp_path, series, source="timeseries", connectivity=kind))[1]
    within = np.triu(np.equal.outer(*[np.arange(30) // 5] * 2), 1)
    strength = networks[:, within].mean(axis=1)
    assert strength[MALE].mean() == pytest.approx(strength[~MALE].mean(), rel=0.15)
    assert ttest_ind(strength[MALE], strength[~MALE]).pvalue > 0.05
    np.testing.assert_allclose(networks[1], expected_connectivity(series[1], kind), atol=1e-6)


def test_one_stunted_scan_does_not_set_the_length(tmp_path):
    series = series_of([40] + [100] * 9)
    reading, networks = read(study_of(tmp_path, series, source="timeseries"))
    np.testing.assert_allclose(networks[1], expected_connectivity(series[1]), atol=1e-6)
    assert "sub-01: far fewer volumes" in warned(reading.notes)
    keep = {"keep": {"n_volumes": {"min": 100}}}
    reading, networks = read(study_of(tmp_path, participants=keep, source="timeseries"))
    assert len(networks) == 9 and "fewer volumes" not in warned(reading.notes)


def test_censored_volumes_and_joined_runs_are_steps_of_the_methods(tmp_path):
    table, rng = people(6), np.random.default_rng(0)
    table.to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    for who in table["participant_id"]:
        for run in (1, 2):
            stem, flags = tmp_path / f"{who}_task-rest_run-{run}", np.arange(40) < 4 * run
            # XCP-D keeps the flagged volumes in some modes, and drops them in others.
            series = pd.DataFrame(
                rng.normal(size=(40 if run == 1 else 32, 4)), columns=list("abcd")
            )
            series.to_csv(f"{stem}_timeseries.tsv", sep="\t", index=False)
            pd.DataFrame({"framewise_displacement": 1 * flags}).to_csv(
                f"{stem}_outliers.tsv", index=False
            )
    keys = {"files": "sub-{subject}_*_timeseries.tsv", "source": "timeseries", "edges": "weighted"}
    steps = said(note for note in read(write_study(tmp_path, networks=keys))[0].notes if note.step)
    assert (
        "censored: on average 15.0% of a scan's volumes" in steps and "joined end to end" in steps
    )
