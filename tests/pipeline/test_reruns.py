"""A rerun equals a fresh run, whatever happened in between."""

import json
import os
import shutil
import sys
import warnings
from contextlib import suppress

import matplotlib.style
import numpy as np
import pandas as pd
import pytest

import glsnet
from glsnet.cli import main
from glsnet.stages.write.figures import render
from glsnet.storage.disk import remove

from ..helpers import counts, people, write_cohort, write_study

SITES = ["north", "south", "west"]


def contents(out):
    files = (path for path in out.rglob("*") if ".glsnet" not in path.parts)
    return {
        path.relative_to(out).as_posix(): path.is_file() and path.read_bytes() for path in files
    }


def assert_rerun_is_fresh(study, out, after=""):
    fresh = out.with_name("fresh")
    shutil.rmtree(fresh, ignore_errors=True)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*holds the results of")
        for folder in (out, fresh):
            glsnet.run(study, folder, jobs=1, quiet=True)
    again, anew = contents(out), contents(fresh)
    differing = [name for name in again | anew if again.get(name) != anew.get(name)]
    assert not differing, f"after {after}"


@pytest.fixture
def only_figures(monkeypatch):
    def choose(*stems):
        every = render.panels
        monkeypatch.setattr(
            render, "panels", lambda r, **rule: [p for p in every(r, **rule) if p.stem in stems]
        )

    return choose


class EditedStudy:
    """A study with a sidecar and an atlas table. Each `edit_` method changes one thing."""

    def __init__(self, folder, seed):
        self.folder, self.rng = folder, np.random.default_rng(seed)
        self.out = folder.with_name("out")
        write_cohort(folder / "scans", count=24)
        self.table = people(24).assign(site=np.resize(SITES, 24), iq=self.rng.normal(100, 9, 24))
        self.regions = pd.DataFrame({"index": range(1, 9), "name": list("ABCDEFGH")})
        self.regions[["a", "b", "c"]] = self.rng.integers(-40, 40, (8, 3))
        self._link_to("scans")
        self.keys = {
            "participants": {
                "covariates": ["age", "sex"],
                "levels": {"sex": {"F": "female", "M": "male"}},
                "keep": {"age": {"max": 56}, "iq": {"max": 110}},
            },
            "networks": {"files": "link/sub-{subject}.csv"},
            "atlas": {"table": "regions.tsv"},
            "model": {"permutations": 19, "rank": 1},
        }
        self._save_table()
        self._save_regions()

    def save(self):
        return write_study(self.folder, **self.keys)

    def _link_to(self, name):
        remove(link := self.folder / "link")
        if sys.platform == "win32":  # where making a link takes a privilege
            (self.folder / name).rename(link)
        else:
            link.symlink_to(name)

    def _save_table(self):
        self.table.to_csv(self.folder / "participants.tsv", sep="\t", index=False)

    def _save_regions(self):
        self.regions.to_csv(self.folder / self.keys["atlas"]["table"], sep="\t", index=False)

    def _two_scans(self):
        return self.rng.choice(sorted((self.folder / "link").glob("sub-*.csv")), 2, replace=False)

    def _toggle(self, section, key, value):
        if self.keys[section].pop(key, None) is None:
            self.keys[section][key] = value

    def edit_order_of_levels(self):
        levels = self.keys["participants"]["levels"]
        levels["sex"] = dict(reversed(levels["sex"].items()))

    def edit_order_of_filters(self):
        self.keys["participants"]["keep"] = dict(
            reversed(self.keys["participants"]["keep"].items())
        )

    def edit_order_of_covariates(self):
        self.keys["participants"]["covariates"].reverse()

    def edit_covariates(self):
        covariates = self.keys["participants"]["covariates"]
        covariates.remove("iq") if "iq" in covariates else covariates.append("iq")

    def edit_confounds(self):
        self._toggle("participants", "confounds", ["site"])

    def edit_blocks(self):
        self._toggle("participants", "blocks", "site")

    def edit_exclusions(self):
        self._toggle("participants", "exclude", ["sub-03"])

    def edit_title(self):
        self._toggle("participants", "titles", {"age": "Age at the scan"})

    def edit_family(self):
        self._toggle("networks", "edges", "weighted")

    def edit_seed(self):
        self.keys["model"]["seed"] = int(self.rng.integers(1, 1000))

    def edit_sidecar(self):
        sidecar = self.folder / "participants.json"
        if sidecar.exists():
            sidecar.unlink()
        else:
            sidecar.write_text(json.dumps({"age": {"Units": "months", "LongName": "Infant age"}}))

    def edit_cell(self):
        self.table.loc[self.rng.integers(24), "age"] = 33.3
        self._save_table()

    def edit_order_of_rows(self):
        self.table = self.table.sample(frac=1, random_state=self.rng)
        self._save_table()

    def edit_scan_and_restore_its_date(self):
        scan = self._two_scans()[0]
        status = scan.stat()
        np.savetxt(scan, counts(seed=self.rng.integers(100, 999)), fmt="%d", delimiter=",")
        os.utime(scan, ns=(status.st_atime_ns, status.st_mtime_ns))

    def edit_names_of_scans(self):
        first, second = self._two_scans()
        spare = first.rename(self.folder / "spare")
        second.rename(first)
        spare.rename(second)

    def edit_number_of_scans(self):
        spare = self.folder / "link" / "spare"
        if spare.exists():
            spare.rename(spare.with_name("sub-07.csv"))
        else:
            spare.with_name("sub-07.csv").rename(spare)

    def edit_target_of_link(self):
        other = f"scans-{self.rng.integers(10**9)}"
        write_cohort(self.folder / other, count=24, edge=(0, self.rng.integers(1, 8)))
        self._link_to(other)

    def edit_name_of_region(self):
        self.regions.loc[1, "name"] += "b"
        self._save_regions()

    def edit_coordinates(self):
        """They come and go, and the maps with them."""
        self.regions = self.regions.rename(columns=dict(zip("abcxyz", "xyzabc", strict=True)))
        self._save_regions()

    def edit_place_of_results(self):
        copy = self.out.with_name(f"{self.out.name}-copy")
        self.out = shutil.copytree(self.out, copy, ignore=shutil.ignore_patterns(".glsnet"))

    def edit_hidden_files(self):
        hidden = sorted((self.out / ".glsnet").rglob("*"))
        for path in self.rng.choice(hidden, min(4, len(hidden)), replace=False):
            shutil.rmtree(path, ignore_errors=True)
            with suppress(OSError):  # its folder is gone
                path.write_text(self.rng.choice(["", "[]", '{"inputs": [], "files": {"a": 1}}']))


