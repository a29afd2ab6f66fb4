"""Decoding a batch whose shots need different treatment."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

ShotArrays = TypeVar("ShotArrays", bound=tuple[NDArray[Any], ...])
"""A named tuple of arrays, which each have a row for each shot."""


def by_groups(groups: NDArray[Any], decode: Callable[[NDArray[np.intp]], ShotArrays]) -> ShotArrays:
    """Decode the shots that share a value of `groups` together, and put the results in order."""
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    order, results = np.argsort(np.concatenate(members)), [*map(decode, members)]
    return type(results[0])(*(np.concatenate(each)[order] for each in zip(*results, strict=True)))
