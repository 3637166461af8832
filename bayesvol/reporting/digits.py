"""Numbers with no more digits than their errors support."""

import math

# Beyond these, fixed notation is mostly zeros.
_MOST_DECIMALS, _LARGEST = 7, 1e9
_MOST_DIGITS = 7


def to_error(value: float, error: float) -> str:
    """To the place of the error's second digit. Without an error, to four digits at most."""
    if not (0 < error < math.inf and math.isfinite(value)):
        return significant(value, 4, pad=False)
    decimals = 1 - _exponent(error, 2)
    if value:
        decimals = min(decimals, _MOST_DIGITS - 1 - _exponent(value, _MOST_DIGITS))
    return to_place(value, decimals)


def significant(value: float, digits: int = 3, *, pad: bool = True) -> str:
    """With `pad`, trailing zeros stay. A whole part is kept whole, from three digits on."""
    if not value or not math.isfinite(value):
        return f"{value:g}"
    # A persistence just short of one must not read as one.
    while digits < _MOST_DIGITS and 0.9 < abs(value) < 1 and _exponent(value, digits) == 0:
        digits += 1
    while (
        not pad and digits > 1 and float(f"{value:.{digits - 1}g}") == float(f"{value:.{digits}g}")
    ):
        digits -= 1
    decimals = digits - 1 - _exponent(value, digits)
    keeps_whole = abs(value) < _LARGEST and (digits > 2 or not pad)
    return to_place(value, max(decimals, 0) if keeps_whole else decimals)


def to_place(value: float, decimals: int) -> str:
    """Fewer than no decimals round to tens, and so on. A rounded zero keeps its sign."""
    rounded = round(value, decimals)
    if not math.isfinite(value) or (decimals <= _MOST_DECIMALS and abs(value) < _LARGEST):
        return f"{rounded:,.{max(decimals, 0)}f}"
    exponent = _exponent(rounded, 15) if rounded else -decimals
    mantissa = min(max(exponent + decimals, 0), _MOST_DIGITS - 1)
    return f"{rounded / 10.0**exponent:.{mantissa}f}e{exponent}"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.{3 if value < 0.0995 else 2}f}"


def share(value: float) -> str:
    """A probability, claiming no more certainty than some thousands of draws can give."""
    return "<0.01" if value < 0.01 else ">0.99" if value > 0.99 else f"{value:.2f}"


def _exponent(value: float, digits: int) -> int:
    """The power of ten of the first digit, once the value is rounded."""
    return int(f"{value:.{digits - 1}e}".partition("e")[2])