class EditedQuestions(EditedStudy):
    """The same with a curve, hypotheses and variants, one of which has files of its own."""

    def __init__(self, folder, seed):
        super().__init__(folder, seed)
        write_cohort(folder / "other", count=24, edge=(2, 3))
        self.regions["system"] = list("xxxxyyyy")
        self._save_regions()
        self.covariates = ["spline(age)", "sex", "iq", "sex:iq"]
        self.keys["participants"] |= {"covariates": self.covariates, "keep": None}
        self.hypotheses = {
            "males": {"test": "sex[male] - sex[female]"},
            "local": {"test": "iq", "from": ["system:x"]},
            "at": {"test": "sex", "at": {"iq": 95}},
        }
        self.variants = {
            "younger": {"participants": {"keep": {"age": {"max": 56}}}},
            "elsewhere": {"networks": {"files": "other/sub-{subject}.csv"}},
        }
        self.keys |= {"hypotheses": self.hypotheses, "sensitivity": {"variants": self.variants}}

    def edit_degrees_of_freedom(self):
        self.covariates[0] = (
            "spline(age, 4)" if self.covariates[0] == "spline(age)" else "spline(age)"
        )

    def edit_sign_of_hypothesis(self):
        self.hypotheses["males"]["test"] = " - ".join(
            reversed(self.hypotheses["males"]["test"].split(" - "))
        )

    def edit_edges_of_hypothesis(self):
        self.hypotheses["local"]["to"] = list(self.rng.choice(list("ACDEFGH"), 3, replace=False))

    def edit_column_that_a_hypothesis_names(self):
        self.regions["system"] = np.roll(self.regions["system"], 1)
        self._save_regions()

    def edit_where_a_hypothesis_is_tested(self):
        self.hypotheses["at"]["at"]["iq"] += 10

    def edit_order_of_hypotheses(self):
        first = next(iter(self.hypotheses))
        self.hypotheses[first] = self.hypotheses.pop(first)

    def edit_leaving_out(self):
        self._toggle("sensitivity", "leave_out", "site")

    def edit_sites(self):
        self.keys["sensitivity"]["leave_out"] = "site"
        self.table["site"] = self.rng.permutation(self.table["site"])
        self._save_table()

    def edit_filter_of_variant(self):
        for variant in self.variants.values():
            if "participants" in variant:
                variant["participants"]["keep"]["age"]["max"] -= 4

    def edit_names_of_variants(self):
        self.variants.update(
            zip(list(self.variants), list(self.variants.values())[::-1], strict=True)
        )

    def edit_scan_of_variant(self):
        np.savetxt(self.folder / "other/sub-05.csv", counts(seed=99), fmt="%d", delimiter=",")


