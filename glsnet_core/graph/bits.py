"""Kernels for undirected binary graphs, kept as bit sets.

`rows[i]` is the set of region i's neighbours: region j is bit j % 64 of word j // 64. LLVM turns
the two bit counts into one instruction on processors that have it, and into arithmetic on others.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..jit import inlined, kernel, scalar

# Numba checks a signed index for being negative, and makes a float of signed + unsigned.
_0, _1, _64 = np.uint64(0), np.uint64(1), np.uint64(64)


def pack(present: np.ndarray) -> np.ndarray:
    """(k, n) booleans as (k, words) bit sets."""
    packed = np.zeros((len(present), -(-present.shape[1] // 64) * 8), dtype=np.uint8)
    packed[:, : -(-present.shape[1] // 8)] = np.packbits(present, axis=1, bitorder="little")
    return packed.view("<u8").astype(np.uint64, copy=False)


def unpack(rows: np.ndarray) -> np.ndarray:
    """A graph's bit sets as its (n, n) matrix of 0 and 1."""
    packed = rows.astype("<u8", copy=False).view(np.uint8)
    return np.unpackbits(packed, axis=1, count=len(rows), bitorder="little")


def _population_count(_: Any, word: Any) -> Any:
    return types.uint64(types.uint64), lambda _, builder, __, args: builder.ctpop(args[0])


_size: Any = intrinsic(_population_count)


@inlined
def _lowest(word: Any) -> Any:
    """The position of the lowest bit that is set."""
    return _size(~word & (word - _1))


@inlined
def _bit(region: Any) -> Any:
    return _1 << (region % _64)


@scalar
def _list_subgraph(
    rows: np.ndarray, members: np.ndarray, place: np.ndarray, starts: np.ndarray, lists: np.ndarray
) -> Any:
    """Number the `members` from 0, list each one's neighbours among them, and count them."""
    n_words, n = np.uint64(len(members)), _0
    for w in range(n_words):
        word = members[w]
        while word:
            place[w * _64 + _lowest(word)] = n
            n += _1
            word &= word - _1
    end = starts[0] = _0
    for w in range(n_words):
        word = members[w]
        while word:
            region = w * _64 + _lowest(word)
            word &= word - _1
            for v in range(n_words):
                shared = rows[region, v] & members[v]
                while shared:
                    lists[end] = place[v * _64 + _lowest(shared)]
                    end += _1
                    shared &= shared - _1
            starts[place[region] + _1] = end
    return n


