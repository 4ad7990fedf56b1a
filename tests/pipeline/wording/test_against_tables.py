"""Each number and each claim of the first screen, the summary and the captions is in the tables.

A rule finds a phrase and checks it against the tables alone. A number that no rule has checked
fails the test, so a new sentence needs a new rule.
"""

import html
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest

from glsnet.stages.write.figures.captions import covariate_caption
from glsnet.stages.write.figures.panels import panels
from glsnet.stages.write.report.page import write_report
from glsnet.storage.findings import VERDICTS
from glsnet.storage.record import key_of
from glsnet.wording.answers import answer, finding_sentences

from ..questions.cohorts import analyse, networks, people
from .drawn_studies import ATLAS, KINDS, SHAPES, draw_study, with_p

X = r"(−?\d[\d,]*(?:\.\d+)?)"
UP = ("stronger", "above", "increasing more")
WAY = r"(stronger|weaker|above|below|increasing more|increasing less|mixed)"
FLOOR = 1 / 200


def is_rounding(text, value):
    decimals = len(text.partition(".")[2])
    shown = float(text.replace("−", "-").replace(",", ""))
    return abs(shown - value) <= 0.5001 * 10.0**-decimals


def sign_of(way):
    return 0 if way == "mixed" else 1 if way in UP else -1


def is_share(edges, text, way):
    share = 100 * (np.sign(edges["statistic"]) == sign_of(way)).mean()
    return share >= 50 and abs(float(text) - share) < 1