def edits_of(kind):
    return [name for name in vars(kind) if name.startswith("edit_")]


def check_edits(study, edits):
    glsnet.run(study.save(), study.out, jobs=1, quiet=True)
    for edit in edits:
        getattr(study, edit)()
        assert_rerun_is_fresh(study.save(), study.out, edit)


@pytest.mark.parametrize("seed", range(3))
def test_after_any_edit_the_tables_and_sentences_are_a_fresh_runs(tmp_path, no_figures, seed):
    """The seeds share out the edits, in a shuffled order."""
    edits = np.random.default_rng(0).permutation(edits_of(EditedStudy))[seed::3]
    check_edits(EditedStudy(tmp_path / "study", seed), edits)


def test_after_any_edit_of_the_questions_a_rerun_is_a_fresh_run(tmp_path, no_figures):
    edits = np.random.default_rng(0).permutation(edits_of(EditedQuestions))
    study = EditedQuestions(tmp_path / "study", 0)
    check_edits(study, edits)
    assert not any(glsnet.load_results(study.out).sensitivity["problem"])


def test_after_an_edit_of_the_questions_the_figures_are_a_fresh_runs(tmp_path, only_figures):
    only_figures("community_pairs_males", "sensitivity")
    study = EditedQuestions(tmp_path / "study", 0)
    check_edits(study, ["edit_sign_of_hypothesis", "edit_names_of_variants"])
    assert len(list(study.out.glob("figures/*.pdf"))) == 2


def test_after_an_edit_the_figures_are_a_fresh_runs(tmp_path, only_figures):
    only_figures("effects_sex", "data_age")
    edits = ["edit_order_of_levels", "edit_sidecar", "edit_name_of_region"]
    study = EditedStudy(tmp_path / "study", 0)
    study.edit_coordinates()
    check_edits(study, edits)
    assert (study.out / "figures/effects_sex.pdf").exists()


def test_reordering_levels_turns_the_contrast_round(study, run):
    slopes = []
    for levels in ({"F": "female", "M": "male"}, {"M": "male", "F": "female"}):
        results = run(write_study(study.parent, participants={"levels": {"sex": levels}}))
        slopes.append(results.arrays["statistic"][0, 1, 1])
    assert slopes[0] == pytest.approx(-slopes[1], rel=1e-3) and slopes[0] != 0


def test_the_users_matplotlib_style_never_reaches_a_figure(study, tmp_path, only_figures):
    only_figures("scan_fit")
    with matplotlib.style.context(["dark_background", {"font.weight": "bold"}]):
        glsnet.run(study, tmp_path / "out", jobs=1, quiet=True)
        assert matplotlib.rcParams["figure.facecolor"] == "black"
    assert_rerun_is_fresh(study, tmp_path / "out")


