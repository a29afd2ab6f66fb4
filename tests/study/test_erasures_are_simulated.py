import numpy as np
import pytest
import sinter
from decoding_support import syndromes_of
from small_codes import small_code

import nbqldpc


def test_erased_qubits_are_random_and_the_others_keep_their_noise():
    code = small_code("toric")
    frames = nbqldpc.sample_frames(code, (0.1, 0, 0), erasure=0.3, shots=5000, seed=0)
    assert np.array_equal(frames.syndromes, syndromes_of(code, frames.x, frames.z))
    assert frames.erased.mean() == pytest.approx(0.3, abs=0.006)
    for where, chances in ((frames.erased, [0.25] * 4), (~frames.erased, [0.9, 0.1, 0, 0])):
        kinds = np.bincount((frames.x + 2 * frames.z)[where], minlength=4)
        assert kinds / where.sum() == pytest.approx(chances, abs=0.01)
    later = nbqldpc.sample_frames(code, (0.1, 0, 0), erasure=0.3, shots=2, seed=0, start=4000)
    assert np.array_equal(later.erased, frames.erased[4000:4002])
    assert nbqldpc.sample_frames(code, 0.1, shots=1).erased is None


@pytest.mark.usefixtures("in_process")
@pytest.mark.slow
def test_simulate_decodes_the_replayed_frames_and_agrees_with_sinter_collect():
    code, names = small_code("toric"), ["joint-bp", "bp-osd"]
    results = nbqldpc.simulate(
        code, p=0.02, erasure=0.25, decoders=names, max_shots=4000, seed=1, workers=1
    )
    frames = nbqldpc.sample_frames(code, 0.02, erasure=0.25, shots=4000, seed=1)
    found = nbqldpc.JointDecoder(code, 0.02).decode_batch(frames.syndromes, erased=frames.erased)
    failed = ~code.is_stabilizer(found.x ^ frames.x, found.z ^ frames.z)
    assert results.failures(results[0]).tolist() == np.flatnonzero(failed).tolist()
    assert "0.02 + 0.25 erased" in nbqldpc.format_table(results)
    collected = sinter.collect(
        tasks=[sinter.Task(circuit=nbqldpc.code_capacity_circuit(code, 0.02, erasure=0.25))],
        decoders=names,
        custom_decoders=nbqldpc.sinter_decoders(),
        max_shots=4000,
        num_workers=1,
    )
    theirs = {each.decoder: each.errors for each in collected}
    for ours in results:
        wrong = ours.custom_counts["wrong_observables"]
        assert abs(wrong - theirs[ours.decoder]) < 5 * (2 * wrong) ** 0.5


@pytest.mark.usefixtures("in_process")
def test_plots_mark_the_bound_of_the_noise_and_can_run_along_the_erasure():
    code = nbqldpc.build_code(row_weight=8, lift_size=5, labels="random")
    run = {"max_shots": 5, "workers": 1, "seed": 0}
    ax = nbqldpc.plot_results(nbqldpc.simulate(code, p=0, erasure=[0.3, 0.4], **run))
    assert (ax.get_xlabel(), list(ax.lines[0].get_xdata())) == ("erasure probability", [0.3, 0.4])
    assert ax.lines[-1].get_xdata()[0] == pytest.approx(0.25)
    noise = {"bias": (1, 1, 10), "erasure": 0.1}
    ax = nbqldpc.plot_results(nbqldpc.simulate(code, p=[0.1, 0.2], **noise, **run))
    assert ax.lines[0].get_label().endswith("bias 1:1:10, erasure 0.1")
    assert ax.lines[-1].get_xdata()[0] == pytest.approx(nbqldpc.hashing_bound(0.5, **noise))


def test_the_sampler_takes_erasures():
    sampler = nbqldpc.CodeSampler(small_code("toric"))
    [task] = sampler.tasks(p=0, erasure=0.6)
    assert sampler.compiled_sampler_for_task(task).sample(200).errors > 50


@pytest.mark.parametrize("erasure", [-0.1, 1.5, "0.1", []])
def test_a_wrong_erasure_is_named(erasure):
    with pytest.raises((ValueError, TypeError), match="erasure"):
        nbqldpc.simulate(small_code("toric"), p=0.1, erasure=erasure, max_shots=1)
