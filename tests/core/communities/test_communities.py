import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

from glsnet_atlases import load_atlas
from glsnet_atlases.mirrors import mirror_regions
from glsnet_core import GLSNet, find_communities, simulate_cohort
from glsnet_core.communities.find import _adjusted_rand, _finest_recurring, _largest_first, _overlap
from glsnet_core.communities.kmeans import kmeans


def fitted(theta, **options):
    data = simulate_cohort(60, n_covariates=1, family="gaussian", theta=theta, sparsity=0)
    return GLSNet("gaussian", **options).fit(data.X, data.networks)


def test_rounding_in_points_of_unit_length_changes_no_label_or_number():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(40, 4))
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    equal = np.arange(40) % 5
    for _ in range(5):
        rounded = points * (1 + 1e-15 * rng.normal(size=(40, 1)))
        np.testing.assert_array_equal(kmeans(rounded, 6, 2)[0], kmeans(points, 6, 2)[0])
        np.testing.assert_array_equal(_largest_first(equal, rounded), _largest_first(equal, points))


def test_kmeans_is_at_least_as_good_as_scikit_learns():
    points = np.random.default_rng(0).normal(size=(90, 4))
    labels, inertia = kmeans(points, 6, 50)
    centres = np.array([points[labels == k].mean(axis=0) for k in range(6)])
    assert inertia == pytest.approx(((points - centres[labels]) ** 2).sum())
    assert inertia <= KMeans(6, n_init=50, random_state=0).fit(points).inertia_ + 1e-9


def test_the_adjusted_rand_index_equals_scikit_learns():
    first, second = np.sort(np.random.default_rng(0).integers(4, size=(2, 50)))
    assert _adjusted_rand(_overlap(first, second, 4)) == pytest.approx(
        adjusted_rand_score(first, second)
    )


@pytest.mark.parametrize("k", [2, 3, 7, 12])
def test_clear_blocks_are_found_whatever_their_number(k):
    blocks = np.arange(60) % k
    found = find_communities(fitted(3.0 * (blocks[:, None] == blocks)))
    assert adjusted_rand_score(blocks, found.labels) == 1
    assert found.firmness.min() > 0.9


def test_loose_blocks_are_found_by_recurrence_and_a_region_between_two_is_not_firm():
    rng, blocks = np.random.default_rng(0), np.arange(80) % 5
    factors = np.hstack([np.eye(5)[blocks], rng.normal(scale=0.3, size=(80, 8))])
    factors[0] = (factors[blocks == 0][1:].mean(axis=0) + factors[blocks == 1].mean(axis=0)) / 2
    found = find_communities(fitted(factors @ factors.T, rank=13))
    assert max(found.recurrence, key=found.recurrence.get) == found.n_communities == 5
    assert adjusted_rand_score(blocks[1:], found.labels[1:]) > 0.9
    assert found.firmness[0] < 1 == np.median(found.firmness)


def test_the_finest_communities_that_recur_are_chosen():
    smooth = {k: 1 / k for k in range(1, 9)}
    assert _finest_recurring({4: 0.99, 5: 0.7, 6: 0.81, 7: 0.79}, smooth) == 6
    assert _finest_recurring({4: 0.7, 5: 0.6, 6: 0.66, 7: 0.6}, smooth) == 6
    elbow_at_five = smooth | {6: 0.195, 7: 0.19, 8: 0.185}
    assert _finest_recurring({4: 0.9, 5: 0.99, 6: 0.9, 7: 0.85}, elbow_at_five) == 5


def test_recurrence_foretells_the_agreement_of_real_halves():
    factors = np.random.default_rng(0).normal(scale=0.25, size=(60, 5))
    data = simulate_cohort(
        40, n_covariates=1, family="gaussian", theta=factors @ factors.T, sparsity=0
    )

    def communities(rows, k="auto"):
        model = GLSNet("gaussian", rank=5).fit(data.X[rows], data.networks[rows])
        return find_communities(model, k)

    found = communities(np.arange(40))
    splits = [np.random.default_rng(seed).permutation(40).reshape(2, -1) for seed in range(6)]
    between_halves = [
        adjusted_rand_score(*(communities(half, found.n_communities).labels for half in halves))
        for halves in splits
    ]
    assert found.recurrence[found.n_communities] == pytest.approx(np.mean(between_halves), abs=0.1)


def test_mirror_regions_share_a_community():
    side, lobe = np.arange(24) // 12, np.arange(24) % 3
    model = fitted(3.0 * (side[:, None] == side) + (lobe[:, None] == lobe))
    assert adjusted_rand_score(lobe, find_communities(model, 3).labels) < 0.5
    both = find_communities(model, 3, mirrors=(np.arange(24) + 12) % 24)
    assert adjusted_rand_score(lobe, both.labels) == 1
    with pytest.raises(ValueError, match="must name each other"):
        find_communities(model, 3, mirrors=(np.arange(24) + 1) % 24)


@pytest.mark.parametrize(
    ("name", "left", "right"),
    [
        ("desikan68", "lh-cuneus", "rh-cuneus"),
        ("aal116", "PreCG.L", "PreCG.R"),
        ("power264", "power001", "power002"),
    ],
)
def test_mirror_images_are_paired_by_name_or_place(name, left, right):
    atlas = load_atlas(name)
    mirrors = mirror_regions(atlas)
    assert atlas.names[mirrors[atlas.names.index(left)]] == right
    assert (mirrors[mirrors] == np.arange(len(atlas))).all()
