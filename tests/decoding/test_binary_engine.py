import functools
import itertools

import numpy as np
import pytest
import stim
from decoding_support import graph_code, syndromes_of

import nbqldpc
from nbqldpc._decoding.binary import kernel
from nbqldpc._decoding.vector.shorts import LANES

gross = functools.cache(lambda: nbqldpc.load_code("gross-n144"))


def fields(result, rows=slice(None)):
    return [
        np.asarray(getattr(result, name))[rows] for name in ("x", "z", "converged", "iterations")
    ]


def weights(result):
    return (result.x | result.z).sum(axis=1)


def plain_beliefs(graph, odds, syndrome, min_sum, offset, iterations):
    """The kernel's equations in float64, with a number for each direction of a link."""
    parts = len(graph.keys)
    beliefs, from_checks, messages = np.zeros(parts), np.zeros(parts), {}
    sums, terms = np.zeros(parts), {}
    for iteration, side in itertools.product(range(iterations), range(2)):
        for part in range(*graph.part_sides[side : side + 2]):
            sums[part] = odds[part]
            for entry in range(*graph.link_starts[part : part + 2]):
                other, link = int(graph.link_partners[entry]), int(graph.link_numbers[entry])
                rest = 2 ** from_checks[other] + sums[other] - terms.get((link, other), 0)
                terms[link, part] = odds[parts + link] / (rest if iteration or side else 1)
                sums[part] += terms[link, part]
            beliefs[part] = from_checks[part] - np.log2(sums[part])
        for check in range(*graph.check_sides[side : side + 2]):
            members = graph.check_parts[slice(*graph.check_starts[check : check + 2])]
            old = messages.get(check, 0)
            heard = beliefs[members] - old
            others = [np.delete(heard, at) for at in range(len(heard))]
            if min_sum:
                sizes = [max(abs(each).min() - offset, 0) for each in others]
                new = np.array([np.sign(each).prod() for each in others]) * sizes
            else:
                halves = [np.tanh(each * np.log(2) / 2).prod() for each in others]
                new = 2 * np.arctanh(halves) / np.log(2)
            messages[check] = new = new * (-1) ** int(syndrome[graph.check_detectors[check]])
            beliefs[members] = heard + new
            from_checks[members] += new - old
    return beliefs


@pytest.mark.parametrize(("min_sum", "offset"), [(True, 0), (True, 1.5), (False, 0)])
@pytest.mark.parametrize("kind", ["code", "circuit"])
def test_beliefs_follow_the_equations(kind, min_sum, offset):
    if kind == "code":
        noise = np.random.default_rng(1).uniform(0.01, 0.04, (144, 3))
        engine = nbqldpc.JointDecoder(gross(), noise)._qubits.binary.engine
        syndromes = nbqldpc.sample_frames(gross(), noise, shots=LANES, seed=0).syndromes
    else:
        circuit = stim.Circuit.generated(
            "surface_code:rotated_memory_z",
            distance=3,
            rounds=3,
            after_clifford_depolarization=0.02,
        )
        engine = (
            nbqldpc.DemDecoder(circuit.detector_error_model())._windows[0].reading.binary.engine
        )
        syndromes = circuit.compile_detector_sampler(seed=0).sample(LANES)
    lanes = kernel.new_lanes(engine.graph, own_odds=False, min_sum=min_sum)
    kernel.take_odds(lanes, engine.odds, 0)
    lanes.syndromes[:] = (1 << np.arange(LANES)) @ syndromes
    for iterations in (1, 2):
        lanes.controls[kernel.STARTING] = -(iterations == 1)
        kernel.iterate(engine.graph, lanes, int(offset * kernel.BIT), (1, 1))
        for lane in (0, 5, LANES - 1):
            rule = min_sum, offset
            plain = plain_beliefs(engine.graph, engine.odds, syndromes[lane], *rule, iterations)
            ours = lanes.beliefs[:, lane] / kernel.BIT
            assert plain.std() > 1.5, "too easy to show anything"
            # In bits. Quotients and logarithms are taken from the bits of 16-bit floats.
            assert ours == pytest.approx(plain, abs=1.5, rel=0.05)
            assert (ours - plain).std() < 0.06 * plain.std()


@pytest.mark.parametrize("own_priors", [False, True])
def test_packing_the_messages_changes_no_result(own_priors, monkeypatch):
    circuit = stim.Circuit.generated(
        "color_code:memory_xyz", distance=5, rounds=4, after_clifford_depolarization=0.006
    )
    dem, events = (
        circuit.detector_error_model(),
        circuit.compile_detector_sampler(seed=0).sample(99),
    )
    priors = np.random.default_rng(0).uniform(0, 0.002, dem.num_errors) if own_priors else None
    results = {}
    for cache_bytes in (0, 1 << 40):
        monkeypatch.setattr(kernel, "_CACHE_BYTES", cache_bytes)
        decoder = nbqldpc.DemDecoder(dem)
        result = decoder.decode_batch(events, priors=priors)
        (space,) = decoder._windows[0].reading.binary.engine._idle[own_priors]
        results[space.lanes.rule] = result.observables.tolist(), result.confidence.tolist()
    assert results[kernel.MIN_SUM] == results[kernel.PACKED_MIN_SUM]
    assert result.iterations.max() > 10, "too easy to show anything"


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
    assert post.converged.all() and (syndromes_of(code, post.x, post.z) == syndromes).all()
    gains = (weights(plain).astype(int) - weights(post))[plain.converged]
    assert gains.min() == 0 < gains.max()