def test_a_run_does_not_need_an_earlier_runs_folder(tmp_path, only_figures, monkeypatch):
    only_figures("scan_fit")
    for name in ("first", "second"):
        monkeypatch.chdir(write_cohort(tmp_path / name).parent)
        glsnet.run("study.toml", "results", jobs=1, quiet=True)
        assert (tmp_path / name / "results/figures/scan_fit.pdf").exists()
        shutil.rmtree("results")


def test_plot_leaves_no_figure_of_the_earlier_rule(study, tmp_path, monkeypatch):
    """A figure that only a significant edge earns goes, and other formats are redrawn."""
    every, out = render.panels, tmp_path / "out"

    def some(results, threshold=0.05, **rule):
        stems = ["slopes_age", "scan_fit"] if threshold == 0.05 else ["slopes_age"]
        return [p for p in every(results, threshold=threshold, **rule) if p.stem in stems]

    monkeypatch.setattr(render, "panels", some)
    glsnet.run(study, out, jobs=1, quiet=True)
    before = contents(out / "figures")
    (out / "figures/mine.png").write_text("mine")
    assert main(["plot", str(out), "--threshold", "0.01", "--format", "svg"]) == 0
    after = contents(out / "figures")
    redrawn = {f"slopes_age.{suffix}" for suffix in ("png", "pdf", "svg")}
    assert set(after) == {"mine.png", "captions.txt", *redrawn}
    assert after["slopes_age.png"] != before["slopes_age.png"]
    glsnet.run(study, out, jobs=1, quiet=True)
    assert contents(out / "figures") == before | {"mine.png": b"mine"}


def test_plot_warns_before_it_replaces_the_figures_of_other_results(study, no_figures, capsys):
    first, second, paper = (str(study.with_name(name)) for name in ("first", "second", "paper"))
    glsnet.run(study, first, quiet=True)
    glsnet.run(write_study(study.parent, model={"seed": 1}), second, quiet=True)
    for saved, out, warns in [
        (first, paper, False),
        (first, paper, False),
        (second, paper, True),
        (first, first, False),
        (first, second, True),
    ]:
        assert main(["plot", saved, "--out", out]) == 0
        assert ("--out" in capsys.readouterr().err) == warns


def test_replacing_another_studys_results_warns_and_keeps_a_copy(study, no_figures, capsys):
    out, other = study.with_name("results"), study.with_name("other.toml")
    other.write_text(study.read_text().replace('"age", ', ""))
    glsnet.run(study, quiet=True)
    first = contents(out)
    with pytest.warns(UserWarning, match=r"results of .*study\.toml.*other\.toml.*--out"):
        glsnet.run(other, quiet=True)
    assert (out / ".glsnet/replaced/slopes_age.tsv").read_bytes() == first["slopes_age.tsv"]
    assert main(["run", str(study), "--quiet"]) == 0
    assert "other.toml, which those of" in capsys.readouterr().err
    assert contents(out) == first
    assert main(["run", str(other), "--quiet", "--out", str(study.with_name("apart"))]) == 0
    assert "--out" not in capsys.readouterr().err


def test_a_replication_warns_before_it_replaces_another(study, no_figures, tmp_path, capsys):
    glsnet.run(study, quiet=True)
    first, out = str(study.with_name("results")), str(tmp_path / "replication")
    second, third = (str(write_cohort(tmp_path / name, count=20)) for name in ("b", "c"))
    for new, warns in [(second, False), (second, False), (third, True)]:
        assert main(["replicate", first, new, "--out", out]) == 0
        assert ("--out" in capsys.readouterr().err) == warns


def test_a_study_that_is_renamed_moved_or_linked_to_is_the_same_study(study, no_figures, tmp_path):
    glsnet.run(study, quiet=True)
    renamed = study.rename(study.with_name("renamed.toml"))
    assert_rerun_is_fresh(renamed, study.with_name("results"))
    moved = study.parent.rename(tmp_path / "moved")
    assert_rerun_is_fresh(moved / renamed.name, moved / "results")
    (tmp_path / "link").symlink_to(moved)
    assert_rerun_is_fresh(tmp_path / "link" / renamed.name, moved / "results")
