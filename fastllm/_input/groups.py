"""Groups of rows that are not independent, and the folds in which they are left out."""

from dataclasses import replace

import numpy as np

from .._kernels.fitting import groups as kernels
from .._kernels.runtime.arena import in_arena, new_arena
from .._types import Floats, Ints
from .sample import Sample


def number_groups(codes: Floats, sample: Sample) -> Ints:
    """Number the groups by their rows alone: by the mean x, the mean y, and then all else."""
    columns = np.concatenate([sample.mass / sample.repeats, sample.y, *sample.x_from_starts[::-1]])
    group = np.empty(len(codes), np.int64)
    arena = new_arena(len(codes))
    if in_arena(kernels.number_groups, arena, codes, columns, sample.count, group) < 2:
        raise ValueError("groups has only one group, and needs two or more; leave it out")
    return group


def with_groups(sample: Sample, group: Ints | None) -> Sample:
    """Give rows any groups, and their folds. Neighbouring groups go to different ones."""
    if group is None:
        return sample
    return replace(sample, group=group, fold=group % kernels.count_folds(sample.size))
