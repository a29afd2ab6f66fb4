import functools
import itertools

import numpy as np
import pytest
from decoding_support import PlainDecoder, graph_code, syndromes_of
from nbqldpc._decoding.ordered_statistics import solve_ordered

import nbqldpc
from nbqldpc._decoding.batch import new_batch
from nbqldpc._decoding.binary import LaneDecoder
from nbqldpc._decoding.vector.layout import Layout

gross = functools.cache(lambda: nbqldpc.load_code("gross-n144"))


def fields(result, rows=slice(None)):
    return [
        np.asarray(getattr(result, name))[rows] for name in ("x", "z", "converged", "iterations")
    ]


def weights(result):
    return (result.x | result.z).sum(axis=1)


@pytest.mark.parametrize("joint", [True, False])
@pytest.mark.parametrize("lanes", [4, 8, 16])
def test_decisions_follow_the_equations(joint, lanes):
    code, rng = gross(), np.random.default_rng(1)
    noise = rng.uniform(0.02, 0.08, (code.n, 3))
    syndromes = nbqldpc.sample_frames(code, noise, shots=2, seed=0).syndromes
    plains = [PlainDecoder(code, noise, each, joint) for each in syndromes]
    for iterations in (1, 2, 3):
        decoder = LaneDecoder(nbqldpc.JointDecoder(code, noise)._graph, iterations, joint)
        decoder._layout = Layout(lanes.bit_length() - 1, lanes, packed=False)
        batch = new_batch(syndromes, noise[None], None, code.n)
        decoder.decode(batch)
        assert (batch.iterations == iterations).all(), "too easy to show anything"
        for plain, x, z in zip(plains, batch.x, batch.z, strict=True):
            plain.iterate("serial")
            chances = plain.posteriors()[..., 1]
            assert ((chances > 0.5) == [x, z])[abs(chances - 0.5) > 1e-3].all()


@pytest.mark.parametrize("postprocess", [False, True])
@pytest.mark.parametrize("erasure", [0, 0.1])
def test_a_frame_depends_on_neither_its_neighbours_nor_the_threads(postprocess, erasure):
    code, p = gross(), 0.1 - erasure / 2
    frames = nbqldpc.sample_frames(code, p, shots=300, seed=1, erasure=erasure)
    frames.syndromes[::7] = 0
    decoder = nbqldpc.JointDecoder(code, p, postprocess=postprocess)

    def given(rows):
        return {"erased": frames.erased[rows]} if erasure else {}

    whole = decoder.decode_batch(frames.syndromes, **given(slice(None)))
    assert whole.iterations.min() == 0 and whole.iterations.max() > 25
    order = np.random.default_rng(0).permutation(300)[:211]
    for threads in (1, 3):
        mixed = decoder.decode_batch(frames.syndromes[order], threads=threads, **given(order))
        np.testing.assert_equal(fields(mixed), fields(whole, order))
    for row in np.argsort(whole.iterations)[[0, 100, 200, -2, -1]]:
        alone = decoder.decode(frames.syndromes[row], posteriors=True, **given(row))
        np.testing.assert_equal(fields(alone, ()), fields(whole, row))


def test_post_processing_meets_every_syndrome_and_is_never_less_likely():
    code, p = gross(), 0.11
    syndromes = nbqldpc.sample_frames(code, p, shots=600, seed=2).syndromes
    plain = nbqldpc.JointDecoder(code, p).decode_batch(syndromes)
    post = nbqldpc.JointDecoder(code, p, postprocess=True).decode_batch(syndromes)
    assert (
        plain.converged == (syndromes_of(code, plain.x, plain.z) == syndromes).all(axis=1)
    ).all()
    assert not plain.converged.all()
    assert post.converged.all() and (syndromes_of(code, post.x, post.z) == syndromes).all()
    gains = (weights(plain).astype(int) - weights(post))[plain.converged]
    assert gains.min() == 0 < gains.max()


def test_post_processing_finds_the_lightest_errors_of_steanes_code():
    hamming = (np.arange(1, 8) >> np.arange(3)[:, None]) & 1
    code = nbqldpc.Code.from_binary(hamming, hamming)
    paulis = np.array(list(itertools.product(range(4), repeat=7)), dtype=np.uint8)
    syndromes, which = np.unique(
        syndromes_of(code, paulis & 1, paulis >> 1), axis=0, return_inverse=True
    )
    least = np.full(len(syndromes), 7)
    np.minimum.at(least, which.ravel(), (paulis > 0).sum(axis=1))
    result = nbqldpc.JointDecoder(code, 0.05, postprocess=True).decode_batch(syndromes)
    assert result.converged.all() and (weights(result) == least).all()


@pytest.mark.parametrize("seed", range(20))
def test_ordered_statistics_agree_with_brute_force(seed):
    """With at most two free qubits, the sweep tries every solution."""
    rng = np.random.default_rng(seed)
    matrix = np.hstack([np.eye(6), rng.integers(2, size=(6, 2))])
    matrix = (np.tril(rng.integers(2, size=(6, 6)), -1) + np.eye(6)) @ matrix % 2
    matrix = np.vstack([matrix, matrix[:1]])[:, rng.permutation(8)]
    code = graph_code([np.flatnonzero(row).tolist() for row in matrix], [[8]], 9, 1)
    noise = np.outer(rng.uniform(0.02, 0.3, 9), [0, 0, 1])
    decoder = nbqldpc.JointDecoder(code, noise, exact=True)
    errors = np.array(list(itertools.product(range(2), repeat=8)))
    syndrome = np.append(matrix @ errors[rng.integers(1, 256)] % 2, 0).astype(np.uint16)
    decoder.decode(syndrome)
    [propagation] = decoder._idle

    propagation.start(syndrome, decoder._graph)
    solve_ordered(propagation)
    solutions = errors[(errors @ matrix.T % 2 == syndrome[:7]).all(axis=1)]
    best = solutions[(solutions @ np.log(1 / noise[:8, 2] - 1)).argmin()]
    assert propagation.converged and (propagation.state.decisions[1:16:2] == best).all()

    syndrome[6] ^= 1  # The last check repeats the first, so no error gives this.
    propagation.start(syndrome, decoder._graph)
    solve_ordered(propagation)
    assert not propagation.converged