class Tables:
    """One question's rows."""

    def __init__(self, results, name):
        self.results, key = results, key_of(results, name)
        self.row = results.tests.set_index("name").loc[name]
        self.edges = results.edge_statistics(name)
        self.significant = self.edges[self.edges["p_fwe"] <= 0.05]
        regions = results.region_tests.query("covariate == @key").dropna(subset="p_region")
        about = {*self.edges["region_a"], *self.edges["region_b"]}
        self.regions = regions.set_index("region")["p_region"].loc[lambda p: p.index.isin(about)]
        pairs = results.module_pairs.query("covariate == @key")
        if self.row["df"] > 1:
            pairs = results.joint_module_pairs.query("name == @name").assign(p_fwe=1)
        passing = pairs.reindex(columns=["p_fwe", "p_pattern"]).min(axis=1) <= 0.05
        self.pairs, self.all_pairs = pairs[passing & (pairs["n_edges"] > 2)], pairs[passing]
        ends = ["region_a", "region_b"]
        fixed = results.subnetworks.query("covariate == @key")[ends].itertuples(index=False)
        in_fixed = pd.MultiIndex.from_frame(self.edges[ends]).isin(list(map(tuple, fixed)))
        self.subnetwork = self.edges[(self.edges["p_tfnbs"] <= 0.05) | in_fixed]
        self.saved = next(each for each in results.summary["tests"] if each["key"] == key)
        self.details = [each for each in results.summary["tests"] if each["term"] == key]
        self.curves = results.curves[results.curves["name"] == name] if len(results.curves) else []

    def is_p(self, relation, text, p, raw=None):
        at_floor = (p if raw is None else raw) <= FLOOR * 1.000001
        return (relation == "≤") == at_floor and is_rounding(text, p)

    def is_tally(self, edges, total, *tally):
        first, way, second = tally
        counts = {sign: int((np.sign(edges["statistic"]) == sign).sum()) for sign in (1, -1)}
        if not is_rounding(total, len(edges)):
            return False
        sign = sign_of(way) if way else 0
        return not way or (int(first or total), int(second or 0)) == (counts[sign], counts[-sign])

    def is_pair(self, first, second, way, pairs):
        ends = pairs[["module_a", "module_b"]].to_numpy().tolist()
        wanted = [[first, second or first]]
        wanted += [] if self.results.about.directed else [wanted[0][::-1]]
        rows = pairs[[each in wanted for each in ends]]
        if len(rows) != 1 or not way:
            return len(rows) == 1
        row, null = rows.iloc[0], float(not self.results.about.family.is_linear)
        if way == "mixed":
            return row["p_fwe"] > 0.05 or row["z"] * (row["effect"] - null) < 0
        return np.sign(row["effect"] - null) == sign_of(way)

    def is_region(self, name, way):
        own = self.edges[(self.edges["region_a"] == name) | (self.edges["region_b"] == name)]
        t = own["statistic"]
        balance = (t * t.abs()).sum() / (t**2).sum()
        leaning = np.sign(balance) * (abs(balance) >= 1 / 3)
        return self.regions[name] == self.regions.min() <= 0.05 and (
            not way or leaning == sign_of(way)
        )

    def is_connection(self, a, b, way):
        rows = self.significant.query("region_a == @a and region_b == @b")
        return len(rows) == 1 and (not way or np.sign(rows["statistic"].iloc[0]) == sign_of(way))

    def is_size(self, a, b, *texts):
        rows = self.results.edges.query(
            "covariate == @self.row.name and region_a == @a and region_b == @b"
        )
        sizes = rows[["effect", "ci_low_unadjusted", "ci_high_unadjusted"]].iloc[0]
        return self.is_connection(a, b, None) and all(map(is_rounding, texts, sizes))

    def is_comparison(self, level, relation, p, r, rest):
        detail = next(each for each in self.details if each["pieces"][0]["levels"] == [level])
        edges = self.results.edge_statistics(detail["key"])
        if share := re.search(rf"{X}% of all connections are {WAY}", rest):
            assert is_share(edges, *share.groups())
        if count := re.search(rf"{X} of {X} significant connections? \w+ {WAY}", rest):
            t = edges.query("p_fwe <= 0.05")["statistic"]
            assert [(np.sign(t) == sign_of(count[3])).sum(), len(t)] == [
                int(count[1]),
                int(count[2]),
            ]
        return self.is_p(relation, p, detail["p_global"]) and (
            not r or is_rounding(r, detail["size"]["r"])
        )

    def is_measured(self, adjusted, count):
        rows = self.results.measure_tests.query("name == @self.row.name and region != ''")
        passing = rows["p_beyond_shift" if adjusted else "p_fwe"] <= 0.05
        return int(count) == rows["region"][passing].nunique()

    def is_measure(self, verb):
        rows = self.results.measure_tests.query("name == @self.row.name and region == ''")
        return rows["p_fwe"].item() <= 0.05 and (rows["effect"].item() > 0) == (verb == "rises")

    def is_at_densities(self, count, total):
        rows = self.results.measure_densities.query("name == @self.row.name")
        return int(total) == len(rows) and int(count) <= (rows["p"] <= 0.05).sum()

    def is_turning(self, count, verb, age):
        ages = self.curves.loc[self.curves["shape"] == f"{verb}s", "turning_point"]
        return int(count) == len(ages) and is_rounding(age, ages.median())

    def is_dated(self, verb, when):
        """Each age is near an end of a stretch that goes that way."""
        direction = "rises" if verb == "strengthens" else "falls"
        rows = self.results.changes.query("name == @self.row.name")
        ends = rows.loc[rows["direction"] == direction, ["start", "end"]].to_numpy().ravel()
        return all(any(is_rounding(age, end) for end in ends) for age in re.findall(X, when))

    def is_dated_in(self, places, peaking):
        rows = self.results.changes.query("name == @self.row.name")
        ways = rows.groupby("place")["direction"].nunique()
        dated, peaks = (sum(map(int, re.findall(r"\d+", text or ""))) for text in (places, peaking))
        return dated == len(ways) and peaks <= (ways == 2).sum()

    def is_variant(self, percent, way, variant, size, main):
        table = self.results.sensitivity.query("name == @self.row.name")
        row = table[table["variant"].str.endswith(variant.split()[-1])].iloc[0]
        ratio = float(size.replace("−", "-")) / float(main.replace("−", "-"))
        return (
            row["p_change"] <= 0.05
            and is_rounding(main, self.row["r"])
            and (
                is_rounding(size, row["r"]) or is_rounding(size, row["size_ratio"] * self.row["r"])
            )
            and (
                not percent
                or (
                    is_rounding(percent, 100 * abs(ratio - 1)) and (ratio < 1) == (way == "smaller")
                )
            )
        )

    def rules(self):
        """Each phrase, with a test of its groups. What one has matched, later ones do not see."""
        row, about, saved = self.row, self.results.about, self.saved
        tally = rf"(?: \((?:all |(\d+) )?{WAY}[^,)]*(?:, (\d+) [^)]*)?\))?"
        aside, link = rf"(?: \((?:mostly )?{WAY}[^)]*\))?", "[–→]"
        pair = rf"(?:within|between|from) the (\w+)(?: (?:and|to) (\w+))? networks?{aside}"
        comparison = r"[Ff]or (\w+) against \w+(?: alone, there is no evidence)? "
        comparison += rf"\(p ([=≤]) {X}(?:, r = {X})?\)([^;.]*)"
        when = "overall|until|after|from|to|at|and|about|age"
        is_widespread = saved["shift"] or (self.regions <= 0.05).mean() > 0.5
        return {
            r"95% (?:interval|band)": lambda: True,
            rf"{X} connections? (peak|dip)s? \(around age {X}\)": self.is_turning,
            r"\(family-wise p ≤ 0.05[^)]*\)|\(p ≤ 0.05\)": lambda: True,
            comparison: self.is_comparison,
            rf"Beyond that shift, [^(]*\(p ([=≤]) {X}\)": lambda *p: self.is_p(
                *p, saved["shift"]["p_beyond"]
            ),
            rf"(departs|does not clearly depart) from a line \(p ([=≤]) {X}\)": lambda verb, *p: (
                self.is_p(*p, row["p_nonlinear"])
                and (verb == "departs") == (row["p_nonlinear"] <= 0.05)
            ),
            rf"corrected p ([=≤]) {X}": lambda *p: self.is_p(
                *p, row["p_adjusted"], row["p_global"]
            ),
            rf"\bp ([=≤]) {X}(?: over {X} connections)?": lambda relation, p, n: (
                self.is_p(relation, p, row["p_global"])
                and (not n or is_rounding(n, row["n_edges"]))
            ),
            rf"mean error of {X}[ a-z]*, against {X}": lambda a, b: (
                is_rounding(a, row["mae"]) and is_rounding(b, row["mae_baseline"])
            ),
            rf"{X}% balanced accuracy, against {X}%": lambda a, b: (
                is_rounding(a, 100 * row["accuracy"])
                and is_rounding(b, 100 * row["accuracy_baseline"])
            ),
            rf"\br = {X}(?: \({X} to {X}\))?(?:, AUC {X})?": lambda *texts: all(
                is_rounding(text, value)
                for text, value in zip(texts, row[["r", "r_low", "r_high", "auc"]], strict=True)
                if text
            ),
            rf"Averaged over these connections, the [a-z ]+ is {X} \({X} to {X}\)": lambda *texts: (
                all(map(is_rounding, texts, saved["mean_effect"]))
            ),
            rf"is (?:{X}% )?(\w+)[ a-z]* in “([^”]+)” \({X} against {X}\)": self.is_variant,
            rf"(?:chance, in (?:all )?|in \d+ of ){X} variants": lambda n: is_rounding(
                n, self.results.sensitivity["variant"].nunique()
            ),
            rf"also changes in {X} more variants?": lambda n: (
                int(n) < (self.results.sensitivity["p_change"] <= 0.05).sum()
            ),
            rf"(only for [a-z ]*)?the regional measures of {X} regions?": self.is_measured,
            r"Global efficiency (rises|falls) with": self.is_measure,
            rf"global efficiency \({X} of {X}\)": self.is_at_densities,
            rf"(strengthens|weakens)((?: (?:{when}|\d+)\b)+)": self.is_dated,
            r"[Cc]hanges are dated in ([^,.]*)(?:, (\w+) with a peak)?": self.is_dated_in,
            rf"{X}% of (?:all connections|them) are {WAY}": partial(is_share, self.edges),
            rf"Of the {X} connections? [^,]*, ([^;]*?)\.(?!\d)": lambda n, shapes: (
                int(n)
                == len(self.curves)
                == sum(map(int, re.findall(r"(?:^|, |and )(\d+) ", shapes)))
            ),
            rf"The lead is the {X} connections? {pair}": lambda n, *ends: (
                int(n) <= 2 and self.pairs.empty and self.is_pair(*ends, self.all_pairs)
            ),
            rf"{X} pairs? of networks": lambda n: is_rounding(n, len(self.pairs)),
            rf"(?:clearly|:) {pair}": lambda *ends: self.is_pair(*ends, self.pairs),
            rf"{X} of {X} regions": lambda k, n: (
                (int(k), int(n)) == ((self.regions <= 0.05).sum(), len(self.regions))
            ),
            rf"\bat (area\w){aside}": self.is_region,
            rf"subnetworks of {X} connections?{tally}": lambda *groups: (
                self.significant.empty and self.is_tally(self.subnetwork, *groups)
            ),
            rf"{X} connections? lies? in significant subnetworks": lambda n: (
                int(n) == len(self.subnetwork)
            ),
            rf"{X} connections? kept by|kept {X} connections?": lambda a, b: (
                int(a or b) == self.results.edges["selected"].sum()
            ),
            rf"is (area\w) {link} (area\w): [a-z ]+ {X} \({X} to {X}\)": self.is_size,
            rf"(area\w) {link} (area\w){aside}": self.is_connection,
            rf"{X} connections?{tally}": lambda *groups: self.is_tally(self.significant, *groups),
            "No single connection is significant": lambda: self.significant.empty,
            "no region or connection is significant": lambda: (
                self.significant.empty and self.regions.min() > 0.05
            ),
            "is widespread, (?:over|and mostly)": lambda: is_widespread,
            r"(?:from|against|above|below) 0\b": lambda: True,
            "Outlined pairs|Significant pairs": lambda: len(self.pairs),
            "clearest connections": lambda: len(self.significant) or row["verdict"] == "Not tested",
            rf"(?:{X} scans of )?{X} people(?:, {X} regions)?": lambda scans, people, regions: (
                int(scans or about.n_scans) == len(self.results.scans)
                and int(people) == self.results.scans["participant_id"].nunique()
                and int(regions or len(ATLAS)) == len(ATLAS)
            ),
            r"\((\w+): (\d+), (\w+): (\d+)\)": lambda a, n, b, m: (
                self.results.scans["dx"].value_counts()[[a, b]].tolist() == [int(n), int(m)]
            ),
            rf"{X} more person was left out": lambda n: int(n) == len(self.results.exclusions),
            rf"by {X} (?:permutations|sign flips)": lambda n: n == "199",
            rf"for the {X} (term|hypothes)": lambda n, role: (
                int(n) == self.results.tests["type"].str.startswith(role).sum()
            ),
        }

    def check(self, text):
        left = text
        for pattern, holds in self.rules().items():
            for match in re.finditer(pattern, left):
                assert holds(*match.groups()), f"{match[0]!r} in: {text}"
            left = re.sub(pattern, "§", left)
        assert not re.search(r"\d", left), f"unchecked: {left}\nin: {text}"


