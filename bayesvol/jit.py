"""One way to compile a recursion."""

from collections.abc import Callable
from typing import Any

import numba

# Not "nnan" or "ninf": missing values and overflow must keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
}


def kernel(function: Callable[..., Any], *, inline: bool = False) -> Any:
    """`numba.njit`, cached on disk where there is a folder to write to."""
    try:
        return numba.njit(cache=True, forceinline=inline, **_OPTIONS)(function)
    except RuntimeError:
        return numba.njit(forceinline=inline, **_OPTIONS)(function)
