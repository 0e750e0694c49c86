"""The compiled loops are vectorised, and their code is kept wherever it can be."""

import numba
import numpy as np
from numba.core import caching

from har_dl.models.compiled.simd import LANES, aligned_empty, compiled, load, store


def doubled(values):
    store(values, 0, 2.0 * load(values, 0))


def test_arithmetic_is_compiled_to_whole_vectors():
    loop, values = numba.njit(doubled), np.arange(LANES + 1, dtype=np.float32)
    loop(values)
    assert values.tolist() == [*range(0, 2 * LANES, 2), LANES]
    assert f"fmul contract <{LANES} x float>" in loop.inspect_llvm(loop.signatures[0])


def test_compiled_code_is_used_again(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    first, second = compiled(doubled), compiled(doubled)
    for loop in (first, second):
        loop(aligned_empty(LANES))
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)


def test_it_runs_where_no_folder_can_be_written(monkeypatch):
    def read_only(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", read_only)
    values = np.ones(LANES, np.float32)
    compiled(doubled)(values)
    assert (values == 2).all()


def test_arrays_start_on_a_cache_line():
    assert {aligned_empty(size, 3).ctypes.data % 64 for size in range(1, 40)} == {0}