def first_screen(results, folder):
    write_report(results, [], folder, "none")
    page = (folder / "report.html").read_text(encoding="utf-8")
    articles = re.findall(
        r'<div class="head">(.*?)</div>\s*<div class="said">(.*?)</div>', page, re.S
    )
    return [
        [" ".join(html.unescape(re.sub("<.*?>", " ", part)).split()) for part in each]
        for each in articles
    ]


def check_study(results, folder):
    lines, screen = finding_sentences(results)[1:-1], first_screen(results, folder)
    for name, line, (head, said) in zip(results.tests["name"], lines, screen, strict=True):
        tables, found = Tables(results, name), answer(results, key_of(results, name))
        verdict = tables.row["verdict"]
        assert head.startswith(f"{found.heading} {verdict}") and line.endswith(said)
        assert line.startswith(f"{found.heading}. {verdict}")
        assert not re.search(r"\w_\w|\de[-−+]\d|\bnan\b|\b(\w+) \1\b", said)
        assert len(found.text.split()) <= (100 if len(tables.curves) else 90)
        assert ("no evidence that" in said) == verdict.startswith(("No effect", "Only local"))
        assert ("weak evidence" in said) == verdict.startswith("Weak")
        caption = covariate_caption(results, found.key, 0.05, "fwe")
        assert verdict in caption
        if verdict == "No effect found":
            assert not re.search(
                "clearest|most clearly|area|Outlined|stronger (in|with)", said + caption
            )
        elif verdict != "Not tested":
            assert re.search("shows in|widespread|The lead is|network shifts", said)
        tables.check(said)
        tables.check(caption)
    return set(results.tests["verdict"])


