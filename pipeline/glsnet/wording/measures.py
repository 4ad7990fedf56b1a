"""What a question does to graph measures and to the study's other columns."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..runtime.messages import counted
from ..storage.findings import ALPHA, Finding
from ..storage.record import Record
from .covariates import column_title, words_for
from .numbers import interval_text, joined, number_text
from .regions import region_titles

_OF_THE_NETWORK = {
    "efficiency": "global efficiency",
    "local_efficiency": "local efficiency",
    "clustering": "clustering",
    "path_length": "path length",
    "modularity": "modularity",
    "small_worldness": "small-worldness",
    "segregation": "segregation",
}
_VERBS = {
    **{"rising": "rise", "falling": "fall", "bending": "bend"},
    **{"changing": "change", "differing": "differ"},
}
_CONVENTIONS = {
    "efficiency": "efficiency was the mean inverse distance, and 0 between disconnected regions",
    "path_length": "path length was the mean over the pairs of regions that a path joins",
    "small_worldness": "small-worldness compared clustering and path length with 20 rewired "
    "graphs that kept each region's degree",
    "segregation": "segregation was (within − between)/within, of the mean connection with "
    "negative values set to zero (Chan et al. 2014)",
}


def measure_title(results: Record, measure: str, regional: bool = False) -> str:
    if regional:
        return "nodal efficiency" if measure == "efficiency" else f"regional {measure}"
    is_of_graph = measure in results.about.settings.get("measures", {}).get("network", [measure])
    return (_OF_THE_NETWORK.get(measure) if is_of_graph else "") or column_title(results, measure)


def measure_rows(results: Record, finding: Finding) -> pd.DataFrame:
    """Its rows of measure_tests.tsv, with whether each is `significant` and its `sign`."""
    table = results.measure_tests
    if table.empty or (finding.term and finding.kind == "curve"):
        return pd.DataFrame()
    table = table[table["name"] == finding.name]
    return table.assign(
        significant=table["p_fwe"] <= ALPHA, sign=np.sign(table["statistic"]) * finding.has_sign
    )


def has_measures(results: Record, finding: Finding) -> bool:
    return not measure_rows(results, finding).empty


def direction_text(results: Record, finding: Finding, sign: float) -> str:
    """As "higher in males than in females". A measure is not stronger or weaker."""
    first, _, rest = words_for(results, finding.key).direction(sign).partition(" ")
    if rest.startswith("with higher "):
        return f"{'rising' if sign > 0 else 'falling'} with {rest.removeprefix('with higher ')}"
    return f"{ {'stronger': 'higher', 'weaker': 'lower'}.get(first, first) } {rest}".strip()


def measures_sentence(results: Record, finding: Finding) -> str:
    """For the first screen. Empty if the study has no measures."""
    if (rows := measure_rows(results, finding)).empty:
        return ""
    found = rows[rows["significant"]]
    if found.empty:
        return "No measure of the scans shows a significant effect."
    sentences = [
        _claim(results, finding, part)
        for _, part in found[found["region"] == ""].groupby("sign", sort=False)
    ]
    if regions := _in_regions(found):
        sentences.append(f"There are effects on {regions[0]}.")
    sentences += [strength_sentence(results, finding), densities_sentence(results, finding)]
    return " ".join(text[0].upper() + text[1:] for text in sentences if text)


def _claim(results: Record, finding: Finding, rows: pd.DataFrame) -> str:
    """As "clustering and modularity rise with age", of measures that go the same way."""
    names = joined(measure_title(results, name) for name in rows["measure"])
    way, is_plural = direction_text(results, finding, rows["sign"].iloc[0]), len(rows) > 1
    first, _, rest = way.partition(" ")
    if verb := _VERBS.get(first):
        return f"{names} {verb}{'' if is_plural else 's'} {rest}."
    is_noun = first == "with"
    verb = ("have" if is_plural else "has") if is_noun else "are" if is_plural else "is"
    return f"{names} {verb} {rest if is_noun else way}."


def _in_regions(rows: pd.DataFrame) -> list[str]:
    count = rows["region"][rows["region"] != ""].nunique()
    return [f"the regional measures of {counted(count, 'region')}"] if count else []


def strength_sentence(results: Record, finding: Finding) -> str:
    """What is left of the significant graph measures beside each scan's mean connection."""
    rows = measure_rows(results, finding)
    retested = rows[rows["p_beyond_shift"].notna()]
    left = retested[retested["p_beyond_shift"] <= ALPHA]
    if retested.empty:
        return ""
    if left.empty:
        return (
            "No graph measure stays significant after adjusting for overall connection strength, "
            "so this need not be a change in topology."
        )
    if len(left) == len(retested):
        return "This holds after adjusting for overall connection strength."
    names = [measure_title(results, name) for name in left["measure"][left["region"] == ""]]
    return (
        "After adjusting for overall connection strength, this holds only for "
        f"{joined([*names, *_in_regions(left)])}."
    )