def test_only_post_processing_meets_the_syndrome_of_a_hopeless_frame():
    """Local repairs must not turn a failure that can be detected into one that cannot."""
    code = nbqldpc.load_code("affine-n2304")
    syndromes = nbqldpc.sample_frames(code, 0.09, shots=4, seed=2).syndromes
    for postprocess in (False, True):
        decoder = nbqldpc.JointDecoder(code, 0.09, max_iterations=10, postprocess=postprocess)
        found = decoder.decode_batch(syndromes)
        met = (syndromes_of(code, found.x, found.z) == syndromes).all(axis=1)
        assert found.converged.tolist() == met.tolist() == [postprocess] * 4
        assert (found.iterations >= 50).all(), "the iterations of all runs count"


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


@pytest.mark.parametrize("settings", [{}, {"exact": True}, {"schedule": "flooding"}], ids=str)
@pytest.mark.parametrize("seed", range(5))
def test_elimination_meets_a_syndrome_exactly_if_some_error_gives_it(seed, settings):
    """Messages are of no use on a dense matrix."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(2, size=(30, 40))
    matrix = np.vstack([matrix, matrix[0] ^ matrix[1]])
    code = graph_code([np.flatnonzero(row).tolist() for row in matrix], [[40]], 41, 1)
    syndromes = np.zeros((20, 32), dtype=np.uint8)
    syndromes[:, :31] = rng.integers(2, size=(20, 40)) @ matrix.T % 2
    syndromes[10:, 30] ^= 1
    decoder = nbqldpc.JointDecoder(code, 0.05, postprocess=True, max_iterations=5, **settings)
    result = decoder.decode_batch(syndromes)
    assert result.converged.tolist() == [True] * 10 + [False] * 10
    assert (syndromes_of(code, result.x, result.z) == syndromes)[:10].all()


def test_a_qubit_may_have_any_number_of_checks():
    code = graph_code([[0, each] for each in range(1, 300)], [[300]], 301, 1)
    z = np.eye(301, dtype=np.uint8)[[0, 7]]
    result = nbqldpc.JointDecoder(code, 0.01).decode_batch(syndromes_of(code, 0 * z, z))
    assert result.converged.all() and (result.z == z).all()


@pytest.mark.parametrize("settings", [{}, {"exact": True}, {"schedule": "flooding"}], ids=str)
def test_posteriors_run_on_to_the_exact_ones_on_a_tree(settings):
    chain = (np.eye(5, dtype=int) + np.eye(5, k=1, dtype=int))[:-1]
    code = nbqldpc.Code.from_binary(np.zeros((0, 5), int), chain)
    decoder = nbqldpc.JointDecoder(code, (0.1, 0, 0), **settings)
    first, later = (decoder.decode([1, 0, 0, 0], posteriors=True, run_on=n) for n in (0, 10))
    exact = 0.9**3 / (0.9**3 + 0.1**3)
    assert first.x_posteriors[0, 1] < 0.99
    assert later.x_posteriors[:, 1] == pytest.approx([exact] + [1 - exact] * 4, abs=2e-5)
    np.testing.assert_equal(fields(later, ()), fields(first, ()))
    with pytest.raises(ValueError, match="needs posteriors=True"):
        decoder.decode([1, 0, 0, 0], run_on=3)


@pytest.mark.parametrize("settings", [{}, {"joint": False}, {"postprocess": True}], ids=str)
@pytest.mark.parametrize("noise", [1e-3, 1e-6, (1e-4, 1e-2, 1e-4)])
@pytest.mark.parametrize("rows", [3, 4, 5, 6])
def test_a_hamming_code_corrects_every_single_error(rows, noise, settings):
    checks = np.arange(1, 2**rows) >> np.arange(rows)[:, None] & 1
    code = nbqldpc.Code.from_binary(checks, checks, field_bits=1)
    one = np.eye(code.n, dtype=np.uint8)
    x, z = np.vstack([one, one, 0 * one]), np.vstack([0 * one, one, one])
    syndromes = syndromes_of(code, x, z)
    found = nbqldpc.JointDecoder(code, noise, **settings).decode_batch(syndromes)
    assert found.converged.all() and np.array_equal(found.x, x) and np.array_equal(found.z, z)

    dem = nbqldpc.code_capacity_circuit(code, noise).detector_error_model(
        approximate_disjoint_errors=True
    )
    predicted = nbqldpc.DemDecoder(dem, **settings).decode_batch(syndromes).observables
    assert np.array_equal(predicted, np.hstack([z @ code.lx.T, x @ code.lz.T]) % 2)
