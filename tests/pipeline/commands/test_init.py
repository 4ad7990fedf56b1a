"""`glsnet init` on folders laid out as they are published."""

import tomllib

import nibabel
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from glsnet import InputError
from glsnet.commands.init import write_study
from glsnet_atlases import load_atlas

from ...helpers import counts, people, read

N = 12
TABLE = people(N).drop(columns="participant_id").assign(site=np.repeat(["Pitt", "UM_1"], N // 2))
LETTERS = ["KXQ", "BTR", "MMA", "ZUL", "ORF", "HEG", "WIP", "DAC", "NYV", "JOS", "LUB", "TEK"]


def save(path, values):
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".npy":
        np.save(path, values)
    else:
        np.savetxt(path, values, fmt="%.4g", delimiter=",")


def init(data):
    """What init said, the settings that it wrote, and the study's path."""
    said = write_study(data, study := data.parent / "study.toml")
    return said, tomllib.loads(study.read_text(encoding="utf-8")), study


def marked(person, visit=0):
    """Counts that say whose scan they are."""
    matrix = counts(seed=10 * person + visit)
    matrix[0, 1] = matrix[1, 0] = 1000 + person
    return matrix


def assert_everyone_has_their_own(study, n_scans):
    reading, networks = read(study)
    assert len(networks) == n_scans
    ages = TABLE["age"][networks[:, 0, 1] - 1000]
    np.testing.assert_array_equal(reading.design.table["age"], ages)


def geometric_series(atlas, seed, volumes=80):
    distances = np.linalg.norm(atlas.coordinates[:, None] - atlas.coordinates, axis=2)
    return np.random.default_rng(seed).normal(size=(volumes, len(atlas))) @ np.exp(-distances / 15)


@pytest.mark.parametrize(
    ("layout", "ids", "visits"),
    [
        ("{id}.csv", LETTERS, [""]),
        ("conn{id:03}.txt", range(1, N + 1), [""]),
        ("{site}/{site}_{id:07}_rois.csv", range(50001, 50001 + N), [""]),
        ("net_{visit}_{id}.npy", range(1, N + 1), [1, 2]),
        ("{id}/{visit}/net.csv", [f"NDARINV0{name}7" for name in LETTERS], ["baseline", "2year"]),
        ("scan{serial}_{id}_dti.csv", [f"P_{name}" for name in LETTERS], [""]),
        ("{id}_{serial}.csv", [f"S{k}" for k in range(N)], [1, 2]),
        (
            "sub-{id}/ses-{visit}/sub-{id}_ses-{visit}_task-emotion_relmat.tsv",
            range(1, N + 1),
            [1, 2, 3],
        ),
        ("sub-{id}_dir-{visit}_conmat.csv", LETTERS, ["AP", "PA"]),
        ("{sex}/{id}_{visit}.csv", range(101, 101 + N), ["pre", "post"]),
    ],
)
def test_the_id_is_found_whatever_it_is_called_and_wherever_it_stands(
    tmp_path, layout, ids, visits
):
    data, table = tmp_path / "data", TABLE.assign(Probe=ids)
    for k, row in table.iterrows():
        for v, visit in enumerate(visits):
            name = layout.format(id=row["Probe"], visit=visit, serial=20200101 + 37 * k + v, **row)
            save(data / name, marked(k, v))
    # Sorted, and numbered afresh, so that neither the order nor the row number says who is who.
    table.sort_values("age").assign(nr=range(1, N + 1)).iloc[
        :, [0, 1, 2, 3] + [4] * (ids[0] != 1)
    ].to_csv(data / "info.csv", index=False)
    said, settings, study = init(data)
    assert settings["participants"]["id"] == "Probe" and "Excluded" not in said
    assert settings["participants"]["blocks"] == "site"
    assert_everyone_has_their_own(study, N * len(visits))


def test_two_columns_that_match_equally_are_left_to_the_user(tmp_path):
    for k in range(N):
        save(tmp_path / f"data/{k + 1}.csv", marked(k))
    TABLE.assign(nr=range(1, N + 1), code=range(N, 0, -1)).to_csv(
        tmp_path / "data/t.csv", index=False
    )
    said, settings, _ = init(tmp_path / "data")
    assert settings["participants"]["id"] == "code" and "id: nr matches them about as well" in said


@pytest.mark.parametrize(
    ("ids", "doubt"),
    [
        ([f"MRI{k:03}" for k in range(N, 0, -1)], "the numbers within participant_id match"),
        (LETTERS, "only counts the rows"),
    ],
)
def test_a_row_counter_beside_real_ids_is_left_to_the_user(tmp_path, ids, doubt):
    for k in range(N):
        save(tmp_path / f"data/sub-{N - k:03}.csv", marked(k))
    table = TABLE.assign(record_id=range(1, N + 1), participant_id=ids)
    table.to_csv(tmp_path / "data/t.csv", index=False)
    assert doubt in init(tmp_path / "data")[0]


@pytest.mark.parametrize("form", ["{}_{}", "10{}.{}", "sub-{}-{}"])
def test_twins_ids_of_two_numbers_are_ids(tmp_path, form):
    ids = [form.format(k // 2 + 1, k % 2 + 1) for k in range(N)]
    for k, name in enumerate(ids):
        save(tmp_path / f"data/{name}.csv", marked(k))
    table = TABLE.assign(participant_id=ids, FamilyID=[name[:-2] for name in ids])
    table.to_csv(tmp_path / "data/t.csv", index=False)
    _, settings, study = init(tmp_path / "data")
    assert settings["participants"]["id"] == "participant_id"
    assert settings["participants"]["relatives"] == "FamilyID"
    assert_everyone_has_their_own(study, N)


@pytest.mark.parametrize("n_repeated", [3, 9])
def test_people_with_numbered_runs_and_without_are_all_found(tmp_path, n_repeated):
    for k, name in enumerate(LETTERS):
        for v, run in enumerate(["_run-1", "_run-2"] if k < n_repeated else [""]):
            for task in ("rest", "restless")[: 1 + (k < 2)]:
                path = f"data/sub-{name}/sub-{name}_task-{task}{run}_seg-X_relmat.csv"
                save(tmp_path / path, marked(k, v))
    TABLE.assign(participant_id=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    assert_everyone_has_their_own(init(tmp_path / "data")[2], N + n_repeated)


def test_a_warning_is_not_called_nothing(tmp_path):
    for k, name in enumerate(LETTERS):
        save(tmp_path / f"data/{name}.csv", marked(k))
    TABLE.assign(participant_id=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    size = len(marked(0))
    regions = pd.DataFrame({"ROI": range(size, 0, -1), "name": [f"r{k}" for k in range(size)]})
    regions.to_csv(tmp_path / "data/regions.csv", index=False)
    said = init(tmp_path / "data")[0]
    assert "not in the order of its column" in said and "Nothing else is left" in said


def test_every_sites_table_is_taken_and_no_other(tmp_path):
    data, table = tmp_path / "data", TABLE.assign(Subject=LETTERS)
    for k, name in enumerate(LETTERS):
        save(data / f"nets/{name}.csv", marked(k))
    table[:6].to_csv(data / "east.csv", index=False)
    table[6:].rename(columns={"Subject": "ID"}).to_csv(data / "west.csv", index=False)
    table[["Subject"]].assign(rating=1).to_csv(data / "subjects_rated.csv", index=False)
    _, settings, study = init(data)
    assert settings["participants"]["table"] == ["data/east.csv", "data/west.csv"]
    assert_everyone_has_their_own(study, N)


@pytest.mark.parametrize(
    "others", [["{}_fa.csv"], ["{}_count_2.csv"], ["{}_motion.csv", "{}_length.csv"]]
)
def test_other_measures_are_not_taken_for_sessions(tmp_path, others):
    for k, name in enumerate(LETTERS):
        save(tmp_path / f"data/{name}_count_1.csv", marked(k))
        for other in others:
            save(tmp_path / "data" / other.format(name), counts(5, k) / 100)
    TABLE.assign(who=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    said, settings, study = init(tmp_path / "data")
    assert settings["networks"]["files"] == "data/{subject}_count_1.csv"
    assert ("other files could be meant" in said) == (len(others) == 1)
    assert_everyone_has_their_own(study, N)


def test_sessions_are_joined_by_the_column_that_has_their_names(tmp_path):
    rows = []
    for k, name in enumerate(LETTERS[:6]):
        for visit, person in (("sober", k), ("drug", k + 6)):
            save(tmp_path / f"data/{name}_{visit}.csv", marked(person))
            rows.append({"who": name, "state": visit, "age": TABLE["age"][person]})
    pd.DataFrame(rows).to_csv(tmp_path / "data/t.csv", index=False)
    _, settings, study = init(tmp_path / "data")
    assert settings["participants"]["session"] == "state"
    assert_everyone_has_their_own(study, N)


def test_columns_are_known_by_their_values_too(tmp_path):
    table = TABLE.rename(columns={"sex": "Geschlecht", "age": "AgeAtScan"}).assign(
        who=LETTERS,
        pool=np.resize(["MDD", "MDD", "HC"], N),
        Emotion_Score=np.linspace(0.1, 3, N) ** 3,
        func_mean_fd=np.linspace(0.1, 0.5, N) ** 2,
        FamID=np.repeat(range(N // 2), 2),
    )
    for k, name in enumerate(LETTERS):
        save(tmp_path / f"data/{name}.csv", marked(k))
    table.to_csv(tmp_path / "data/t.csv", index=False)
    proposed = init(tmp_path / "data")[1]["participants"]
    assert proposed["covariates"] == ["AgeAtScan", "Geschlecht", "pool"]
    assert proposed["confounds"] == ["site", "func_mean_fd"]
    assert (proposed["levels"], proposed["relatives"]) == ({"pool": ["HC", "MDD"]}, "FamID")


def test_codes_are_left_to_name_unless_a_sidecar_names_them(tmp_path):
    save(tmp_path / "data/stack.npy", [marked(k) for k in range(N)])
    table = people(N).assign(sex=np.resize([1, 2], N), adhd=np.resize([0, 0, 1], N))
    table.to_csv(tmp_path / "data/participants.tsv", sep="\t", index=False)
    (tmp_path / "data/participants.json").write_text('{"sex": {"Levels": {"1": "m", "2": "f"}}}')
    said, settings, _ = init(tmp_path / "data")
    assert "levels.adhd:" in said and "levels.sex:" not in said and "passes check" in said
    assert settings["participants"]["factors"] == ["adhd"]


def test_a_diagnosis_that_is_the_site_again_is_not_proposed(tmp_path):
    save(tmp_path / "data/stack.npy", [marked(k) for k in range(N)])
    TABLE.assign(dx=np.repeat(["control", "case"], 6)).to_csv(tmp_path / "data/t.csv", index=False)
    said, _, study = init(tmp_path / "data")
    assert "dx cannot be told apart" in said and "Confirm that they are in its order" in said
    assert_everyone_has_their_own(study, N)


@pytest.mark.parametrize("shape", ["series", "transposed", "square", "scipy", "matlab"])
def test_vectors_and_time_series_are_told_apart_and_their_atlas_found(tmp_path, shape):
    atlas = load_atlas("schaefer100-17")
    for k, name in enumerate(LETTERS):
        series = geometric_series(atlas, k, 100 if shape == "square" else 80)
        matrix = np.corrcoef(series.T)
        values = {
            "transposed": series.T,
            "scipy": matrix[np.triu_indices(100, 1)],
            "matlab": matrix[np.tril_indices(100, -1)],
        }.get(shape, series)
        save(tmp_path / f"data/{name}.npy", values)
    TABLE.assign(who=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    said, settings, study = init(tmp_path / "data")
    assert settings["atlas"]["name"] == atlas.name and settings["networks"]["edges"] == "weighted"
    assert "time_axis:" not in said
    last = read(study)[1][sorted(LETTERS).index(LETTERS[-1])]
    assert np.corrcoef(last.ravel(), (matrix - np.eye(100)).ravel())[0, 1] > 0.99


def test_xcpd_gives_the_matrices_of_one_atlas(tmp_path):
    data = tmp_path / "data"
    for k in range(1, 7):
        stem = data / f"derivatives/xcp_d/sub-0{k}/func/sub-0{k}_task-rest_seg"
        stem.parent.mkdir(parents=True)
        for label, atlas in (("4S156Parcels", "schaefer100-7"), ("Other", "desikan68")):
            names = [name.removeprefix("7Networks_") for name in load_atlas(atlas).names]
            names = names if label != "Other" else [f"{name}x" for name in names]
            series = pd.DataFrame(geometric_series(load_atlas(atlas), k, 40), columns=names).round(
                2
            )
            series.to_csv(f"{stem}-{label}_stat-mean_timeseries.tsv", sep="\t", index=False)
            matrix = series.corr().round(2)
            matrix.to_csv(
                f"{stem}-{label}_stat-pearsoncorrelation_relmat.tsv", sep="\t", index_label="Node"
            )
    people(6).to_csv(data / "participants.tsv", sep="\t", index=False)
    said = write_study(data / "derivatives/xcp_d", tmp_path / "study.toml")
    settings = tomllib.loads((tmp_path / "study.toml").read_text())
    assert "passes check, with 6 scans" in said and "seg-Other" in said
    assert settings["participants"]["table"] == "data/participants.tsv"
    assert settings["networks"]["files"].endswith("4S156Parcels_stat-pearsoncorrelation_relmat.tsv")
    assert settings["atlas"] == {"name": "schaefer100-7"}


def test_fmriprep_gives_the_images_in_mni_space(tmp_path):
    rng = np.random.default_rng(0)
    for k in range(1, 7):
        stem = tmp_path / f"data/sub-0{k}/func/sub-0{k}_task-rest"
        save(stem.with_name(f"{stem.name}_desc-confounds_timeseries.tsv"), rng.normal(size=(9, 30)))
        for space in ("T1w", "MNI152NLin2009cAsym"):
            for ending, shape in (("preproc_bold", (2, 2, 2, 9)), ("brain_mask", (2, 2, 2))):
                image = nibabel.Nifti1Image(np.ones(shape), np.eye(4))
                nibabel.save(image, f"{stem}_space-{space}_desc-{ending}.nii.gz")
    people(6).to_csv(tmp_path / "data/participants.tsv", sep="\t", index=False)
    said, settings, _ = init(tmp_path / "data")
    assert settings["networks"]["files"].endswith("cAsym_desc-preproc_bold.nii.gz")
    assert settings["networks"]["connectivity"] == "correlation" and "matches 6 scans" in said


def test_one_measure_of_a_struct_is_proposed_and_the_rest_listed(tmp_path):
    (tmp_path / "data").mkdir()
    for k, name in enumerate(LETTERS):
        measures = {f"fa_{j}": counts() / 99 for j in range(5)} | {"number_of_fibers": marked(k)}
        savemat(tmp_path / f"data/{name}.mat", {"sc": measures})
    TABLE.assign(who=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    said, _, study = init(tmp_path / "data")
    assert "variable: the files also hold sc.fa_0" in said
    assert_everyone_has_their_own(study, N)


@pytest.mark.parametrize("header", [True, False])
def test_a_stacks_own_list_of_ids_is_found(tmp_path, header):
    order = np.random.default_rng(0).permutation(N)
    save(tmp_path / "data/stack.npy", [marked(k) for k in order])
    lines = ["subject"] * header + [LETTERS[k] for k in order]
    (tmp_path / "data/included.txt").write_text("\n".join(lines))
    TABLE.assign(subject=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    assert_everyone_has_their_own(init(tmp_path / "data")[2], N)


@pytest.mark.parametrize("with_table", [True, False])
def test_what_is_missing_is_named(tmp_path, with_table):
    for k in range(N):
        save(tmp_path / f"data/scan{k:02}.csv", marked(k))
    if with_table:
        TABLE.assign(who=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    said, settings, _ = init(tmp_path / "data")
    assert settings["networks"]["files"] == "data/scan{subject}.csv"
    assert "does not pass check" in said
    assert ("no column of t.csv has the scans' ids" if with_table else "no table") in said


@pytest.mark.parametrize(
    ("name", "without", "n_scans", "atlas"),
    [
        ("fibromyalgia_power264", "", 66, "power264"),
        ("kki42", "scans.tsv", 42, "desikan68-kki"),
        ("qtab", "", 289, "regions.tsv"),
        ("samples/frontal2D.rda", "", 48, None),
    ],
)
def test_real_cohorts_pass_unedited(data, tmp_path, name, without, n_scans, atlas):
    given = data / name
    if without:
        (given := tmp_path / name).mkdir()
        for path in (data / name).iterdir():
            if path.name != without:
                (given / path.name).symlink_to(path)
    said = write_study(given, tmp_path / "study.toml")
    assert f"passes check, with {n_scans} scans" in said
    chosen = list(tomllib.loads((tmp_path / "study.toml").read_text())["atlas"].values())
    assert chosen[0].endswith(atlas) if atlas else not chosen


@pytest.mark.parametrize("names", [[], ["README.md", "notes.txt"]])
def test_a_folder_that_holds_nothing_is_refused(tmp_path, names):
    (tmp_path / "data").mkdir()
    for name in names:
        (tmp_path / "data" / name).write_text("To be filled.")
    with pytest.raises(InputError, match="holds no scans and no table"):
        init(tmp_path / "data")
    assert not (tmp_path / "study.toml").exists()


def test_every_other_set_of_scans_is_listed(tmp_path):
    for k, name in enumerate(LETTERS):
        save(tmp_path / f"data/count/{name}.csv", marked(k))
        save(tmp_path / f"data/length/{name}_length.csv", counts(seed=k) / 7)
        save(tmp_path / f"data/pilot/P{900 + k}.csv", counts(seed=k))
    save(tmp_path / "data/older.npy", [marked(k) for k in range(5)])
    TABLE.assign(who=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    listed = init(tmp_path / "data")[0].split("passed over:\n")[1].split("\nLeft")[0]
    assert sorted(listed.splitlines()) == [
        "  data/length/{subject}_length.csv: 12 files of 12 people",
        "  data/older.npy: a stack of 5 scans",
        "  data/pilot/P900.csv and 11 more files like it",
    ]


@pytest.mark.parametrize("bands", [1, 3])
@pytest.mark.parametrize("stacked", [False, True])
def test_the_first_of_several_matrices_is_proposed(tmp_path, bands, stacked):
    scans = [np.dstack([marked(k), counts(), counts()][:bands]) for k in range(N)]
    for name, values in [("all", scans)] if stacked else zip(LETTERS, scans, strict=True):
        save(tmp_path / f"data/{name}.npy", values)
    TABLE.assign(who=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    said, _, study = init(tmp_path / "data")
    assert ("matrix: each scan has 3 matrices" in said) == (bands == 3)
    assert_everyone_has_their_own(study, N)


@pytest.mark.parametrize("with_table", [True, False])
@pytest.mark.parametrize("more", [{}, {"length": lambda rows: rows["count"] / 7}])
def test_a_long_table_is_found(tmp_path, with_table, more):
    first, second = np.triu_indices(8, 1)
    table = TABLE.assign(Subj=LETTERS)
    rows = pd.concat(
        pd.DataFrame({"Subj": name, "visit": v, "roi1": first + 1, "roi2": second + 1}).assign(
            count=marked(k, v)[first, second]
        )
        for k, name in enumerate(LETTERS)
        for v in (1, 2)
    ).assign(**more)
    (tmp_path / "data").mkdir()
    (rows if with_table else rows.merge(table)).to_csv(tmp_path / "data/edges.csv", index=False)
    if with_table:
        table.to_csv(tmp_path / "data/t.csv", index=False)
    said, _, study = init(tmp_path / "data")
    assert ("the files also hold length" in said) == bool(more)
    assert_everyone_has_their_own(study, 2 * N)


@pytest.mark.parametrize("with_names", [True, False])
def test_a_label_image_is_proposed_with_a_table_that_has_no_header(tmp_path, with_names):
    for k, name in enumerate(LETTERS):
        save(tmp_path / f"data/{name}.csv", marked(k))
    TABLE.assign(who=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    image = nibabel.Nifti1Image(
        np.arange(1, 9, dtype="int16").reshape(2, 2, 2), np.diag([20, 20, 20, 1])
    )
    nibabel.save(image, tmp_path / "data/atlas-Own_dseg.nii.gz")
    if with_names:
        lines = (f"{k}\t{name.lower()}x\n" for k, name in enumerate(LETTERS[:8], 1))
        (tmp_path / "data/atlas-Own_dseg.tsv").write_text("".join(lines))
    atlas = read(init(tmp_path / "data")[2])[0].atlas
    assert atlas.names[0] == ("kxqx" if with_names else "1")
    np.testing.assert_array_equal(atlas.coordinates[1], [0, 0, 20])


def test_the_signals_decide_where_both_axes_have_the_size_of_an_atlas(tmp_path):
    for k, name in enumerate(LETTERS):
        save(tmp_path / f"data/{name}.npy", geometric_series(load_atlas("aal116"), k, 100))
    TABLE.assign(who=LETTERS).to_csv(tmp_path / "data/t.csv", index=False)
    settings = init(tmp_path / "data")[1]
    assert (settings["networks"]["time_axis"], settings["atlas"]["name"]) == ("rows", "aal116")


@pytest.mark.parametrize(
    ("youngest", "oldest", "n_people", "term"),
    [
        (10, 80, 40, "spline(age)"),
        (45, 85, 40, "spline(age)"),
        (3, 18, 40, "spline(age)"),
        (18, 30, 40, "age"),
        (10, 80, 20, "age"),
    ],
)
def test_a_wide_range_of_ages_gets_a_curve(tmp_path, youngest, oldest, n_people, term):
    save(tmp_path / "data/stack.npy", [marked(k) for k in range(n_people)])
    table = people(n_people).assign(age=np.linspace(youngest, oldest, n_people))
    table.to_csv(tmp_path / "data/t.csv", index=False)
    said, settings, _ = init(tmp_path / "data")
    assert settings["participants"]["covariates"] == [term, "sex"] and "passes check" in said
