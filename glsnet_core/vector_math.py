"""exp and log as branch-free polynomials. LLVM vectorises these; it cannot vectorise libm."""

import math

import numpy as np

from .jit import inlined

# log 2 in two parts, so that multiplying the first by an exponent is exact.
_LOG2_HIGH = 0.6931471803691238
_LOG2_LOW = 1.9082149292705877e-10
_EXP = tuple(1 / math.factorial(k) for k in range(14))
_ATANH = tuple(2 / k for k in range(1, 20, 2))
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD


@inlined
def exp(x: float) -> float:
    """e**x to a relative error of 1e-15. Arguments are clipped to ±700."""
    x = 700.0 if x > 700.0 else x
    x = -700.0 if x < -700.0 else x
    power = np.floor(x * 1.4426950408889634 + 0.5)
    rest = (x - power * _LOG2_HIGH) - power * _LOG2_LOW
    # Estrin's scheme: short independent chains keep the processor's pipelines full.
    c, square = _EXP, rest * rest
    fourth = square * square
    low = (c[2] + c[3] * rest) + (c[4] + c[5] * rest) * square
    middle = (c[6] + c[7] * rest) + (c[8] + c[9] * rest) * square
    high = (c[10] + c[11] * rest) + (c[12] + c[13] * rest) * square
    series = 1.0 + (rest + square * (low + fourth * (middle + fourth * high)))
    # Adding 2**52 leaves the integer in the low bits, without a conversion that AVX2 lacks.
    exponent = np.float64(power + (2.0**52 + 1023)).view(np.int64)
    return series * np.int64(exponent << 52).view(np.float64)


@inlined
def log(x: float) -> float:
    """The logarithm of a positive, normal number, to a relative error of 1e-15."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    c, z = _ATANH, ratio * ratio
    square = z * z
    low = (c[2] + c[3] * z) + (c[4] + c[5] * z) * square
    high = (c[6] + c[7] * z) + (c[8] + c[9] * z) * square
    series = (c[0] + c[1] * z) + square * (low + square * square * high)
    scale = np.float64(np.int32(power))
    return scale * _LOG2_HIGH + (ratio * series + scale * _LOG2_LOW)


@inlined
def logistic(eta: float) -> tuple[float, float, float]:
    """log(1 + e**eta) and its first two derivatives, without overflow."""
    small = exp(-abs(eta))
    large_share = 1.0 / (1.0 + small)
    mean = large_share if eta > 0.0 else small * large_share
    cumulant = (eta if eta > 0.0 else 0.0) + log(1.0 + small)
    return cumulant, mean, small * large_share * large_share
