import numpy as np
import pytest
from decoding_support import bit_rows, random_block

from nbqldpc._decoding.symbols.plans import label_plans, plan_fields
from nbqldpc._decoding.vector.layout import Layout

LAYOUTS = [
    Layout(bits, lanes, packed=False)
    for bits in range(1, 11)
    for lanes in {min(width, 1 << bits) for width in (4, 8, 16)}
]


def sources_by_plan(plan, layout):
    """Where a plan takes each entry of a message from, one entry at a time."""
    fields, sources = plan_fields(layout), []
    steps = range(layout.vector_bits)
    for vector, lane in np.ndindex(layout.vectors, layout.lanes):
        sheared = [
            vector >> bit & 1 ^ (plan[fields.sign_steps + bit] & lane).bit_count() & 1
            for bit in steps
        ]
        vector, lane = 0, plan[fields.lane_order + lane]
        for bit in steps:
            vector ^= sheared[bit] * plan[fields.vector_steps + bit]
            lane ^= sheared[bit] * plan[fields.lane_steps + bit]
        for at in range(0, fields.lane_order, 2):
            vector ^= plan[at] * bool(plan[at + 1] & lane)
        sources.append(vector * layout.lanes + lane)
    return sources


@pytest.mark.parametrize("layout", LAYOUTS, ids=lambda each: f"{each.bits}-{each.lanes}")
def test_plans_invert_the_block_and_its_transpose(layout):
    rng = np.random.default_rng(layout.bits)
    identity = [1 << bit for bit in range(layout.bits)]
    # Reversing the bits needs the most exchanges.
    blocks = [identity, identity[::-1], *(random_block(layout.bits, rng) for _ in range(6))]
    vectors = bit_rows(layout.bits)
    for block, plans in zip(blocks, label_plans(np.uint16(blocks), layout), strict=True):
        matrix = vectors[block].T
        for expected, plan in zip((matrix, matrix.T), plans.tolist(), strict=True):
            assert (vectors[sources_by_plan(plan, layout)] @ expected.T % 2 == vectors).all()
