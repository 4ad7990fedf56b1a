"""GraphML and edge lists."""

import io
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...runtime.decoding import read_bytes
from ...runtime.limits import MOST_REGIONS, require_at_most
from ...runtime.messages import InputError, did_you_mean
from ..cells import bare_id
from ..labelled import Labelled
from .pairs import Pairs, role_of


def read_graphml(path: Path, attribute: str | None) -> Labelled:
    import networkx

    content = read_bytes(path)
    try:
        graph = networkx.read_graphml(io.BytesIO(content))
    except Exception as error:
        raise InputError(f"{path} is not readable GraphML ({error}). Make it again.") from error
    require_at_most(len(graph), MOST_REGIONS, "regions", path)
    defaults = graph.graph.get("edge_default", {})
    offered = sorted({key for *_, data in graph.edges(data=True) for key in data} - {"id"})
    offered += [key for key in defaults if key not in offered and (key == attribute or not offered)]
    chosen = attribute or (offered[0] if len(offered) == 1 else "weight")
    if offered and chosen not in offered:
        raise InputError(
            f'{path}: edges have no "{chosen}". Set variable. {did_you_mean(chosen, offered)}'
        )
    if offered:
        # networkx would give 1 to an edge without a value, whatever the file declares.
        for *_, data in graph.edges(data=True):
            data.setdefault(chosen, defaults.get(chosen, np.nan))
    try:
        values = networkx.to_numpy_array(graph, weight=chosen)
    except (TypeError, ValueError) as error:
        raise InputError(
            f'{path}: the edges\' "{chosen}" is not a number. Set variable.'
        ) from error
    names = [str(data.get("name", node)) for node, data in graph.nodes(data=True)]
    return Labelled(values, names, is_graph=True)


def is_edge_list(table: Labelled) -> bool:
    """Rows of `i j` or `i j weight`. A square is a matrix, unless it is text that cannot be one."""
    values = table.values
    if table.ends:
        return True
    if np.ndim(values) != 2 or values.shape[1] not in (2, 3) or table.rows or table.is_graph:
        return False
    if values.shape[0] != values.shape[1]:
        return True
    if values.shape == (2, 2) or not table.is_text:
        return False
    first, second = values[:, :2].T
    are_nodes = (values[:, :2] % 1 == 0).all() and (first != second).all() and first[0] > 0
    return bool(are_nodes and second[0] != first[1] and first[1:].any())


def edge_list_to_graph(table: Labelled, where: object) -> Labelled:
    if table.ends:
        return _named_edges_to_graph(table.ends, table.values[:, 0], where)
    roles = list(map(role_of, table.columns or ()))
    if {"from", "to"} <= set(roles) and len(roles) == table.values.shape[1]:
        order = np.argsort([("from", "to", "").index(role) for role in roles], kind="stable")
        table = replace(table, values=table.values[:, order])
    ends = table.values[:, :2]
    if (bad := ~((ends >= 0) & (ends < 2**31) & (np.floor(ends) == ends)).all(axis=1)).any():
        raise InputError(
            f"{where}, edge {np.argmax(bad) + 1}: with {table.values.shape[1]} columns this must "
            "be an edge list, whose first two are whole region numbers. Correct the file."
        )
    ids, positions = np.unique(ends.astype(int), return_inverse=True)
    require_at_most(len(ids), MOST_REGIONS, "regions", where)
    first, second = positions.reshape(-1, 2).T
    _, once, repeats = np.unique(first * len(ids) + second, return_index=True, return_counts=True)
    if (repeats > 1).any():
        a, b = ends[once[repeats.argmax()]]
        raise InputError(f"{where} lists the edge {a:g} {b:g} twice. Keep one row for each edge.")
    values = np.zeros((len(ids), len(ids)))
    values[first, second] = table.values[:, 2] if table.values.shape[1] == 3 else 1
    return Labelled(values, [str(node) for node in ids], is_graph=True)


def _named_edges_to_graph(
    ends: list[tuple[str, str]], weights: np.ndarray, where: object
) -> Labelled:
    (a, b), times = Counter(ends).most_common(1)[0]
    if times > 1:
        raise InputError(f"{where} lists the edge {a} {b} twice. Keep one row for each edge.")
    pairs, spelled = Pairs.of(ends), dict[str, str]()
    for name in pairs.names:
        if not name:
            raise InputError(f"{where} has a row that names no region. Keep only rows of edges.")
        if (other := spelled.setdefault(bare_id(name), name)) != name:
            raise InputError(
                f'{where} names both "{other}" and "{name}". Spell each region one way.'
            )
    require_at_most(len(pairs.names), MOST_REGIONS, "regions", where)
    return Labelled(pairs.matrix(weights, unlisted=0), pairs.names, is_graph=True)
