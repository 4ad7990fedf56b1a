"""The plain record of a study's results: stages build it, and plots read it.

Each table and each array is declared here, once. Saving, loading, writing the .tsv files and
telling which figures are stale all follow from that.
"""

# ruff: noqa: RUF009, since `_table` makes a field

from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..runtime.messages import Exclusion, did_you_mean
from .about import About
from .findings import Finding, columns_first

POOR_FIT_Z = 5.0

# Attributes of the fitted model, and fields of each question's `HypothesisTest`.
MODEL_ARRAYS = (
    *("theta", "slopes", "shrunk_slopes", "factors", "right_factors", "signs", "offsets"),
    *("dispersion", "history"),
)
_OF_REGIONS = ("p_region", "region_score")
TEST_ARRAYS = ("statistic", "p_fwe", "q_fdr", "p_tfnbs", *_OF_REGIONS)
# Those of which each question has its own part, as `layer` gives it.
LAYERS = ("slopes", "shrunk_slopes", *TEST_ARRAYS, "predictions")


class Table(NamedTuple):
    """When a table gets a .tsv file, and how its rows or columns belong to questions.

    `by` is "covariate" for a column of their keys, "name" for one of their names, and "columns"
    where each has a column of its own.
    """

    file: Literal["always", "if it has rows", "never"]
    by: Literal["covariate", "name", "columns", ""] = ""


def _table(file: Any, by: Any = "") -> Any:
    return field(default_factory=pd.DataFrame, metadata={"table": Table(file, by)})


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Everything that is saved, as `Results` describes it. A table that it lacks is empty."""

    # Apart from the fields, so that `vars` and pickles hold those alone.
    __slots__ = ("__dict__", "__weakref__", "_about")

    summary: dict[str, Any]
    edges: pd.DataFrame = _table("always", "covariate")
    regions: pd.DataFrame = _table("always")
    scans: pd.DataFrame = _table("always")
    subnetworks: pd.DataFrame = _table("always", "covariate")
    module_pairs: pd.DataFrame = _table("always", "covariate")
    joint_tests: pd.DataFrame = _table("always")
    tuning: pd.DataFrame = _table("never")
    elbow: pd.DataFrame = _table("never")
    examples: pd.DataFrame = _table("never", "covariate")
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    scores: pd.DataFrame = _table("if it has rows", "columns")
    curves: pd.DataFrame = _table("if it has rows", "name")
    sensitivity: pd.DataFrame = _table("if it has rows")
    cohort: pd.DataFrame = _table("if it has rows")
    community_pairs: pd.DataFrame = _table("if it has rows", "covariate")
    other_edges: pd.DataFrame = _table("never")
    module_examples: pd.DataFrame = _table("never", "covariate")
    motion: pd.DataFrame = _table("never")
    joint_module_pairs: pd.DataFrame = _table("if it has rows", "name")
    module_means: pd.DataFrame = _table("if it has rows")
    predictions: pd.DataFrame = _table("if it has rows")
    measures: pd.DataFrame = _table("if it has rows")
    regional_strength: pd.DataFrame = _table("if it has rows")
    regional_efficiency: pd.DataFrame = _table("if it has rows")
    regional_clustering: pd.DataFrame = _table("if it has rows")
    regional_betweenness: pd.DataFrame = _table("if it has rows")
    regional_participation: pd.DataFrame = _table("if it has rows")
    measure_tests: pd.DataFrame = _table("if it has rows", "name")
    measure_sensitivity: pd.DataFrame = _table("if it has rows")
    changes: pd.DataFrame = _table("if it has rows", "name")
    group_differences: pd.DataFrame = _table("if it has rows", "name")
    change_windows: pd.DataFrame = _table("never", "name")
    map_tests: pd.DataFrame = _table("if it has rows", "name")
    map_profiles: pd.DataFrame = _table("never", "name")
    measure_densities: pd.DataFrame = _table("never", "name")
    measure_examples: pd.DataFrame = _table("never", "name")

    @property
    def about(self) -> About:
        """`summary` as typed values, for glsnet's own use. It may change between releases."""
        if not hasattr(self, "_about"):
            object.__setattr__(self, "_about", About.from_summary(self.summary))
        return self._about  # type: ignore[attr-defined]

    @property
    def covariates(self) -> list[str]:
        """The design's columns, in the order of the arrays' last axis."""
        return [covariate.name for covariate in self.about.covariates]

    @property
    def tests(self) -> pd.DataFrame:
        """A row for each term and each hypothesis, with its verdict and its size."""
        return pd.DataFrame([_test_row(each) for each in questions_of(self)])

    @property
    def exclusions(self) -> pd.DataFrame:
        """Who was left out, and why."""
        return pd.DataFrame(self.about.exclusions, columns=list(Exclusion._fields))

    @property
    def region_tests(self) -> pd.DataFrame:
        """Whether each region's connections change with each covariate, term and hypothesis."""
        columns = ["region_score", "p_region"]
        tables = [
            pd.DataFrame({"covariate": each.key, "region": self.regions["name"]}).assign(
                **{array: layer(self, array, each.key) for array in columns}
            )
            for each in columns_first(findings_of(self))
            if has_layer(self, "p_region", each.key)
        ]
        empty = pd.DataFrame(columns=["covariate", "region", *columns])
        return pd.concat(tables, ignore_index=True) if tables else empty

    @property
    def weights(self) -> pd.DataFrame:
        """Each edge's weight in each score. They predict, and are not a map of the effect."""
        n, names = len(self.regions), self.regions["name"].to_numpy()
        a, b = np.nonzero(~np.eye(n, dtype=bool)) if self.about.directed else np.triu_indices(n, 1)
        columns = {
            score_column(each): layer(self, "weights", each.key)[a, b].astype(float).round(5)
            for each in findings_of(self)
            if has_layer(self, "weights", each.key)
        }
        return pd.DataFrame(
            {"region_a": names[a], "region_b": names[b], **columns} if columns else {}
        )

    @property
    def theta(self) -> pd.DataFrame:
        """Θ on the link scale, labelled by region."""
        return self._labelled(self.arrays["theta"])

    @property
    def slopes(self) -> dict[str, pd.DataFrame]:
        """Each covariate's slopes, per unit of it and labelled by region."""
        return self._by_covariate("slopes")

    @property
    def shrunk_slopes(self) -> dict[str, pd.DataFrame]:
        """The best estimate of every edge's slope, for each covariate and signed hypothesis."""
        stated = [each for each in findings_of(self) if each.column is None and each.has_sign]
        return self._by_covariate("shrunk_slopes") | {
            each.key: self._labelled(layer(self, "shrunk_slopes", each.key)) for each in stated
        }

    def _by_covariate(self, array: str) -> dict[str, pd.DataFrame]:
        require_array(self, array)
        values = self.arrays[array]
        return {name: self._labelled(values[:, :, k]) for k, name in enumerate(self.covariates)}

    def _labelled(self, matrix: np.ndarray) -> pd.DataFrame:
        names = list(self.regions["name"])
        return pd.DataFrame(matrix, index=pd.Index(names, name="region"), columns=names)

    def __repr__(self) -> str:
        return "\n".join(self.about.sentences)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)


