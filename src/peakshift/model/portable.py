"""log, exp and the normal law, with the same bits on every machine.

`np.log` and `math.log` may differ in the last bit between processors and versions, which now and then would
move a drawn time by a microsecond. These use only operations that IEEE 754 rounds exactly: +, −, ×, ÷, the
square root and scaling by two. Each is its own numpy call, so that no compiler can fuse two of them.
Changing any constant here changes every fingerprint.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from peakshift.model.cost import Floats

_LN2 = 0.6931471805599453
_LN2_HEAD = 0.693359375  # 355/512, so short that a whole multiple of it is exact
_LN2_TAIL = -2.1219444005469058e-4
_ATANH_SERIES = [2 / (2 * n + 1) for n in range(11)]
_EXP_SERIES = [1 / math.factorial(n) for n in range(14)]
_SINE_SERIES = [(-1) ** n / math.factorial(2 * n + 1) for n in range(11)]


def log(x: ArrayLike) -> Floats:
    """The natural logarithm of positive, finite numbers."""
    fraction, exponent = np.frexp(np.asarray(x, dtype=np.float64))
    small = fraction < 0.7071067811865476
    fraction = fraction * (1.0 + small)
    ratio = (fraction - 1.0) / (fraction + 1.0)
    result: Floats = (exponent - small) * _LN2 + ratio * _polynomial(_ATANH_SERIES, ratio * ratio)
    return result


def exp(x: ArrayLike) -> Floats:
    """e to the power of numbers between −700 and 700."""
    power = np.asarray(x, dtype=np.float64)
    twos = np.rint(power / _LN2)
    rest = (power - twos * _LN2_HEAD) - twos * _LN2_TAIL
    result: Floats = np.ldexp(_polynomial(_EXP_SERIES, rest), twos.astype(np.int32))
    return result


def log_of(x: float) -> float:
    """`log` of one number, with the same bits, in a small part of numpy's time."""
    fraction, exponent = math.frexp(x)
    if fraction < 0.7071067811865476:
        fraction, exponent = fraction * 2.0, exponent - 1
    ratio = (fraction - 1.0) / (fraction + 1.0)
    return exponent * _LN2 + ratio * _polynomial_of(_ATANH_SERIES, ratio * ratio)


def exp_of(power: float) -> float:
    """`exp` of one number, likewise. It is 0 far below −700."""
    twos = round(power / _LN2)
    rest = (power - twos * _LN2_HEAD) - twos * _LN2_TAIL
    return math.ldexp(_polynomial_of(_EXP_SERIES, rest), twos)


def normal(first: Floats, second: Floats) -> Floats:
    """Standard normal draws from two independent uniform draws in (0, 1), by Box and Muller's method."""
    angle = (second - 0.5) * math.pi
    result: Floats = np.sqrt(-2.0 * log(first)) * (angle * _polynomial(_SINE_SERIES, angle * angle))
    return result


def _polynomial(coefficients: Sequence[float], x: Floats) -> Floats:
    total = np.full(np.shape(x), coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total *= x
        total += coefficient
    return total


def _polynomial_of(coefficients: Sequence[float], x: float) -> float:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total
