"""Rounds of noisy syndromes, held against stim and against plain linear algebra."""

import itertools
import pickle

import numpy as np
import pytest
import sinter
import stim
from marks import slow
from small_codes import NAMES, patchy_noise, small_code
from study.result_files import counts_of

import nbqldpc
from nbqldpc._cli import main
from nbqldpc._code.code import blocks_of
from nbqldpc._frames.memory import Memory
from nbqldpc._round_noise import RoundNoise
from nbqldpc._stim.dem import read_model
from nbqldpc._stim.dem_code import read_code

pytestmark = pytest.mark.usefixtures("in_process")


def unpacked(rows, count):
    return np.unpackbits(rows, axis=1, count=count, bitorder="little")


def stims_shots(circuit, shots):
    return circuit.compile_detector_sampler(seed=1).sample(shots, separate_observables=True)


def are_alike(one, other, shots, deviations=4.5):
    """Whether two counts, each of so many shots, are within so many standard deviations."""
    return np.all(
        abs(one - other) <= deviations * np.sqrt((one + other) * (1 - (one + other) / 2 / shots))
    )


@pytest.mark.parametrize("name", NAMES)
def test_frames_are_what_measuring_round_after_round_gives(name):
    code, rounds = small_code(name), 3
    memory = Memory(code, patchy_noise(code.n, 0.1, 0), RoundNoise(0.1, 0.1, rounds, 0.2))
    frames = memory.stream(0).draw(0, 20)
    hx, hz, spare = code.hx, code.hz, (memory.whole.n - rounds * code.n) // (rounds - 1)
    x = z = last = 0
    events = []
    for t in range(rounds):
        now = slice(t * code.n, (t + 1) * code.n)
        x, z = x ^ frames.x[:, now], z ^ frames.z[:, now]
        read = np.hstack([z @ hx.T, x @ hz.T]) % 2
        if t < rounds - 1:
            at = rounds * code.n + t * spare
            read ^= np.hstack(
                [frames.z[:, at:][:, : hx.shape[0]], frames.x[:, at:][:, : hz.shape[0]]]
            )
        events, last = [*events, read ^ last, frames.erased[:, now]], read
    assert not frames.erased[:, rounds * code.n :].any()
    expected = np.hstack(events), np.hstack([z @ code.lx.T, x @ code.lz.T]) % 2
    for found, wanted in zip(memory.shots(frames), expected, strict=True):
        assert np.array_equal(unpacked(found, wanted.shape[1]), wanted)


@pytest.mark.parametrize("erasure", [0, 0.1])
@pytest.mark.parametrize("name", ["steane", "shor", "repetition", "ragged"])
def test_frames_fire_detectors_alone_and_in_pairs_as_often_as_stims(name, erasure):
    code, shots = small_code(name), 60_000
    noise = patchy_noise(code.n, 0.1, 1)
    circuit = nbqldpc.memory_circuit(code, noise, rounds=3, measurement=0.07, erasure=erasure)
    memory = Memory(code, noise, RoundNoise(0.1, erasure, 3, 0.07))
    events, flips = memory.shots(memory.stream(0).draw(0, shots))
    ours = [unpacked(events, circuit.num_detectors), unpacked(flips, circuit.num_observables)]
    rows = (np.hstack(each).astype(float) for each in (ours, stims_shots(circuit, shots)))
    # Thousands of pairs are compared, on a sample that stim draws differently on each processor.
    assert are_alike(*(each.T @ each for each in rows), shots, deviations=6)


