"""exp, log and log1p as straight-line code, accurate to a few units in the last place.

A call into the C library stops the compiler from using vector instructions in the whole loop
around it, and those loops are most of a gradient's time.
"""

import math
from functools import partial
from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic

from bayesvol.jit import kernel

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to an integer, and leaves that integer in the low bits.
_ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS = np.float64(_ROUNDER).view(np.uint64)
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.uint64)
_ONE_BITS = np.float64(1.0).view(np.uint64)
_MANTISSA = np.uint64(52)
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(14))
_LOG_SERIES = tuple(2 / (2 * k + 1) for k in range(1, 11))

# Reordering the arithmetic would undo the rounding above, so only fused multiply-adds are allowed.
_inline = partial(kernel, inline=True)


@intrinsic
def _bits(context: Any, value: Any) -> Any:
    """The same 64 bits as the other type: float for integer, integer for float."""
    other = numba.uint64 if value == numba.float64 else numba.float64
    return other(value), lambda c, builder, _, args: builder.bitcast(
        args[0], c.get_value_type(other)
    )


@_inline
def exp(x: float) -> float:
    """Results below 1e-307 become zero, and those above 8e307 infinite."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LN2_HIGH - k * _LN2_LOW
    c, r2 = _EXP_SERIES, r * r
    even = c[2] + r2 * (c[4] + r2 * (c[6] + r2 * (c[8] + r2 * (c[10] + r2 * c[12]))))
    odd = c[3] + r2 * (c[5] + r2 * (c[7] + r2 * (c[9] + r2 * (c[11] + r2 * c[13]))))
    value = (1 + (r + r2 * (even + r * odd))) * _bits((_bits(rounded) << _MANTISSA) + _ONE_BITS)
    value = math.inf if x > 709.0 else value
    return 0.0 if x < -707.0 else value


@_inline
def log(x: float) -> float:
    """Arguments below 2e-308 count as zero."""
    # x = 2^k m, with m between the roots of 1/2 and of 2.
    biased = (_bits(x) - _ROOT_HALF_BITS + _ONE_BITS) >> _MANTISSA
    k = _bits(biased + _ROUNDER_BITS) - (_ROUNDER + 1023)
    m = _bits(_bits(x) - (biased << _MANTISSA) + _ONE_BITS)
    s = (m - 1) / (m + 1)
    c, s2 = _LOG_SERIES, s * s
    s4 = s2 * s2
    even = c[0] + s4 * (c[2] + s4 * (c[4] + s4 * (c[6] + s4 * c[8])))
    odd = c[1] + s4 * (c[3] + s4 * (c[5] + s4 * (c[7] + s4 * c[9])))
    value = k * _LN2_HIGH + (2 * s + (s * s2 * (even + s2 * odd) + k * _LN2_LOW))
    value = value if x < math.inf else x
    value = -math.inf if x < 2.3e-308 else value
    return math.nan if x < 0 else value


@_inline
def log1p(x: float) -> float:
    whole = 1 + x
    # The correction is what rounding took from x.
    correction = (x - (whole - 1)) / whole
    return log(whole) + (correction if 0 < whole < math.inf else 0.0)
