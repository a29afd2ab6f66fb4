import collections

import numpy as np

from nbqldpc._stim.sides import _count, _new_table


def test_the_table_counts_as_a_counter_does_when_names_collide():
    rng = np.random.default_rng(0)
    # All crowd into the last two rows, and so wrap round.
    names = rng.integers(0, 2**64, 15, dtype=np.uint64) | np.uint64(30)
    table, truth = _new_table(len(names)), collections.Counter()
    for name in rng.choice(names, 2000):
        change = -1 if truth[name] and rng.random() < 0.7 else 1
        truth[name] += change
        assert _count(table, name, change) == (0 in (truth[name], truth[name] - change))
        assert sorted(map(tuple, table[table[:, 1] > 0].view(np.uint64))) == sorted(
            (+truth).items()
        )