TABLES: dict[str, Table] = {f.name: f.metadata["table"] for f in fields(Record) if f.metadata}


def record_of(about: About, **parts: Any) -> Record:
    results = Record(about.as_summary(), **parts)
    object.__setattr__(results, "_about", about)
    return results


def _test_row(finding: Finding) -> dict[str, Any]:
    is_scored = not np.isnan(finding.size.r)
    return {
        "name": finding.name,
        "type": finding.role,
        "df": finding.df,
        "n_edges": finding.n_edges,
        "p_global": finding.p_global,
        "p_adjusted": finding.p_adjusted,
        "verdict": finding.verdict,
        "p_nonlinear": finding.p_nonlinear,
        **asdict(finding.size),
        "score_of": ("linear trend" if finding.is_curve else "effect") if is_scored else "",
        **{f"{key}_new_sites": value for key, value in asdict(finding.size_in_new_sites).items()},
        "p_beyond_shift": finding.shift.p_beyond if finding.shift else np.nan,
        **asdict(finding.performance),
        "note": finding.why_untested,
    }


def findings_of(results: Record) -> list[Finding]:
    """Each term followed by its details, and then the hypotheses."""
    return results.about.findings


def questions_of(results: Record) -> list[Finding]:
    """The terms and hypotheses: those that have a verdict."""
    return [finding for finding in findings_of(results) if not finding.term]


def details_of(results: Record, key: str) -> list[Finding]:
    return [finding for finding in findings_of(results) if finding.term == key]


def finding_of(results: Record, key: str) -> Finding:
    saved = {each.key: each for each in findings_of(results)}
    if key not in saved:
        raise ValueError(f'There is no covariate "{key}". {did_you_mean(key, saved)}')
    return saved[key]


def key_of(results: Record, name: str) -> str:
    """The term or hypothesis of this name, rather than the column that may share it."""
    named = (each.key for each in findings_of(results) if each.name == name)
    return next(named, name)


def score_column(finding: Finding) -> str:
    """Its name, unless the ids or its own curve have that."""
    is_taken = finding.name in ("participant_id", "session", "region_a", "region_b") or (
        finding.term and finding.kind == "curve"
    )
    return f"{finding.name} (score)" if is_taken else finding.name


def has_layer(results: Record, array: str, key: str) -> bool:
    return _stored(results, array, key) is not None


def layer(results: Record, array: str, key: str) -> np.ndarray:
    """One finding's part of an array. NaN if it has none, as one without a sign has no slopes."""
    stored, n = _stored(results, array, key), len(results.regions)
    return np.full(n if array in _OF_REGIONS else (n, n), np.nan) if stored is None else stored


def _stored(results: Record, array: str, key: str) -> np.ndarray | None:
    finding = finding_of(results, key)
    if finding.column is not None and array in results.arrays:
        return results.arrays[array][..., finding.column]
    return results.arrays.get(finding.prefix + array)


def require_array(results: Record, array: str) -> None:
    if array in results.about.lacks:
        raise ValueError(
            f"These results were saved by a release that had no {array}. Rerun the study with "
            "`glsnet run` to get them."
        )


def coordinates_of(results: Record) -> np.ndarray | None:
    return results.regions[["x", "y", "z"]].to_numpy(float) if "x" in results.regions else None


def positions_of(results: Record, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The matrix positions of a table's `region_a` and `region_b`."""
    names = pd.Index(results.regions["name"])
    return names.get_indexer(table["region_a"]), names.get_indexer(table["region_b"])
