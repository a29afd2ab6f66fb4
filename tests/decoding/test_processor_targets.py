"""The kernel, compiled for one processor after another in processes of their own."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import pytest

import nbqldpc
from nbqldpc._jit import target_features

X86_TARGETS = {
    "skylake-avx512": ("+avx512f,+avx512dq,+avx512bw,+avx512vl,+avx2,+fma", 16),
    "haswell": ("+avx2,+fma", 8),
    # Shuffles by bytes in four lanes, as NEON does.
    "nehalem": ("+ssse3,+sse4.1", 4),
}
TARGETS = {"generic": ("", 4)} | (X86_TARGETS if platform.machine() == "x86_64" else {})

DECODE = """
import json, nbqldpc
from decoding_support import draw_frames
code = nbqldpc.load_code("paper-L10-P32")
x, z, syndromes = draw_frames(code, 0.04, 100)
decoder = nbqldpc.JointDecoder(code, 0.04)
result = decoder.decode_batch(syndromes)
right = (result.x == x).all(axis=1) & (result.z == z).all(axis=1)
gross = nbqldpc.load_code("gross-n144")
frames = nbqldpc.sample_frames(gross, 0.07, erasure=0.05, shots=200, seed=0)
lanes = nbqldpc.JointDecoder(gross, 0.07, postprocess=True)
binary = lanes.decode_batch(frames.syndromes, erased=frames.erased)
bits = [binary.x.tolist(), binary.z.tolist(), binary.iterations.tolist()]
print(json.dumps([decoder._symbols.layout.lanes, right.tolist(), result.iterations.tolist(), bits]))
"""

COMPILE = """
import numba
from nbqldpc._decoding.symbols import spectra
from nbqldpc._decoding.vector.layout import Layout
layout = Layout.native(8, exact=False)
row, plan = numba.float32[::1], numba.uint8[::1]
leave = numba.njit(lambda *a: spectra.leave_check(a[0], a[1], a[2], a[3], a[4]))
leave.compile((numba.types.StarArgTuple([numba.typeof(layout), row, plan, row, row]),))
print(*leave.inspect_asm().values())
"""


def run(script, target=None):
    folders = Path(__file__).parents[1], Path(nbqldpc.__file__).parents[1]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders))}
    if target:
        environment |= {"NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": TARGETS[target][0]}
    command = [sys.executable, "-c", script]
    return subprocess.check_output(command, env=environment, text=True)


@pytest.fixture(scope="module")
def on_this_processor():
    return json.loads(run(DECODE))


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
def test_every_target_decodes_equally_well(target, on_this_processor):
    features, expected_lanes = TARGETS[target]
    if not {name[1:] for name in features.split(",") if name} <= target_features():
        pytest.skip(f"this processor cannot run code for {target}")
    lanes, right, iterations, binary = json.loads(run(DECODE, target))
    _, right_here, iterations_here, binary_here = on_this_processor
    assert binary == binary_here
    assert lanes == expected_lanes
    assert 85 <= sum(right) < 100
    assert sum(a != b for a, b in zip(right, right_here, strict=True)) <= 2
    assert sum(a == b for a, b in zip(iterations, iterations_here, strict=True)) >= 75


@pytest.mark.skipif("skylake-avx512" not in TARGETS, reason="x86 only")
def test_avx512_permutes_with_one_full_width_shuffle_a_vector():
    lines = run(COMPILE, "skylake-avx512").splitlines()
    assert (
        sum(line.split()[:1] in (["vpermps"], ["vpermd"]) and "zmm" in line for line in lines) == 16
    )
