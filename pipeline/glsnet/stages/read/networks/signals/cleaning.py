"""Detrends, filters and denoises a run's signals, without letting a dropped volume back in."""

import numpy as np

_FILTER_ORDER = 5


def clean(
    series: np.ndarray,
    regressors: np.ndarray,
    keep: np.ndarray,
    band: tuple[float | None, float | None] = (None, None),
) -> np.ndarray:
    """The kept volumes. `band` is the high and the low pass, in cycles per volume.

    Regressors get the same treatment as the signals, or they would put back what it removed.
    The steps are those of nilearn's `clean`, which with a filter can misplace the dropped volumes.
    """
    times, n_regions = np.flatnonzero(keep), series.shape[1]
    regressors = regressors[keep] - regressors[keep].mean(axis=0)
    regressors = regressors / np.maximum(np.linalg.norm(regressors, axis=0), 1e-300)
    both = np.c_[series[keep], regressors]
    both = _filtered(both, times, band) if any(band) else _detrended(both, times)
    both -= both.mean(axis=0)
    # Regressors had length 1, so what detrending left of a trend is told from a real one.
    basis, lengths, _ = np.linalg.svd(both[:, n_regions:], full_matrices=False)
    basis, signals = basis[:, lengths > 1e-9], both[:, :n_regions]
    return signals - basis @ (basis.T @ signals)


def _detrended(values: np.ndarray, times: np.ndarray) -> np.ndarray:
    trend, values = times - times.mean(), values - values.mean(axis=0)
    return values - np.outer(trend, trend @ values / (trend @ trend))


def _filtered(
    values: np.ndarray, times: np.ndarray, band: tuple[float | None, float | None]
) -> np.ndarray:
    """A filter needs even steps, so gaps are bridged for it and then cut out again."""
    from scipy.interpolate import CubicSpline
    from scipy.signal import butter, sosfiltfilt

    every = np.arange(times[0], times[-1] + 1)
    bridged = values if len(every) == len(times) else CubicSpline(times, values)(every)
    kind = "bandpass" if all(band) else "highpass" if band[0] else "lowpass"
    edges = band if all(band) else band[0] or band[1]
    sections = butter(_FILTER_ORDER, edges, kind, fs=1, output="sos")
    return sosfiltfilt(sections, _detrended(bridged, every), axis=0)[times - times[0]]
