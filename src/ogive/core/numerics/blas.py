"""The threads of the BLAS libraries under NumPy and SciPy."""

import functools
from contextlib import AbstractContextManager
from typing import Any

import scipy.linalg  # noqa: F401  Both libraries must be loaded before they are looked for.
from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager[Any]:
    """For work that runs its own threads over blocks, which BLAS's would only crowd."""
    return find_libraries().limit(limits=1, user_api="blas")


@functools.cache
def find_libraries() -> ThreadpoolController:
    """This takes a look at every loaded library, so it is done once."""
    return ThreadpoolController()
