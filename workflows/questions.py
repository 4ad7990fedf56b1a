"""Questions with real answers in public cohorts, as arrays with one scan for each person."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import squareform

from glsnet.stages.read.networks.signals.connectivity import connectivity, join_runs
from glsnet_core.data.edges import EdgeIndex
from glsnet_core.data.predictors import person_sums

from .cohorts import load

# A cohort, and the covariate asked about. The cohort's other columns are confounds.
QUESTIONS = (
    ("cni", "age"),
    ("cni", "sex"),
    ("cni", "ADHD"),
    ("adhd200", "age"),
    ("adhd200", "sex"),
    ("slim", "sex"),
    ("swu4", "sex"),
)


@dataclass(frozen=True)
class CohortEdges:
    columns: pd.DataFrame
    edges: np.ndarray  # (scans, edges), the upper triangle by rows
    family: str
    people: np.ndarray
    relatives: np.ndarray | None = None

    @property
    def index(self) -> EdgeIndex:
        return EdgeIndex(len(squareform(self.edges[0])), directed=False)

    @property
    def networks(self) -> np.ndarray:
        return np.ascontiguousarray(self.index.to_networks(self.edges))

    def __len__(self) -> int:
        return len(self.edges)

    def __getitem__(self, rows: np.ndarray) -> "CohortEdges":
        relatives = None if self.relatives is None else self.relatives[rows]
        columns = self.columns.iloc[rows].reset_index(drop=True)
        return CohortEdges(columns, self.edges[rows], self.family, self.people[rows], relatives)

    def of_regions(self, regions: np.ndarray) -> "CohortEdges":
        kept = self.index.numbers[np.ix_(regions, regions)][np.triu_indices(len(regions), 1)]
        return replace(self, edges=self.edges[:, kept])

    def confounds_of(self, covariate: str) -> pd.DataFrame:
        others = self.columns.drop(columns=covariate)
        return others.loc[:, others.nunique() > 1]

    def shuffled(self, covariate: str, seed: int) -> "CohortEdges":
        values = np.random.default_rng(seed).permutation(self.columns[covariate])
        return replace(self, columns=self.columns.assign(**{covariate: values}))

    def halves(self, seed: int) -> tuple["CohortEdges", "CohortEdges"]:
        """Relatives stay together, so that the halves are independent."""
        units = pd.factorize(self.people if self.relatives is None else self.relatives)[0]
        first = np.random.default_rng(seed).permutation(units.max() + 1)[units] % 2 == 0
        return self[np.flatnonzero(first)], self[np.flatnonzero(~first)]

    def least_squares(self, covariate: str) -> tuple[np.ndarray, np.ndarray]:
        """Each edge's slope, and its variance."""
        others = pd.get_dummies(self.confounds_of(covariate), drop_first=True, dtype=float)
        design = np.column_stack([self.columns[covariate], np.ones(len(self)), others])
        inverse = np.linalg.pinv(design)
        coefficients = inverse @ self.edges
        squares = ((self.edges - design @ coefficients) ** 2).sum(axis=0)
        return coefficients[0], squares / (len(self) - design.shape[1]) * (inverse[0] @ inverse[0])


def correlation_stack(folder: Path) -> CohortEdges:
    """Every usable scan of a cohort that is kept as fisher_z.npy beside scans.tsv."""
    table, edges = pd.read_csv(folder / "scans.tsv", sep="\t"), np.load(folder / "fisher_z.npy")
    columns = table.filter(["age", "sex", "mean_fd"]).assign(sex=(table["sex"] == "M") * 1.0)
    if "diagnosis" in table:
        levels = pd.get_dummies(table["diagnosis"], dtype=float)
        columns = columns.join(levels.drop(columns="control"))
    relatives = table["family_id"].to_numpy() if "family_id" in table else None
    people = table["participant_id"].to_numpy()
    whole = CohortEdges(columns, edges.astype(np.float32), "gaussian", people, relatives)
    return whole[np.flatnonzero(np.isfinite(edges).all(axis=1) & columns.notna().all(axis=1))]


@cache
def cohort_edges(cohort: str, folder: str, edges: str = "weighted") -> CohortEdges:
    """`edges` is "weighted", "binary" (each person's strongest tenth), "count" or "matrix log"."""
    if edges == "binary":
        weighted = cohort_edges(cohort, folder, "count" if cohort == "swu4" else "weighted")
        cuts = np.quantile(weighted.edges, 0.9, axis=1, keepdims=True)
        return replace(weighted, edges=(weighted.edges > cuts).astype(np.uint8), family="bernoulli")
    if cohort == "adhd200":
        return _athena(Path(folder), "fisher z" if edges == "weighted" else edges)
    if cohort in ("swu4", "kki42"):
        data = load(cohort, folder)
        people = data.design.groups
        counts = person_sums(data.networks[:, *np.triu_indices(len(data.atlas), 1)], people)
        columns = data.design.X.iloc[np.unique(people, return_index=True)[1]]
        summed = CohortEdges(
            columns.set_axis(["age", "sex"], axis=1), counts, "poisson", np.unique(people)
        )
        bounded = counts / (counts + 4 * counts.mean(axis=0) + 1e-12)
        return summed if edges == "count" else replace(summed, edges=bounded, family="gaussian")
    scans = correlation_stack(Path(folder))
    if cohort == "slim":
        # The first visit differs from the others as a batch.
        table = pd.read_csv(Path(folder, "scans.tsv"), sep="\t")
        visits = pd.MultiIndex.from_frame(
            table.loc[table["session"] == 1, ["participant_id", "age"]]
        )
        is_first = pd.MultiIndex.from_arrays([scans.people, scans.columns["age"]]).isin(visits)
        return scans[np.flatnonzero(is_first)]
    return scans


def _athena(folder: Path, kind: str) -> CohortEdges:
    table = pd.read_csv(folder / "participants.tsv", sep="\t").dropna()
    scans = []
    for person in table["participant_id"]:
        path = min(folder.glob(f"*/{person:07d}/sfnwmrda*_aal_TCs.1D"))
        series = np.loadtxt(path, skiprows=1, usecols=range(2, 118))
        scans.append(join_runs([series], path, []))
    # As in a study whose sites are its blocks and a confound.
    shortest = table.assign(length=[*map(len, scans)]).groupby("site")["length"].transform("min")
    rows = [
        connectivity(series, kind, window)[np.triu_indices(116, 1)]
        for series, window in zip(scans, shortest, strict=True)
    ]
    columns = table[["age", "sex", "site"]].assign(sex=(table["sex"] == "M") * 1.0)
    whole = CohortEdges(
        columns, np.array(rows, dtype=np.float32), "gaussian", table["participant_id"].to_numpy()
    )
    return whole[np.flatnonzero(np.isfinite(whole.edges).all(axis=1))]