def check_draw(kind, shape, seed, folder):
    results = draw_study(kind, shape, seed)
    assert finding_sentences(results) == results.summary["findings"]
    versions = [results, with_p(results, *[(0.04, 0.08), (0.3, 0.3)][seed % 2])]
    return set().union(*(check_study(each, folder) for each in versions))


@pytest.mark.parametrize(("k", "kind"), list(enumerate(KINDS)))
def test_what_is_said_of_each_kind_of_study_is_in_its_tables(k, kind, tmp_path):
    check_draw(kind, SHAPES[1 + k % (len(SHAPES) - 1)], k, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_the_same_for_every_shape_of_effect_and_every_verdict(kind, tmp_path):
    shapes = (*SHAPES, "nothing")  # twice, since chance may give the first a lead
    seen = set().union(
        *(check_draw(kind, shape, 100 + k, tmp_path) for k, shape in enumerate(shapes))
    )
    expected = {"Not tested"} if kind == "untested" else set(VERDICTS.values()) - {"Not tested"}
    assert expected <= seen


def test_a_question_that_cannot_be_tested_has_its_reason_and_nothing_else(tmp_path):
    table = people()
    values = networks(table)
    values[table["dx"] == "ADHD", 0] = values[table["dx"] == "ADHD", :, 0] = np.nan
    stated = {"seed": {"test": "dx[ADHD] - dx[control]", "from": ["R0"]}}
    results = analyse(table, values, ["dx"], hypotheses=stated)
    head, said = first_screen(results, tmp_path)[1]
    assert head.endswith("Not tested") and said == results.tests["note"][1]
    assert not [panel for panel in panels(results) if panel.covariate == "seed"]
    with pytest.raises(ValueError, match="was not tested"):
        results.plot_covariate("seed")


def test_a_wrong_number_or_direction_would_be_caught():
    results = draw_study("slope", "pair", 0)
    tables, text = Tables(results, "age"), answer(results, "age").text
    tables.check(text)
    turned = re.sub(
        "stronger|weaker", lambda way: "weaker" if way[0] != "weaker" else "stronger", text
    )
    wrong = [turned, text.replace("≤", "="), text + " It has 3 causes."]
    wrong += [
        f"{text[: n.start()]}9{text[n.start() :]}" for n in re.finditer(r"(?<![\d.])\d", text)
    ]
    for each in wrong:
        with pytest.raises(AssertionError):
            tables.check(each)
