import numpy as np
import pytest
import sinter
import stim

import nbqldpc
from nbqldpc._cli import main


def test_counts_may_be_whole_floats(tmp_path):
    code = nbqldpc.load_code("gross-n144")
    [stats] = nbqldpc.simulate(code, p=0.3, max_shots=1e6, max_errors=2.0, seed=1.0, workers=1)
    assert (stats.errors, repr(stats.json_metadata["seed"])) == (2, "1")
    options = f"gross-n144 --p 0.01 --max-shots 1e2 --workers 1 --out {tmp_path / 'a.csv'}"
    assert not main(["simulate", *options.split()])
    assert sinter.read_stats_from_csv_files(tmp_path / "a.csv")[0].shots == 100


def test_each_qubit_may_have_a_p():
    code = nbqldpc.load_code("gross-n144")
    each = np.linspace(0, 0.1, code.n)
    triples = np.repeat(each[:, None] / 3, 3, axis=1)
    frames = nbqldpc.sample_frames(code, each, shots=20, seed=0)
    assert (frames.x == nbqldpc.sample_frames(code, triples, shots=20, seed=0).x).all()
    expected = nbqldpc.JointDecoder(code, triples).decode_batch(frames.syndromes)
    given = nbqldpc.JointDecoder(code, 0).decode_batch(frames.syndromes, noise=[each] * 20)
    assert (given.x == expected.x).all() and given.converged.all()


def test_packed_syndromes_get_a_hint():
    decoder = nbqldpc.JointDecoder(nbqldpc.load_code("gross-n144"), 0.01)
    with pytest.raises(ValueError, match=r"unpackbits\(.*count=144"):
        decoder.decode_batch(np.zeros((5, 18), dtype=np.uint8))


@pytest.mark.parametrize("bias", [(1, 2, 4), (1, 1, 1)])
def test_the_circuit_has_its_bias_to_the_last_digit(tmp_path, bias):
    path, p = tmp_path / "biased.stim", 0.123456789
    assert not main([*f"export gross-n144 --p {p} --out {path} --bias".split(), *map(str, bias)])
    [noise] = [
        each
        for each in stim.Circuit.from_file(path)
        if stim.gate_data(each.name).is_noisy_gate and each.gate_args_copy()
    ]
    expected = [p] if bias == (1, 1, 1) else [p * each / 7 for each in bias]
    assert noise.gate_args_copy() == pytest.approx(expected, rel=1e-12)
