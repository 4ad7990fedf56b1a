"""MCMC for the latent factor model of each network: logit P = α1ᵀ + 1αᵀ + CCᵀ.

Priors are standard normal. Hamiltonian Monte Carlo runs one chain for each network, side by side.
"""

import numpy as np

_LEAPS = 8


def _predictor(state: np.ndarray) -> np.ndarray:
    additive, factors = state[:, :, :1], state[:, :, 1:]
    return additive + additive.transpose(0, 2, 1) + factors @ factors.transpose(0, 2, 1)


def _probabilities(state: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(_predictor(state) / 2)


def posterior_mean(
    networks: np.ndarray, n_factors: int, seed: int = 0, draws: int = 200
) -> np.ndarray:
    """Each network's edge probabilities, from `draws` after as many to warm up."""
    rng, observed = np.random.default_rng(seed), networks.astype(np.float32)
    off_diagonal = 1 - np.eye(observed.shape[1], dtype=np.float32)
    shape = (*observed.shape[:2], 1 + n_factors)

    def energy(state: np.ndarray, momentum: np.ndarray) -> np.ndarray:
        eta = _predictor(state)
        misfit = (
            np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))) - observed * eta
        ) * off_diagonal
        return (
            misfit.sum(axis=(1, 2), dtype=float) + (state**2 + momentum**2).sum(axis=(1, 2))
        ) / 2

    def force(state: np.ndarray) -> np.ndarray:
        residual = (observed - _probabilities(state)) * off_diagonal
        return np.dstack([residual.sum(axis=2), residual @ state[:, :, 1:]]) - state

    state = 0.1 * rng.standard_normal(shape, dtype=np.float32)
    step, total = np.full((len(state), 1, 1), 0.05, dtype=np.float32), np.zeros(observed.shape)
    for draw in range(2 * draws):
        momentum = rng.standard_normal(shape, dtype=np.float32)
        proposal, moving = state, momentum + step / 2 * force(state)
        for leap in range(_LEAPS):
            proposal = proposal + step * moving
            moving = moving + step * force(proposal) / (2 if leap == _LEAPS - 1 else 1)
        gain = energy(state, momentum) - energy(proposal, moving)
        accepted = (np.log(rng.random(len(state))) < gain)[:, None, None]
        state = np.where(accepted, proposal, state)
        if draw < draws:
            step *= np.where(accepted, 1.03, 0.93).astype(np.float32)  # settles near 70% accepted
        else:
            total += _probabilities(state)
    return total / draws
