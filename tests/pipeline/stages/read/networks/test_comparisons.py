"""Scans against each other: copies, one person under several ids, and batches of another kind."""

import re

import numpy as np
import pytest

from glsnet.stages.read.networks.checks.batches import check_mean_networks
from glsnet.stages.read.networks.checks.lookalikes import lookalikes

from .....helpers import people
from .cohorts import read_in_memory, symmetric, warned

TABLE = people(40)
IDS = list(TABLE["participant_id"])


def weights(n=12, seed=0):
    rng = np.random.default_rng(seed)
    return symmetric(rng.uniform(0.1, 0.5, (n, n)) + rng.normal(0, 0.05, (40, n, n)))


def correlations(n=24, seed=0):
    rng = np.random.default_rng(seed)
    mixing = np.c_[rng.normal(size=(n, 4)), 0.8 * np.eye(n)]
    return symmetric([np.corrcoef(mixing @ rng.normal(size=(n + 4, 120))) for _ in range(40)])


def warnings_of(stack, table=TABLE, **keys):
    return warned(read_in_memory(table, stack, participants=keys).notes)


def named(text):
    return re.findall(r"sub-\d+", text)


@pytest.mark.parametrize("saved", [np.copy, lambda a: a.round(2), np.arctanh, lambda a: 1.1 * a])
def test_copies_are_named_however_they_were_saved(saved):
    stack = weights()
    stack[[15, 30]] = saved(stack[[0, 3]])
    text = warnings_of(stack)
    assert "identical" in text and "sub-01 and sub-16; sub-04 and sub-31" in text
    assert not warnings_of(stack, exclude=["sub-16", "sub-31"])


def test_scans_of_one_person_are_named_until_they_share_an_id_or_a_family():
    own = symmetric(np.random.default_rng(1).normal(0, 0.1, (20, 12, 12)))
    stack = weights() + np.repeat(own, 2, axis=0)
    text = warnings_of(stack)
    assert "one id" in text and "sub-01 and sub-02; sub-03 and sub-04" in text
    pairs = TABLE.assign(pair=np.arange(40) // 2, age=np.repeat(TABLE["age"][:20], 2).to_numpy())
    assert not warnings_of(stack, pairs, relatives="pair")
    joined = pairs.assign(participant_id=pairs.pop("pair") + 1, session=[1, 2] * 20, sex="F")
    assert not warnings_of(stack, joined)


def test_one_unusual_person_under_two_ids_is_named():
    stack = weights()
    stack[[4, 33]] += symmetric(np.random.default_rng(1).normal(0, 0.12, (12, 12)))
    assert named(warnings_of(stack)) == ["sub-05", "sub-34"]


FAULTS = {
    "another order": lambda a: a[:, ::-1, ::-1],
    "regions may be in another order": lambda a: np.roll(a, 1, axis=(1, 2)),
    "another unit": lambda a: 100 * a,
    "edges are negative": np.abs,
    "edges are 0": lambda a: a * (a > 0.3),
    "Fisher's z": np.arctanh,
}


@pytest.mark.parametrize("count", [5, 18])
@pytest.mark.parametrize("cause", FAULTS)
def test_a_batch_of_another_kind_is_named(cause, count):
    stack = correlations()
    stack[-count:] = FAULTS[cause](stack[-count:])
    text = warnings_of(stack)
    assert cause in text and sorted(set(named(text))) == IDS[-count:]
    assert not warnings_of(stack, exclude=IDS[-count:])


def test_a_lone_scan_in_another_order_is_named_unless_it_is_left_out():
    stack, table = correlations(), TABLE.assign(mean_fd=np.where(np.arange(40) == 7, 2, 0.1))
    stack[7] = stack[7, ::-1, ::-1]
    assert named(warnings_of(stack)) == ["sub-08"]
    stack[7, 0], stack[7, :, 0] = np.nan, np.nan
    assert not named(warnings_of(stack, table, keep={"missing_regions": {"max": 0}}))


@pytest.mark.parametrize("seed", range(5))
def test_effects_sites_and_noise_raise_no_alarm(seed):
    rng = np.random.default_rng(seed)
    of_sites = symmetric(rng.normal(0, 0.04, (4, 12, 12)))[np.arange(40) % 4]
    of_age = symmetric(np.outer(TABLE["age"] - 40, 0.1 * (np.arange(144) < 40)).reshape(-1, 12, 12))
    noise = symmetric(rng.normal(size=(40, 12, 12)))
    one_edge = weights(seed=seed)
    one_edge[:15, 2, 7] = one_edge[:15, 7, 2] = one_edge[:15, 2, 7] + 1
    for stack in (
        one_edge,
        weights(seed=seed) + of_sites,
        noise,
        noise + of_age,
        correlations(seed=seed),
    ):
        assert not named(warnings_of(stack))
    assert "identical" not in warnings_of(symmetric(1 * (rng.random((40, 6, 6)) < 0.3)))


def test_edges_that_no_scan_has_make_nobody_alike():
    rng = np.random.default_rng(0)
    sparse = rng.random((10, 3000)) < 0.4 * (np.arange(3000) < 600)
    assert not len(lookalikes(sparse.astype(np.float32)))


def test_most_copies_are_found_in_a_large_cohort():
    edges = np.random.default_rng(0).normal(size=(4000, 256)).astype(np.float32)
    edges[2000:2100] = edges[:100].round(1)
    pairs = lookalikes(edges)
    assert (np.abs(pairs[:, 0] - pairs[:, 1]) == 2000).all() and pairs[:, 2].sum() >= 90


def test_two_cohorts_in_different_orders_are_told_apart():
    first, second = correlations()[:20].mean(axis=0), correlations()[20:].mean(axis=0)
    assert not check_mean_networks(first, second)
    assert "different orders" in warned(check_mean_networks(first, second[::-1, ::-1]))
