"""A frame that stalls over GF(q) may converge later, so it must get the rest of its budget.

Rounding decides which frames stall, so these tests compare two runs on one processor, or count
over many frames.
"""

from pathlib import Path

import numpy as np
import pytest
from decoding_support import bit_rows, draw_frames, syndromes_of

import nbqldpc
from nbqldpc._decoding.symbols.propagation import Propagation


@pytest.mark.slow
def test_a_long_code_is_not_given_up_in_a_lull():
    """These frames idle for over 20 iterations."""
    code = nbqldpc.load_code("paper-L8-P1024")
    usual, patient = (nbqldpc.JointDecoder(code, 0.065, max_iterations=n) for n in (100, 500))
    for frame in (30, 67):
        [syndrome] = nbqldpc.sample_frames(code, 0.065, shots=1, seed=0, start=frame).syndromes
        assert usual.decode(syndrome).converged == (patient.decode(syndrome).iterations <= 100)


@pytest.mark.parametrize("erasure", [0, 0.01])
def test_a_stall_does_not_change_what_the_budget_solves(erasure):
    """A budget of 40 stalls after 10 idle iterations, and one of 200 not within its first 40."""
    code, p = nbqldpc.load_code("paper-L10-P32"), 0.044 - erasure / 3
    frames = nbqldpc.sample_frames(code, p, erasure=erasure, shots=120, seed=0)
    short, long = (
        nbqldpc.JointDecoder(code, p, max_iterations=budget).decode_batch(
            frames.syndromes, erased=frames.erased
        )
        for budget in (40, 200)
    )
    solved = long.converged & (long.iterations <= 40)
    assert 10 <= (~solved).sum() <= 60
    assert np.array_equal(short.converged, solved)
    assert np.array_equal(short.iterations, np.minimum(long.iterations, 40))
    assert np.array_equal(short.x[solved], long.x[solved])
    assert np.array_equal(short.z[solved], long.z[solved])


def with_ties(code, p, shots):
    """Frames whose X error holds half of one of the code's lightest stabilizers."""
    supports, hx = [], code.hx
    for first in range(0, hx.shape[0], 8):
        check = hx[first : first + 8]
        qubits = np.unique(check.nonzero()[1])
        stabilizers = bit_rows(8)[1:] @ check[:, qubits].toarray() % 2
        supports.append(qubits[stabilizers[stabilizers.sum(axis=1).argmin()] == 1])
    supports = sorted((each for each in supports if len(each) % 2 == 0), key=len)[:20]
    x, z, _ = draw_frames(code, p, shots)
    rng = np.random.default_rng(1)
    for shot in range(shots):
        support = rng.permutation(supports[shot % len(supports)])
        x[shot, support] = z[shot, support] = 0
        x[shot, support[: len(support) // 2]] = 1
    return x, z, syndromes_of(code, x, z)


@pytest.mark.slow
def test_two_unsatisfied_checks_get_time_to_break_a_tie(monkeypatch):
    code = nbqldpc.build_code(row_weight=6, lift_size=1024, labels="random")
    x, z, syndromes = with_ties(code, 0.02, 600)
    decoder = nbqldpc.JointDecoder(code, 0.02)
    found = decoder.decode_batch(syndromes)
    monkeypatch.setattr(Propagation, "resume", lambda _self, _iterations, spent: spent)
    stalled = ~decoder.decode_batch(syndromes).converged
    right = code.is_stabilizer(found.x ^ x, found.z ^ z)
    assert right[~stalled].all()
    assert right[stalled].sum() >= 10  # About 80 frames stall, and a third of them are solved.


def test_a_small_stall_of_a_long_code_is_solved():
    """Three checks stay unsatisfied for over 100 sweeps, which take a few checks each."""
    code = nbqldpc.build_code(row_weight=6, lift_size=4096, seed=41)
    with np.load(Path(__file__).with_name("small_stall.npz")) as frame:
        x, z = (np.unpackbits(frame[side]) for side in "xz")
    found = nbqldpc.JointDecoder(code, 0.09).decode(syndromes_of(code, x, z))
    assert found.converged and found.iterations <= 7
    assert code.is_stabilizer(found.x ^ x, found.z ^ z)
