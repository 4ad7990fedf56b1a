"""The findings and the methods, in plain sentences."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..messages import counted, listing
from ..results import ALPHA, Results, covariate_of


def effect_text(row: Mapping[str, Any]) -> str:
    """The effect and its interval, with enough digits to tell a ratio from 1."""
    low, high = row["ci_low_unadjusted"], row["ci_high_unadjusted"]
    margin = min(row["effect"] - low, high - row["effect"])
    digits = 3
    if 0 < margin < abs(row["effect"]) < np.inf:
        digits = int(np.clip(np.log10(abs(row["effect"]) / margin) + 2, 3, 9))
    return f"{row['effect']:.{digits}g} ({low:.{digits}g} to {high:.{digits}g})"


def finding_sentences(results: Results) -> list[str]:
    summary = results.summary
    confounds = summary["settings"]["participants"]["confounds"]
    people = counted(summary["n_subjects"], "person", "people")
    opening = f"{counted(summary['n_scans'], 'scan')} of {people}, {summary['n_regions']} regions"
    if confounds:
        opening += f", adjusted for {listing(confounds, 12)}"
    if summary["exclusions"]:
        opening += f"; {counted(len(summary['exclusions']), 'exclusion')}"
    sentences = [f"{opening}.", *(_about(results, name) for name in results.covariates)]
    for factor in summary["joint_factors"]:
        joint = results.joint_tests
        found = int(((joint["factor"] == factor) & (joint["p_fwe"] <= ALPHA)).sum())
        sentences.append(
            f"{factor}, all levels together: {counted(found, 'significant connection')}."
        )
    communities = counted(summary["n_communities"], "community", "communities")
    return [*sentences, f"The population network has rank {summary['rank']} and {communities}."]


def _about(results: Results, name: str) -> str:
    _, covariate = covariate_of(results, name)
    edges = results.edges[results.edges["covariate"] == name]
    n_selected = int(edges["selected"].sum())
    if not results.summary["settings"]["model"]["permutations"]:
        return f"{name}: the model selected {counted(n_selected, 'connection')}; none was tested."
    significant = edges[edges["p_fwe"] <= ALPHA]
    if significant.empty:
        parts = [f"{name}: no single connection is significant (family-wise p ≤ {ALPHA})."]
    else:
        signs = np.sign(significant["statistic"]).value_counts()
        split = ", ".join(f"{count:,} {covariate.direction(sign)}" for sign, count in signs.items())
        best, link = significant.iloc[0], "→" if results.summary["directed"] else "–"
        parts = [
            f"{name}: {counted(len(significant), 'significant connection')} (family-wise p ≤ "
            f"{ALPHA}): {split}.",
            f"The clearest is {best['region_a']} {link} {best['region_b']}: {best['effect_type']} "
            f"{effect_text(best)}, {covariate.contrast}.",
        ]
    if (n_fdr := int((edges["q_fdr"] <= ALPHA).sum())) > len(significant):
        parts.append(f"A false discovery rate of {ALPHA:.0%} admits {n_fdr:,}.")
    subnetworks = results.subnetworks[results.subnetworks["covariate"] == name]
    if len(subnetworks):
        largest = subnetworks.iloc[0]
        number = counted(subnetworks["subnetwork"].nunique(), "subnetwork is", "subnetworks are")
        parts.append(
            f"{number} significant; the "
            f"largest has {counted(largest['n_edges'], 'connection')}, "
            f"{covariate.direction(largest['sign'])} "
            f"(p = {largest['p_fwe']:.2g})."
        )
    if n_selected:
        parts.append(f"The model selected {n_selected:,}, which is not a test.")
    return " ".join(parts)


def methods_paragraph(results: Results) -> str:
    summary, settings = results.summary, results.summary["settings"]
    networks, model, participants = (
        settings["networks"],
        settings["model"],
        settings["participants"],
    )
    atlas = f" ({summary['atlas']['source']})" if summary["atlas"]["source"] else ""
    parts = [
        f"We analysed {summary['n_scans']} scans of {summary['n_subjects']} participants as "
        f"{'directed' if summary['directed'] else 'undirected'} {networks['edges']} networks of "
        f"{summary['n_regions']} regions{atlas}."
    ]
    if networks["source"] == "bold":
        steps = (
            [f"high-pass filtered at {networks['high_pass']} Hz"] if networks["high_pass"] else []
        )
        steps += [f"low-pass filtered at {networks['low_pass']} Hz"] if networks["low_pass"] else []
        steps += (
            [f"scrubbed of volumes displaced by over {networks['scrub_fd']} mm"]
            if networks["scrub_fd"]
            else []
        )
        parts.append(
            f"Regional signals were extracted with nilearn and {', '.join(['detrended', *steps])}."
        )
        parts += [note for note in summary["notes"] if note.startswith("Regressed out")]
    if networks["source"] in ("timeseries", "bold"):
        parts.append(
            f"Connectivity was the {networks['connectivity']} of z-scored time series, with "
            "Ledoit-Wolf shrinkage (Ledoit and Wolf 2004, J Multivar Anal 88:365)."
        )
    size = "absolute" if networks["absolute"] else "signed"
    if networks["threshold"] is not None:
        parts.append(
            f"An edge was present where its {size} value exceeded {networks['threshold']}."
        )
    elif networks["density"] or any("No density" in note for note in summary["notes"]):
        parts.append(
            f"Each scan kept its largest {(networks['density'] or 0.1) * 100:g}% of {size} values."
        )

    link = {"bernoulli": "logit", "poisson": "log", "gaussian": "identity"}[summary["family"]]
    adjusted = (
        f", adjusting every edge for {listing(participants['confounds'], 200)}"
        if summary["confounds"]
        else ""
    )
    parts.append(
        f"Networks were regressed on {listing(participants['covariates'], 200)} with "
        "the GLSNet model "
        f"(Zhang, Sun and Li, arXiv:1810.03192; {link} link){adjusted}."
    )
    if model["method"] == "paper":
        parts.append("It was fitted by the published algorithm.")
    else:
        rule = (
            "by an extended BIC"
            if model["sparsity"] == "auto"
            else f"up to a share of {model['sparsity']}"
        )
        parts.append(
            f"Slopes were selected edge by edge {rule}, allowing for dispersion and repeated scans "
            "(glsnet's robust method)."
        )
    how_ranked = (
        "chosen by an information criterion" if model["rank"] == "auto" else "set beforehand"
    )
    parts.append(
        f"The population network had rank {summary['rank']} "
        f"({how_ranked}), and K-means on "
        f"its factors gave {summary['n_communities']} communities "
        f"({'chosen by the elbow' if model['communities'] == 'auto' else 'set beforehand'})."
    )
    if model["permutations"]:
        within = f" within {participants['blocks']}" if participants["blocks"] else ""
        parts.append(
            f"Each covariate was tested two-sidedly by {model['permutations']} permutations of its "
            f"residuals over participants{within} (Dekker, Krackhardt and Snijders "
            "2007, Psychometrika "
            "72:563), with step-down control of the family-wise error over edges "
            "(Westfall and Young "
            "1993) and the false discovery rate (Benjamini and Hochberg 1995, JRSS B 57:289). "
            "Subnetworks were tested by the network-based statistic (Zalesky, Fornito and Bullmore "
            f"2010, NeuroImage 53:1197) at |t| > {model['subnetwork_threshold']}, each "
            "sign separately. "
            "No correction was made for the number of covariates."
        )
    if summary["within_person"]:
        parts.append(f"{listing(summary['within_person'], 200)} was permuted within participants.")
    versions = ", ".join(f"{name} {number}" for name, number in summary["versions"].items())
    return " ".join([*parts, f"The seed was {model['seed']}. Software: {versions}."])
