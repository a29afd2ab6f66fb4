import pickle
import subprocess
import sys

import numpy as np
import pytest
import sinter
import stim
from small_codes import NAMES, dem_and_shots, patchy_noise, predict, small_code

import nbqldpc

DECODERS = nbqldpc.sinter_decoders()
every_decoder = pytest.mark.parametrize("decoder", DECODERS.values(), ids=DECODERS)


@every_decoder
@pytest.mark.parametrize("name", ["toric", "gf256"])
@pytest.mark.parametrize("noise", [0.004, (0, 0, 0.004), (0.002, 0, 0.002), "patchy"])
def test_weak_noise_is_corrected_from_the_dem_alone(decoder, name, noise):
    code = small_code(name)
    noise = patchy_noise(code.n, 0.004, 0) if noise == "patchy" else noise
    dem, events, flips = dem_and_shots(code, noise, 800 if name == "toric" else 20)
    predicted = predict(pickle.loads(pickle.dumps(decoder)), dem, events)
    harmed = flips.any(axis=1).sum()
    assert harmed >= 5
    assert (predicted != flips).any(axis=1).sum() <= harmed // 4


def test_the_dem_decoder_agrees_with_the_decoder_that_knows_the_code():
    code = small_code("gf256")
    dem, events, _ = dem_and_shots(code, 0.08, 60)
    direct = nbqldpc.JointDecoder(code, 0.08).decode_batch(events)
    expected = np.vstack([code.lx @ direct.z.T, code.lz @ direct.x.T]).T % 2
    same = (predict(DECODERS["joint-bp"], dem, events) == expected).all(axis=1)
    # The order of the qubits differs, so rounding may tip a hard frame either way.
    assert 30 <= direct.converged.sum() < 60
    assert (~same[direct.converged]).sum() <= 2


@every_decoder
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("noise", [0.01, (0.01, 0, 0), 0])
def test_extreme_syndromes_end_and_are_not_discarded(decoder, name, noise):
    dem, _, _ = dem_and_shots(small_code(name), noise, 0)
    random = np.random.default_rng(0).integers(2, size=dem.num_detectors)
    events = np.array([0 * random, 0 * random + 1, random], dtype=np.uint8)
    assert not predict(decoder, dem, events)[0].any()


@every_decoder
def test_misshapen_shots_are_refused_and_no_shots_are_fine(decoder):
    dem, events, _ = dem_and_shots(small_code("toric"), 0.01, 0)
    assert predict(decoder, dem, events).shape == (0, 4)
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    for data in (np.zeros((2, 4), np.uint8), np.zeros(3, np.uint8), np.zeros((2, 3))):
        with pytest.raises(ValueError, match=r"shape \(shots, 3\)"):
            compiled.decode_shots_bit_packed(bit_packed_detection_event_data=data)


def test_sinter_predicts_from_files(tmp_path):
    dem, events, flips = dem_and_shots(small_code("gf256"), 0.01, 10)
    dem.flattened().to_file(tmp_path / "code.dem")
    np.savetxt(tmp_path / "events.01", events, fmt="%d", delimiter="")
    sinter.predict_on_disk(
        decoder="joint-bp",
        dem_path=tmp_path / "code.dem",
        dets_path=tmp_path / "events.01",
        dets_format="01",
        obs_out_path=tmp_path / "flips.b8",
        obs_out_format="b8",
        custom_decoders=DECODERS,
    )
    expected = np.packbits(flips, axis=1, bitorder="little")
    assert (tmp_path / "flips.b8").read_bytes() == expected.tobytes()


@pytest.mark.slow
def test_sinters_command_needs_only_a_circuit_file(tmp_path):
    nbqldpc.code_capacity_circuit(small_code("gf256"), 0.002).to_file(tmp_path / "code.stim")
    command = (
        "collect --circuits code.stim --decoders joint-bp bp-osd --max_shots 10 --processes 1 "
        "--custom_decoders_module_function nbqldpc:sinter_decoders --save_resume_filepath out.csv "
        "--allowed_cpu_affinity_ids []"
    )
    entry = "from sinter._command._main import main; main()"
    subprocess.run([sys.executable, "-c", entry, *command.split()], cwd=tmp_path, check=True)
    results = sinter.read_stats_from_csv_files(tmp_path / "out.csv")
    assert {(each.decoder, each.shots, each.discards) for each in results} == {
        ("joint-bp", 10, 0),
        ("bp-osd", 10, 0),
    }
    assert sum(each.errors for each in results) <= 2


@pytest.mark.parametrize("name", DECODERS)
def test_every_decoder_takes_noisy_gates(name):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=3, after_clifford_depolarization=0.003
    )
    dem = circuit.detector_error_model(decompose_errors=True)
    events, flips = circuit.compile_detector_sampler(seed=0).sample(2000, separate_observables=True)
    assert (predict(DECODERS[name], dem, events) != flips).sum() < flips.sum() / 3


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("SinterBpOsd", {"osd_method": "osd_e", "osd_order": 16}),
        ("SinterBpOsd", {"osd_method": "osd_0", "osd_order": 1}),
        ("SinterBpOsd", {"osd_order": -1}),
        ("SinterBpOsd", {"ms_scaling_factor": float("nan")}),
        ("SinterBpLsd", {"lsd_method": "osd_cs"}),
        ("SinterBpLsd", {"bp_method": "belief"}),
        ("SinterJointDecoder", {"max_iterations": 0}),
        ("SinterJointDecoder", {"max_iterations": 2.5}),
        ("SinterJointDecoder", {"schedule": "parallel"}),
        ("SinterJointDecoder", {"joint": "no"}),
        ("SinterJointDecoder", {"min_confidence": 1.5}),
        ("SinterJointDecoder", {"exact": True, "min_confidence": 0.1}),
    ],
)
def test_bad_settings_are_refused_before_any_worker_starts(kind, settings):
    with pytest.raises((ValueError, TypeError), match=list(settings)[-1]):
        getattr(nbqldpc, kind)(**settings)


@pytest.mark.parametrize("name", nbqldpc.sinter_decoders())
def test_a_model_without_detectors_gets_its_likeliest_flips(name):
    dem = stim.DetectorErrorModel("error(0.1) L0\nerror(0.9) L1 L2\nerror(0.8) L2")
    compiled = nbqldpc.sinter_decoders()[name].compile_decoder_for_dem(dem=dem)
    events = np.zeros((3, 0), dtype=np.uint8)
    flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=events)
    assert flips.dtype == np.uint8 and flips.tolist() == [[0b010]] * 3


def test_predictions_that_would_lose_their_discards_are_refused():
    dem, events = stim.DetectorErrorModel("error(0.1) D0 L0"), np.ones((1, 1), dtype=bool)
    picky = {"picky": nbqldpc.SinterJointDecoder(min_confidence=0.1)}
    with pytest.raises(ValueError, match="need min_confidence=0"):
        sinter.predict_observables(dem=dem, dets=events, decoder="picky", custom_decoders=picky)
