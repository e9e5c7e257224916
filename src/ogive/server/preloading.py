"""What the supervisor loads for its children, who are forked from it and so share it all.

That is why a process restarts at once, and why the first job is as quick as the second. Nothing here may start a
thread or use polars or S3, whose threads would be missing in the children.
"""

import functools
import gc
import importlib

from ogive.app.routes import all_routes
from ogive.core.numerics import blas
from ogive.core.numerics.jit import load_cached_kernels

# Analyses import these when they first need them, which spares the command line. Each job would do so anew.
_SLOW_IMPORTS = ("highspy", "scipy.integrate", "scipy.interpolate", "scipy.optimize", "scipy.stats")


@functools.cache
def preload(with_kernels: bool) -> None:
    all_routes()
    if with_kernels:
        for name in _SLOW_IMPORTS:
            importlib.import_module(name)
        blas.find_libraries()
        load_cached_kernels()
    # Otherwise a collection in each child would touch, and so copy, all that the imports made.
    gc.freeze()