@pytest.mark.parametrize(
    ("name", "decoder", "p", "bias", "erasure", "shots"),
    [
        ("surface", "joint-bp-post", 0.04, (1, 1, 1), 0, 4000),
        ("steane", "joint-bp-post", 0.02, (1, 2, 5), 0.05, 4000),
        ("toric", "bp-osd", 0.03, (1, 1, 1), 0, 2000),
        ("toric", "pymatching", 0.02, (1, 0, 0), 0, 4000),
        slow("gf256", "joint-bp", 0.06, (1, 1, 1), 0, 300),
        slow("gf256", "joint-bp", 0.03, (1, 1, 4), 0.1, 300),
    ],
)
def test_simulate_agrees_with_the_circuit(name, decoder, p, bias, erasure, shots):
    code, noise = small_code(name), p * np.array(bias) / sum(bias)
    run = {"decoders": decoder, "max_shots": shots, "seed": 0}
    [ours] = nbqldpc.simulate(code, p=p, bias=bias, erasure=erasure, rounds=4, **run)
    [stims] = nbqldpc.simulate(
        nbqldpc.memory_circuit(code, noise, rounds=4, erasure=erasure), **run
    )
    assert 0.03 < stims.errors / shots < 0.8
    assert are_alike(ours.custom_counts["wrong_observables"], stims.errors, shots)


@pytest.mark.parametrize(("noise", "erasure"), [(0.01, 0), ((0.01, 0, 0), 0), (0, 0.1)])
def test_the_circuit_is_read_as_symbols_across_rounds(noise, erasure):
    code = small_code("gf256")
    circuit = nbqldpc.memory_circuit(code, noise, rounds=3, measurement=0.01, erasure=erasure)
    decoder = nbqldpc.DemDecoder(circuit.detector_error_model(approximate_disjoint_errors=True))
    symbols = (3 * code.n + 2 * code.hx.shape[0]) // 8
    assert f"{symbols} symbols over GF(256)" in str(decoder)


@pytest.mark.parametrize("rounds", [1, 3])
def test_a_decoders_code_says_whether_it_has_rounds(rounds):
    code = small_code("steane")
    made = Memory(code, np.full((1, 3), 0.01), RoundNoise(0.03, 0, rounds, 0.01)).whole
    dem = nbqldpc.memory_circuit(code, 0.03, rounds=rounds).detector_error_model()
    for each in (made, pickle.loads(pickle.dumps(made)), read_code(read_model(dem)).code):
        assert blocks_of(each).has_rounds == (rounds > 1)


def test_a_frame_fails_by_what_is_left_on_the_qubits():
    class Late(nbqldpc.CodeDecoder):
        """Puts all its corrections into the last round."""

        def compile_decoder_for_code(self, *, code, noise):
            self.inner = nbqldpc.JointDecoder(code, noise)
            return self

        def decode_batch(self, syndromes):
            found = self.inner.decode_batch(syndromes)
            for part in (found.x, found.z):
                part[:, 14:21] ^= part[:, :7] ^ part[:, 7:14]
                part[:, :14] = part[:, 21:] = 0
            return found

    decoders = {"late": Late(), "usual": nbqldpc.SinterJointDecoder()}
    late, usual = nbqldpc.simulate(
        small_code("steane"), p=0.03, rounds=3, decoders=decoders, max_shots=2000, seed=0
    )
    assert late.errors > 50 and late.custom_counts == usual.custom_counts


def test_one_round_is_the_task_and_the_circuit_without_rounds():
    code, run = small_code("toric"), {"p": 0.1, "max_shots": 200, "seed": 1}
    plain = nbqldpc.simulate(code, **run)
    assert counts_of(nbqldpc.simulate(code, rounds=1, measurement=0.3, **run)) == counts_of(plain)
    assert nbqldpc.memory_circuit(code, 0.1, rounds=1) == nbqldpc.code_capacity_circuit(code, 0.1)
    swept = nbqldpc.simulate(code, rounds=[1, 2, 3], measurement=[0, 0.01], **run)
    readings = [tuple(map(each.json_metadata.get, ("rounds", "measurement"))) for each in swept]
    assert readings == [(None, None), *itertools.product((2, 3), (0, 0.01))]
    assert swept[0].strong_id == plain[0].strong_id
    assert "shared frames" not in nbqldpc.format_table(swept)


