"""Kernels for undirected graphs whose edges have lengths. An absent edge is infinitely long."""

import numpy as np

from ..jit import kernel, subroutine


@subroutine
def _floyd_warshall(distances: np.ndarray, n: int, pivot: np.ndarray) -> None:
    """In place, on the first n regions, and only below the diagonal: distances are symmetric."""
    for k in range(n):
        for j in range(n):
            pivot[j] = distances[k, j] if j < k else distances[j, k]
        for i in range(1, n):
            first_leg, row = pivot[i], distances[i]
            if i != k and first_leg < np.inf:
                for j in range(np.uint64(i)):
                    through = first_leg + pivot[j]
                    row[j] = through if through < row[j] else row[j]


@kernel
def shorten(distances: np.ndarray, pivot: np.ndarray) -> None:
    """Turn the lengths of edges into those of shortest paths."""
    _floyd_warshall(distances, len(distances), pivot)
    for i in range(len(distances)):
        for j in range(i):
            distances[j, i] = distances[i, j]


@kernel
def neighbourhood_efficiency(
    lengths: np.ndarray,
    members: np.ndarray,
    distances: np.ndarray,
    pivot: np.ndarray,
    efficiency: np.ndarray,
) -> None:
    """The mean over pairs j, h of i's neighbours of 1/(l_ij · l_ih · their distance without i)."""
    for i in range(len(lengths)):
        n = 0
        for j in range(len(lengths)):
            if lengths[i, j] < np.inf:
                members[n] = j
                n += 1
        for a in range(n):
            for b in range(a + 1):
                distances[a, b] = lengths[members[a], members[b]]
        _floyd_warshall(distances, n, pivot)
        total = 0.0
        for a in range(n):
            pivot[a] = lengths[i, members[a]]
            for b in range(np.uint64(a)):
                total += 1 / (pivot[a] * pivot[b] * distances[a, b])
        efficiency[i] = 2 * total / (n * (n - 1)) if n > 1 else 0.0


@kernel
def add_weighted_betweenness(
    lengths: np.ndarray, order: np.ndarray, work: np.ndarray, betweenness: np.ndarray
) -> None:
    """Brandes's (2001) algorithm with Dijkstra's search, over ordered pairs."""
    n = len(lengths)
    distance, waiting, n_paths, onward = work[0], work[1], work[2], work[3]
    for source in range(n):
        for j in range(n):
            distance[j], waiting[j], n_paths[j], onward[j] = np.inf, np.inf, 0.0, 0.0
        distance[source], n_paths[source] = 0.0, 1.0
        nearest, n_reached = np.int64(source), 0
        while nearest >= 0:
            order[n_reached], waiting[nearest] = nearest, np.inf
            n_reached += 1
            so_far, paths, row = distance[nearest], n_paths[nearest], lengths[nearest]
            nearest, least = np.int64(-1), np.inf
            for j in range(np.uint64(n)):
                through = so_far + row[j]
                if through < distance[j]:
                    distance[j], waiting[j], n_paths[j] = through, through, paths
                elif through == distance[j] and through < np.inf:
                    n_paths[j] += paths
                if waiting[j] < least:
                    nearest, least = np.int64(j), waiting[j]
        # A region's dependency is its number of paths times `onward`.
        for k in range(n_reached - 1, 0, -1):
            far = order[k]
            betweenness[far] += n_paths[far] * onward[far]
            share, whole, row = 1 / n_paths[far] + onward[far], distance[far], lengths[far]
            for j in range(np.uint64(n)):
                onward[j] += share if distance[j] + row[j] == whole else 0.0
