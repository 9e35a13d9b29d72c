"""Compile a kernel of loops over arrays."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])


def compiled(kernel: Kernel) -> Kernel:
    """Threads may run it side by side. Its sums may be reordered, but NaN and infinity keep their meaning."""
    return cast(
        Kernel, numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})(kernel)
    )