def test_measurement_is_p_unless_given_and_failures_replay():
    code, run = small_code("toric"), {"p": 0.03, "rounds": 3, "max_shots": 500, "seed": 2}
    results = nbqldpc.simulate(code, decoders="pymatching", **run)
    [fixed] = nbqldpc.simulate(code, decoders="pymatching", measurement=0.03, **run)
    assert fixed.custom_counts == results[0].custom_counts
    events, flips = map(
        np.array, zip(*(results.replay(results[0], i) for i in range(500)), strict=True)
    )
    dem = nbqldpc.memory_circuit(code, 0.03, rounds=3).detector_error_model(decompose_errors=True)
    predicted = sinter.predict_observables(dem=dem, dets=events, decoder="pymatching")
    wrong = np.flatnonzero((predicted != flips).any(axis=1))
    assert len(wrong) and np.array_equal(wrong, results.failures(results[0]))


def test_the_commands_take_rounds(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (code := small_code("ragged")).save("c.npz")
    noise = "--p 0.02 --rounds 3 --measurement 0.0123456789"
    assert main(f"export c.npz {noise} --out c.stim".split()) == 0
    wanted = nbqldpc.memory_circuit(code, 0.02, rounds=3, measurement=0.0123456789)
    assert stim.Circuit.from_file("c.stim") == wanted
    assert main(f"simulate c.npz {noise} --max-shots 10 --out c.csv".split()) == 0
    [stats] = sinter.read_stats_from_csv_files("c.csv")
    assert (stats.json_metadata["rounds"], stats.json_metadata["measurement"]) == (3, 0.0123456789)
    assert main(["export", "c.npz", "--p", "0.1", "--measurement", "0.1", "--out", "d.stim"]) == 1
    assert "needs --rounds" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rounds": 0}, "rounds must be at least 1"),
        ({"rounds": 2.5}, "rounds must be an integer"),
        ({"rounds": []}, "rounds is empty"),
        ({"measurement": 0.01}, "measurement needs rounds"),
        ({"rounds": 2, "measurement": 2}, "measurement must be from 0 to 1"),
        ({"rounds": 10**9}, "more than the limit"),
        ({"rounds": 10**5, "workers": 10**4}, "GB of memory"),
    ],
)
def test_bad_rounds_are_refused_at_once(options, cause, tmp_path):
    with pytest.raises((ValueError, TypeError), match=cause):
        nbqldpc.simulate(small_code("gf256"), p=0.01, max_shots=1, out=tmp_path / "x", **options)
    assert not list(tmp_path.iterdir())


def test_a_code_sampler_does_not_pass_one_round_off_as_several():
    sampler = nbqldpc.CodeSampler(small_code("toric"))
    [task] = sampler.tasks(p=0.01)
    task.json_metadata["rounds"] = 8
    with pytest.raises(ValueError, match="draws one round"):
        sampler.compiled_sampler_for_task(task)


@pytest.mark.slow
def test_ties_between_rounds_do_not_stall_the_plain_decoder():
    """An error may have come a round later, with other misreadings. The exact kernel stalls."""
    code = nbqldpc.build_code(row_weight=6, lift_size=64, field_bits=5, labels="random")
    memory = Memory(code, np.full((1, 3), 0.01), RoundNoise(0.03, rounds=6))
    frames = memory.stream(0).draw(0, 100)
    exact, usual = (
        nbqldpc.JointDecoder(memory.whole, memory.whole_paulis, exact=exact, max_iterations=30)
        for exact in (True, False)
    )
    stalled = ~exact.decode_batch(frames.syndromes).converged
    found = usual.decode_batch(frames.syndromes)
    left = (memory.left_on_qubits(each) for each in (found.x ^ frames.x, found.z ^ frames.z))
    assert stalled.sum() >= 5
    assert (~found.converged | ~code.is_stabilizer(*left)).sum() <= 1
