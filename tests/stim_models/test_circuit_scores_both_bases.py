import numpy as np
import pytest
import stim
from small_codes import NAMES, small_code

import nbqldpc

PARTS = {"X": (1, 0), "Y": (1, 1), "Z": (0, 1)}


def expected_flips(code, x, z):
    events = np.concatenate([code.hx @ z, code.hz @ x]) % 2
    return events, np.concatenate([code.lx @ z, code.lz @ x]) % 2


@pytest.mark.parametrize("name", NAMES)
def test_the_sampler_reports_the_syndrome_and_logicals_of_a_certain_error(name):
    code = small_code(name)
    paulis = np.random.default_rng(0).integers(4, size=code.n)
    circuit = nbqldpc.code_capacity_circuit(code, np.eye(4)[paulis, 1:])
    events, flips = circuit.compile_detector_sampler().sample(8, separate_observables=True)
    x, z = (np.isin(paulis, kinds).astype(np.uint8) for kinds in ((1, 2), (2, 3)))
    expected = expected_flips(code, x, z)
    assert circuit.num_observables == 2 * code.k
    assert (events == expected[0]).all()
    assert (flips == expected[1]).all()


@pytest.mark.parametrize("pauli", PARTS)
@pytest.mark.parametrize("name", ["steane", "toric", "gf256"])
def test_the_dem_gives_the_syndrome_and_logicals_of_one_error(name, pauli):
    code = small_code(name)
    for qubit in (0, code.n // 2, code.n - 1):
        noise = np.zeros((code.n, 3))
        noise[qubit, "XYZ".index(pauli)] = 0.125
        dem = nbqldpc.code_capacity_circuit(code, noise).detector_error_model()
        [error] = [each for each in dem if each.type == "error"]
        x, z = np.outer(PARTS[pauli], np.arange(code.n) == qubit)
        events, flips = expected_flips(code, x, z)
        targets = [f"D{i}" for i in np.flatnonzero(events)]
        targets += [f"L{i}" for i in np.flatnonzero(flips)]
        assert [str(each) for each in error.targets_copy()] == targets
        assert error.args_copy() == [pytest.approx(0.125)]


def test_detectors_have_three_coordinates_so_sinter_postselects_nothing():
    circuit = nbqldpc.code_capacity_circuit(small_code("gf256"), 0.01)
    coordinates = circuit.get_detector_coordinates()
    assert coordinates[8 * 3 + 5] == [0, 3, 5]
    assert coordinates[circuit.num_detectors - 1] == [1, 13, 7]


@pytest.mark.parametrize("p", [0, 0.05, 0.75, 0.9, 1])
def test_any_depolarizing_strength_survives_a_file(p):
    circuit = stim.Circuit(str(nbqldpc.code_capacity_circuit(small_code("steane"), p)))
    dem = circuit.detector_error_model(approximate_disjoint_errors=True)
    assert dem.num_errors == (21 if p else 0)


@pytest.mark.parametrize("noise", [float("nan"), -0.1, (0.5, 0.5, 0.5), np.zeros((3, 3))])
def test_impossible_noise_is_refused(noise):
    with pytest.raises(ValueError, match="noise"):
        nbqldpc.code_capacity_circuit(small_code("steane"), noise)
