"""What the tests say of single edges, whether or not any passes."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..storage.findings import Finding
from ..storage.record import TEST_ARRAYS, Record, finding_of, layer
from .evidence import edge_positions


def about_edges(
    finding: Finding,
    layers: Mapping[str, np.ndarray],
    regions: pd.DataFrame,
    a: np.ndarray,
    b: np.ndarray,
) -> pd.DataFrame:
    """A row for the edge from each position in `a` to that in `b`. `layers` are its tests."""
    statistic, df = layers["statistic"][a, b], layers["residual_df"][a, b]
    explained = statistic**2 if finding.has_sign else statistic * finding.df
    with np.errstate(invalid="ignore"):
        share = explained / (explained + df)

    def of_ends(column: str, name: str) -> dict[str, np.ndarray]:
        values = regions[column].to_numpy()
        return {f"{name}_a": values[a], f"{name}_b": values[b]}

    columns = of_ends("name", "region") | {"statistic": statistic}
    columns |= {array: layers[array][a, b] for array in ("p_fwe", "q_fdr", "p_tfnbs")}
    columns |= {"df": df.astype(float)}
    columns |= (
        {"partial_r": np.sign(statistic) * share**0.5}
        if finding.has_sign
        else {"partial_r2": share}
    )
    for column in ("module", "x", "y", "z"):
        columns |= of_ends(column, column) if column in regions else {}
    return pd.DataFrame(columns)


def edge_statistics(results: Record, key: str) -> pd.DataFrame:
    n = len(results.regions)
    a, b = edge_positions(results, np.ones((n, n), dtype=bool))
    layers = {array: layer(results, array, key) for array in (*TEST_ARRAYS, "residual_df")}
    table = about_edges(finding_of(results, key), layers, results.regions, a, b)
    if finding_of(results, key).has_sign:
        table["shrunk_slope"] = layer(results, "shrunk_slopes", key)[a, b]
    return (
        table[table["df"] != 0].reset_index(drop=True)
        if finding_of(results, key).is_restricted
        else table
    )
