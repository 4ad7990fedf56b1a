"""How kernels are compiled: cached on disk where possible, and free of the GIL."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compile(function: Function, **options: Any) -> Function:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        # No cache folder is writable, as in a read-only container.
        return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a loop. Sums may be reordered so that they vectorise; NaN keeps its meaning."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def inlined(function: Function) -> Function:
    """Compile scalar arithmetic, in the order written, into the loops that call it."""
    return _compile(function, fastmath={"contract"}, forceinline=True)


def is_compiled() -> bool:
    """Whether the main kernel is in memory or in the cache, so that a fit starts at once."""
    from .glm_kernels import fit_block

    dispatcher: Any = fit_block
    try:
        return bool(dispatcher.signatures or dispatcher._cache._cache_file._load_index())
    except AttributeError:  # no cache, or a Numba that keeps it elsewhere
        return False
