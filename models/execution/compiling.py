"""Compile kernels, which are loops over arrays, with numba, and keep the machine code on disk.

numba builds into a kernel every function that it calls and every constant that it reads, but compiles it again only
when the file that defines the kernel changes. Here the cache is also keyed by all that the kernel uses, from
whatever file. No other module imports numba, so that no kernel is cached without this key.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from enum import EnumMeta
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import is_jitted

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# numba has its own versions of these packages' functions, so their Python code is never compiled into a kernel.
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}


def compiled(kernel: Kernel) -> Kernel:
    """Compile a kernel that threads may run side by side.

    Its sums may be reordered, but NaN and infinity keep their meaning, and division by zero raises no error.
    """
    return compiled_with(nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})(kernel)


def compiled_with(**options: Any) -> Callable[[Kernel], Kernel]:
    """Compile a kernel with these options of `numba.njit`, as in `@compiled_with(nogil=True)`."""

    def decorate(kernel: Kernel) -> Kernel:
        dispatcher = numba.njit(**options)(kernel)
        if is_jitted(dispatcher):  # it stays a Python function under NUMBA_DISABLE_JIT
            dispatcher._cache = _KernelCache(dispatcher)
        return cast(Kernel, dispatcher)

    return decorate


class _KernelCache(FunctionCache):  # type: ignore[misc]
    """numba's cache with a longer key, which is computed at the kernel's first call and not on import.

    The key describes the objects in memory and not their files, which may have been edited since they were imported.
    """

    def __init__(self, dispatcher: Any) -> None:
        super().__init__(dispatcher.py_func)
        self._dispatcher = dispatcher

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        facts = [*_describe(self._dispatcher, seen=set()), *_field_names(signature)]
        return (*super()._index_key(signature, codegen), hashlib.sha256(repr(facts).encode()).hexdigest())


def _describe(value: Any, seen: set[object], names: tuple[str, ...] = ()) -> Iterator[object]:
    """Yield all that the machine code takes from a function or a constant, in a form that is alike in each process.

    `seen` holds the functions that are described already. `names` are those that the calling function mentions:
    of a module, only these attributes count.
    """
    if is_jitted(value):
        yield from _describe((sorted(value.targetoptions.items()), value.py_func), seen)
    elif isinstance(value, FunctionType) and not _is_library(value.__module__):
        yield value.__module__, value.__qualname__
        if value not in seen:
            seen.add(value)
            names = tuple(_names_in(value.__code__))
            used = [value.__globals__[name] for name in names if name in value.__globals__]
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _describe((value.__code__, value.__defaults__, used, enclosed), seen, names)
    elif isinstance(value, ModuleType) and not _is_library(value.__name__):
        if (value, names) not in seen:
            seen.add((value, names))
            yield from _describe([vars(value)[name] for name in names if name in vars(value)], seen, names)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames
        yield from _describe(value.co_consts, seen)
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for member in value:
            yield from _describe(member, seen, names)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, np.ndarray | np.generic):
        yield str(value.dtype), value.shape, value.tobytes()
    elif isinstance(value, EnumMeta):
        yield repr(value.__members__)
    elif callable(value) or isinstance(value, ModuleType):  # a library's function, or a class such as a named tuple
        yield [getattr(value, key, None) for key in ("__module__", "__name__", "_fields", "_field_defaults")]
    else:
        yield repr(value)


def _names_in(code: CodeType) -> Iterator[str]:
    """The global and attribute names in a function, and in the functions and comprehensions inside it."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _field_names(argument_types: Any) -> Iterator[object]:
    """The fields of the named tuples among a kernel's arguments, whose order numba's key leaves out."""
    for argument_type in argument_types:
        if isinstance(argument_type, numba.types.BaseTuple):
            yield getattr(argument_type, "fields", None)
            yield from _field_names(argument_type)


def _is_library(module_name: str) -> bool:
    return module_name.partition(".")[0] in _LIBRARIES