@scalar
def _search(
    n: Any, starts: np.ndarray, lists: np.ndarray, seen: np.ndarray, sums: np.ndarray
) -> None:
    """Each region's sum of 1/distance, sum of distances and number of regions that it reaches.

    A breadth-first search from 64 sources at once (Then et al. 2014): a region's word holds the
    sources that have reached it, and each step joins its neighbours' words to it.
    """
    for region in range(n):
        sums[0, region] = sums[1, region] = sums[2, region] = 0.0
    for w in range((n + _64 - _1) // _64):
        before, after, sources = seen[0], seen[1], _0
        for region in range(n):
            is_source = region // _64 == w and starts[region] < starts[region + _1]
            before[region] = _bit(region) if is_source else _0
            sources |= before[region]
        distance, has_grown = 0.0, True
        while has_grown:
            distance, has_grown = distance + 1, False
            inverse = 1 / distance
            for region in range(n):
                word = before[region]
                if word != sources:
                    for k in range(starts[region], starts[region + _1]):
                        word |= before[lists[k]]
                        if word == sources:
                            break
                    new = np.float64(np.int64(_size(word ^ before[region])))
                    sums[0, region] += new * inverse
                    sums[1, region] += new * distance
                    sums[2, region] += new
                    has_grown |= bool(new > 0)
                after[region] = word
            before, after = after, before


@kernel
def shortest_paths(
    rows: np.ndarray,
    subgraphs: np.ndarray,
    place: np.ndarray,
    starts: np.ndarray,
    lists: np.ndarray,
    seen: np.ndarray,
    sums: np.ndarray,
    efficiency: np.ndarray,
) -> None:
    """The efficiency of each of the `subgraphs`. `sums` ends as `_search` leaves the last one's."""
    for k in range(len(subgraphs)):
        n = _list_subgraph(rows, subgraphs[k], place, starts, lists)
        _search(n, starts, lists, seen, sums)
        total = 0.0
        for region in range(n):
            total += sums[0, region]
        efficiency[k] = total / (n * (n - _1)) if n > _1 else 0.0


@kernel
def count_triangles(rows: np.ndarray, twice: np.ndarray) -> None:
    """Adds twice each region's triangles. An edge is in one for each neighbour of both its ends."""
    n_words = np.uint64(rows.shape[1])
    for i in range(np.uint64(len(rows))):
        for w in range(i // _64 + _1):
            word = rows[i, w] & (_bit(i) - _1) if w == i // _64 else rows[i, w]
            while word:
                j, shared = w * _64 + _lowest(word), _0
                word &= word - _1
                for v in range(n_words):
                    shared += _size(rows[i, v] & rows[j, v])
                twice[i] += shared
                twice[j] += shared


@kernel
def add_betweenness(
    rows: np.ndarray,
    sets: np.ndarray,
    steps: np.ndarray,
    n_paths: np.ndarray,
    onward: np.ndarray,
    betweenness: np.ndarray,
) -> None:
    """Brandes's (2001) algorithm, over ordered pairs. `steps` takes a search's outward edges."""
    n_words = np.uint64(rows.shape[1])
    unseen, level, following = sets[0], sets[1], sets[2]
    for source in range(np.uint64(len(rows))):
        for region in range(len(rows)):
            n_paths[region] = onward[region] = 0.0
        for w in range(n_words):
            level[w] = _bit(source) if w == source // _64 else _0
            unseen[w], following[w] = ~level[w], _0
        n_paths[source], n_steps, has_grown = 1.0, _0, True
        while has_grown:
            for w in range(n_words):
                word = level[w]
                while word:
                    near = w * _64 + _lowest(word)
                    word &= word - _1
                    for v in range(n_words):
                        new = rows[near, v] & unseen[v]
                        following[v] |= new
                        while new:
                            far = v * _64 + _lowest(new)
                            new &= new - _1
                            n_paths[far] += n_paths[near]
                            steps[n_steps, 0], steps[n_steps, 1] = near, far
                            n_steps += _1
            has_grown = False
            for w in range(n_words):
                has_grown |= following[w] != _0
                unseen[w] &= ~following[w]
                level[w], following[w] = following[w], _0
        # A region's dependency is its number of paths times `onward`.
        while n_steps:
            n_steps -= _1
            near, far = steps[n_steps, 0], steps[n_steps, 1]
            onward[near] += 1 / n_paths[far] + onward[far]
        onward[source] = 0.0
        for region in range(len(rows)):
            betweenness[region] += n_paths[region] * onward[region]


@inlined
def _scrambled(state: Any) -> Any:
    """SplitMix64 (Steele et al. 2014), which gives the same draws on every machine."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel
def swap_edges(
    present: np.ndarray, ends: np.ndarray, n_swaps: int, most_tries: int, state: Any
) -> None:
    """Turn random edges a–b and c–d into a–d and c–b, unless one exists (Maslov and Sneppen 2002).

    `present` is the matrix, with ones on its diagonal so that no loop is made. Edge k joins
    `ends[2k]` and `ends[2k + 1]`. Both are changed in place.
    """
    n_ends, half = np.uint64(len(ends)), np.uint64(32)
    for _ in range(most_tries):
        state += np.uint64(0x9E3779B97F4A7C15)
        draw = _scrambled(state)
        first, second = ((draw >> half) * n_ends) >> half, ((draw << half >> half) * n_ends) >> half
        a, b, c, d = ends[first ^ _1], ends[first], ends[second ^ _1], ends[second]
        if not present[a, d] | present[c, b]:
            present[a, b] = present[b, a] = present[c, d] = present[d, c] = 0
            present[a, d] = present[d, a] = present[c, b] = present[b, c] = 1
            ends[first], ends[second] = d, b
            n_swaps -= 1
            if n_swaps == 0:
                return
