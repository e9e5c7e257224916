"""What Ogive assumes of numba's private names. A failure here means that `numba_internals.py` needs mending."""

import os
import re
import subprocess
import sys
from functools import partial
from pathlib import Path

import numba
import numpy as np
import pytest

import ogive
from ogive.core.numerics import numba_internals, simd


def double(x):
    return 2 * x


def compiled_with_cache(folder, stamp):
    function = numba.njit(**numba_internals.WITHOUT_C_WRAPPER)(double)
    numba_internals.use_cache(function, numba_internals.cache_type(lambda file: stamp, lambda file: folder))
    assert function(2) == 4
    return function


def test_kernels_are_locked_and_cached_in_our_folder_under_our_stamp(tmp_path):
    assert not compiled_with_cache(tmp_path, "one").stats.cache_hits
    assert {".lock", ".nbi", ".nbc"} <= {path.suffix for path in tmp_path.iterdir()}
    assert compiled_with_cache(tmp_path, "one").stats.cache_hits
    assert not compiled_with_cache(tmp_path, "two").stats.cache_hits


def test_reference_counting_can_be_switched_off():
    function = numba.njit(**numba_internals.WITHOUT_REFERENCE_COUNTS)(lambda size: np.empty(size))
    with pytest.raises(numba.TypingError):
        function(3)


def test_intrinsics_reach_an_array_s_data_and_convert_numbers():
    values = np.arange(9.0)
    numba.njit(lambda array: simd.store(array, 1, simd.load(array, 1) * 2))(values)
    assert values.tolist() == list(range(0, 18, 2))


def test_no_other_file_of_the_core_imports_numba_s_private_modules():
    files = Path(ogive.__file__).parent.glob("core/**/*.py")
    assert [file.name for file in files if re.search(r"numba\.core", file.read_text())] == ["numba_internals.py"]


def test_a_cached_kernel_runs_without_the_compiler_s_modules(tmp_path):
    (tmp_path / "program.py").write_text("""
import sys
import numpy as np
from ogive.core.numerics.jit import kernel

@kernel
def allocate(size):
    return np.empty(size)

print(len(allocate(4)), "numba.np.arraymath" in sys.modules)
""")
    environment = os.environ | {"OGIVE_KERNEL_DIR": str(tmp_path)}
    run = partial(subprocess.check_output, [sys.executable, tmp_path / "program.py"], env=environment, text=True)
    assert [run(), run()] == ["4 True\n", "4 False\n"]


def test_what_python_has_called_is_marked_and_can_be_loaded_without_being_called(tmp_path):
    callee = numba.njit(double)
    numba_internals.use_cache(callee, numba_internals.cache_type(lambda file: "one", lambda file: tmp_path))
    assert numba.njit(lambda x: callee(x))(1.5) == 3
    assert not numba_internals.entry_mark(callee).exists()

    assert numba_internals.entry_mark(compiled_with_cache(tmp_path, "one")).exists()
    fresh = numba.njit(double)
    numba_internals.use_cache(fresh, numba_internals.cache_type(lambda file: "one", lambda file: tmp_path))
    numba_internals.load_cached(fresh)
    assert (numba.int64,) in fresh.signatures
    assert not fresh.stats.cache_misses
