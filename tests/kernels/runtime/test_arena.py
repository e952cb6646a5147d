"""Claiming arrays from an arena, and records on a kernel's stack."""

import numpy as np
import pytest

from fastllm._kernels.runtime.arena import Arena, Full, claim, in_arena, restart


def test_claimed_arrays_are_zeros_that_do_not_overlap():
    arena = Arena(block=np.ones(100))
    restart(arena)
    first, second = claim(arena, 11), claim(arena, 20)
    assert not first.any()
    assert not second.any()
    assert not np.shares_memory(first, second)
    with pytest.raises(Full):
        claim(arena, 60)


def test_a_kernel_that_fills_its_arena_is_run_again_in_a_larger_one():
    arena = Arena(block=np.empty(16))
    sizes = in_arena(lambda arena, size: [len(claim(arena, size)) for _ in range(5)], arena, 1000)
    assert sizes == [1000] * 5
