"""How kernels are compiled: cached on disk where possible, and free of the GIL."""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib.resources import files
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of some undocumented options that this Numba has. Kernels are right without them."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


# Compiled code allocates nothing, so it need not count references to its arrays.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"} | _if_known(no_cfunc_wrapper=True, _nrt=False)
# Sums may be reordered so that they vectorise; NaN keeps its meaning.
_LOOP_OPTIONS: dict[str, Any] = _OPTIONS | {"fastmath": {"reassoc", "contract", "nsz"}}
SCALAR_OPTIONS = _OPTIONS | {"fastmath": {"contract"}, "forceinline": True}
_noted: set[tuple[Any, str]] = set()


@cache
def _sources_digest() -> str:
    """Of every module that compiles anything, since a kernel can only call compiled functions."""
    digest = hashlib.sha256()
    for path in sorted(_modules(files(__package__)), key=str):
        source = path.read_bytes()
        if b"jit import" in source:
            digest.update(source)
    return digest.hexdigest()[:12]


def _modules(folder: Any) -> Iterator[Any]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _modules(entry)
        elif entry.name.endswith(".py"):
            yield entry


def kernel(function: Function) -> Function:
    """Compile a loop that Python calls. It cannot make arrays, so pass it work space."""
    # Numba watches only a kernel's own file, but names its cache after the function.
    function.__qualname__ += f"_{_sources_digest()}"
    try:
        compiled = numba.njit(cache=True, nogil=True, **_LOOP_OPTIONS)(function)
    except RuntimeError:
        # No cache folder is writable, as in a read-only container.
        compiled = numba.njit(nogil=True, **_LOOP_OPTIONS)(function)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a loop that only kernels call. With no entry from Python, it compiles sooner."""
    return cast(Function, register_jitable(**_LOOP_OPTIONS)(function))


def pasted(function: Function) -> Function:
    """For a long part of one kernel. Numba optimises a callee again at each level of calls."""
    return cast(Function, numba.njit(inline="always")(function))


def scalar(function: Function) -> Function:
    """Like `subroutine`, for loops so short that vectors would slow them and their compilation."""
    return cast(Function, register_jitable(**_OPTIONS, fastmath={"contract"})(function))


def inlined(function: Function) -> Function:
    """Compile scalar arithmetic, in the order written, into the loops that call it."""
    return cast(Function, register_jitable(**SCALAR_OPTIONS)(function))


def note_compiled(compiled: Any, variant: str) -> None:
    """Leave a mark beside a kernel's cache, which Numba gives no public way to look into."""
    if (compiled, variant) not in _noted and (mark := _mark(compiled, variant)):
        with suppress(OSError):
            os.close(os.open(mark, os.O_CREAT | os.O_WRONLY, 0o666))
    _noted.add((compiled, variant))


def was_compiled(compiled: Any, variant: str) -> bool:
    """In this process, or in another with the same sources, Python and Numba."""
    mark = _mark(compiled, variant)
    return (compiled, variant) in _noted or bool(mark and os.access(mark, os.F_OK))


def _mark(compiled: Any, variant: str) -> str | None:
    folder = compiled.stats.cache_path
    parts = compiled.__qualname__, variant, sys.implementation.cache_tag, numba.__version__
    return folder and f"{folder}{os.sep}{'-'.join(parts)}"
