"""The allocator that hands one part's memory to the next."""

import numpy as np
import psutil
from numpy._core.multiarray import get_handler_name

from ctmbench._core.recycling import recycled_arrays

SIZE = 30_000


def test_a_freed_array_is_reused_by_one_of_its_size_only():
    with recycled_arrays():
        place = np.empty(SIZE).ctypes.data
        other, same, third = np.empty(SIZE - 1), np.empty(SIZE), np.empty(SIZE)
    assert same.ctypes.data == place
    assert place not in (other.ctypes.data, third.ctypes.data)


def test_live_arrays_keep_their_values_and_new_zeros_are_zeros():
    rng, live = np.random.default_rng(0), {}
    with recycled_arrays():
        for step in range(2000):
            live[rng.integers(200)] = np.full(rng.integers(1, 6) * 2000, step)
            assert not np.zeros(4000).any()
    assert all(np.ptp(array) == 0 for array in live.values())
    assert len({array[0] for array in live.values()}) == len(live)


def test_sorting_and_resizing_work():
    """NumPy frees a sort's buffer even where it made none."""
    values = np.random.default_rng(0).permutation(SIZE)
    with recycled_arrays():
        for order in (values.argsort(), values[::-1].argsort(kind="stable")):
            assert (np.sort(order) == np.arange(SIZE)).all()
        grown = np.fromiter(iter(range(SIZE)), int)
        grown.resize(2 * SIZE, refcheck=False)
    assert grown.sum() == values.sum()


def test_little_memory_is_kept():
    before = psutil.Process().memory_info().rss
    with recycled_arrays():
        for size in range(400_000, 400_200):
            np.ones(size)
    # The checked build's own allocator holds on to 256 MB.
    assert psutil.Process().memory_info().rss - before < 350e6


def test_the_usual_allocator_comes_back():
    usual = get_handler_name()
    with recycled_arrays():
        assert get_handler_name() == "ctmbench" != usual
    assert get_handler_name() == usual