def density_rows(results: Record, finding: Finding) -> pd.DataFrame:
    table = results.measure_densities
    return table if table.empty else table[table["name"] == finding.name]


def densities_sentence(results: Record, finding: Finding) -> str:
    """Of the significant measures, those that are not seen at every density."""
    rows, by_density, parts = measure_rows(results, finding), density_rows(results, finding), []
    if by_density.empty:
        return ""
    for row in rows[rows["significant"] & (rows["region"] == "")].to_dict("records"):
        each = by_density[by_density["measure"] == row["measure"]]
        holds = (each["p"] <= ALPHA) & (each["statistic"] * row["statistic"] > 0)
        if not holds.all():
            parts.append(f"{measure_title(results, row['measure'])} ({holds.sum()} of {len(each)})")
    return f"The effect is seen at only some densities for {joined(parts)}." if parts else ""


def variants_sentence(results: Record, finding: Finding) -> str:
    """In how many variants of the study each significant measure keeps its direction and its p."""
    rows, table, parts = measure_rows(results, finding), results.measure_sensitivity, []
    if table.empty:
        return ""
    for row in rows[rows["significant"] & (rows["region"] == "")].to_dict("records"):
        each = table[(table["name"] == finding.name) & (table["measure"] == row["measure"])]
        holds = (each["p_fwe"] <= ALPHA) & (each["statistic"] * row["statistic"] > 0)
        if len(each):
            parts.append(
                f"{measure_title(results, row['measure'])} in {holds.sum()} of {len(each)}"
            )
    return (
        f"In the study's variants, the effect stays significant for {joined(parts)}."
        if parts
        else ""
    )


def graphs_text(results: Record) -> str:
    """Of which graphs the measures are."""
    about = results.about
    if about.densities:
        shares = [f"{density * 100:g}%" for density in about.densities]
        if len(shares) == 1:
            return f"binary graphs of each scan's largest {shares[0]} of values"
        return f"binary graphs of each scan's largest {joined(shares)} of values, and averaged"
    if about.family.is_binary:
        return "the binary networks"
    return "the positive weights, with a connection's length as 1/weight"


def measure_methods(results: Record) -> Iterator[str]:
    asked = results.about.settings.get("measures", {})
    network, regional, columns = (asked.get(key, []) for key in ("network", "regional", "columns"))
    if network or regional:
        names = [measure_title(results, name) for name in network]
        names += [measure_title(results, name, True) for name in regional]
        yield (
            f"We computed {joined(names)} (Rubinov and Sporns 2010). Graph measures were taken on "
            f"{graphs_text(results)}."
        )
        for name in (name for name in _CONVENTIONS if name in (*network, *regional)):
            yield f"{_CONVENTIONS[name][0].upper()}{_CONVENTIONS[name][1:]}."
        if {"modularity", "participation", "segregation"} & {*network, *regional}:
            has_modules = len(results.module_means) > 0
            source = "the atlas's" if has_modules else "the population network's communities"
            yield f"The modules were the same for every scan: {source}."
    if len(results.measure_tests):
        tested = ["these measures"] * bool(network or regional)
        tested += [column_title(results, name) for name in columns]
        yield (
            f"We tested {joined(tested)} under the design and the permutations of the "
            "connections. Family-wise p-values were corrected over the measures of the whole scan"
            + (", and separately over all regional measures and regions." if regional else ".")
        )
        if results.measure_tests["p_beyond_shift"].notna().any():
            yield (
                "Significant graph measures were tested again with each scan's mean connection as "
                "a confound (van den Heuvel et al. 2017), and those of weights also on networks "
                "brought to one overall strength."
            )


def measure_table(results: Record, finding: Finding, most_regions: int = 10) -> pd.DataFrame:
    """For the report: every measure of the whole scan, and the clearest significant regions."""
    rows = measure_rows(results, finding)
    regional = rows[rows["significant"] & (rows["region"] != "")]
    clearest = regional.iloc[np.argsort(-regional["statistic"].abs().to_numpy())[:most_regions]]
    rows = pd.concat([rows[rows["region"] == ""], clearest])
    places = dict(zip(results.regions["name"], region_titles(results), strict=True))
    titles = [
        f"{measure_title(results, name, True)}, {places[region]}"
        if region
        else measure_title(results, name)
        for name, region in zip(rows["measure"], rows["region"], strict=True)
    ]
    sizes = [
        interval_text(row.effect, row.ci_low, row.ci_high)
        if finding.has_sign
        else number_text(row.statistic)
        for row in rows.itertuples()
    ]
    return rows.assign(title=titles, size=sizes)


def measures_caption(results: Record, finding: Finding) -> str:
    rows = measure_rows(results, finding)
    parts = [measures_sentence(results, finding)]
    if (rows["region"] == "").any():
        parts.append(
            "Each point is a scan. The fit and its 95% band hold the other columns at their "
            "means, and are coloured where the effect is significant."
        )
    if (rows["region"] != "").any():
        parts.append("Regional measures are corrected over all regions and measures together.")
    return " ".join(parts)
