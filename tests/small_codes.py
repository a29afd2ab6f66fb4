"""Small codes with awkward features, and noise with holes in it."""

import functools

import numpy as np

import nbqldpc
from nbqldpc._stim.dem import read_model
from nbqldpc._stim.dem_code import as_one_matrix, read_code

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


def toric_checks(size):
    one = np.eye(size, dtype=int)
    ring = one + np.roll(one, 1, axis=1)
    hx = np.hstack([np.kron(ring, one), np.kron(one, ring.T)])
    return hx, np.hstack([np.kron(one, ring), np.kron(ring.T, one)])


def _rotated_surface(size):
    grid = np.pad(np.eye(size**2, dtype=int).reshape(size, size, -1), ((1, 1), (1, 1), (0, 0)))
    checks = ([], [])
    for row, column in np.ndindex(size + 1, size + 1):
        face, kind = grid[row : row + 2, column : column + 2].sum(axis=(0, 1)), (row + column) % 2
        if face.sum() == 4 or (face.sum() == 2 and kind == (column in (0, size))):
            checks[kind].append(face)
    return checks


_CHAIN = np.array([[1, 1, 0], [0, 1, 1]])
_BINARY = {
    "steane": (HAMMING, HAMMING),
    # Stabilizers of weight 2 make stim merge the errors of different qubits.
    "shor": (np.kron(_CHAIN, [[1, 1, 1]]), np.kron(np.eye(3, dtype=int), _CHAIN)),
    # Its checks are redundant, and stim can decompose its errors.
    "toric": toric_checks(3),
    "surface": _rotated_surface(5),
    "repetition": (np.zeros((0, 3), dtype=int), _CHAIN),
    # A row of zeros, a stabilizer of weight 1, and qubits in no check of one basis or of both.
    "ragged": (
        [[1, 1, 1, 1, 0, 0, 0], [0, 0, 0, 0, 0, 0, 0], [0, 0, 0, 0, 1, 0, 0]],
        [[1, 1, 0, 0, 0, 0, 0], [0, 1, 1, 0, 0, 1, 0]],
    ),
}
NAMES = [*_BINARY, "gf256"]


@functools.cache
def small_code(name):
    if name == "gf256":
        return nbqldpc.build_code(row_weight=6, lift_size=7, labels="random")
    return nbqldpc.Code.from_binary(*_BINARY[name], field_bits=1)


def field_product(field, left, right):
    """By the field's tables of powers and logarithms."""
    product = field.exp[(field.log[left] + field.log[right]) % (field.size - 1)]
    return np.where((left == 0) | (right == 0), 0, product).astype(np.uint16)


def patchy_noise(num_qubits, strength, seed):
    """Per-qubit probabilities, about a third of them zero."""
    rng = np.random.default_rng(seed)
    return strength * rng.random((num_qubits, 3)) * (rng.random((num_qubits, 3)) > 1 / 3)


def read_dem(dem):
    model = read_model(dem)
    return read_code(model) or as_one_matrix(model)


def predict(decoder, dem, events):
    packed = np.packbits(events, axis=1, bitorder="little")
    compiled = decoder.compile_decoder_for_dem(dem=dem)
    flips = compiled.decode_shots_bit_packed(bit_packed_detection_event_data=packed)
    assert flips.shape == (len(events), -(-dem.num_observables // 8))  # No byte for discards.
    return np.unpackbits(flips, axis=1, count=dem.num_observables, bitorder="little")


def dem_and_shots(code, noise, shots):
    circuit = nbqldpc.code_capacity_circuit(code, noise)
    sampler = circuit.compile_detector_sampler(seed=1)
    events, flips = sampler.sample(shots, separate_observables=True)
    return circuit.detector_error_model(approximate_disjoint_errors=True), events, flips


def portable_shots(dem, shots, seed=1):
    """Detection events and observable flips that are the same on every processor.

    stim's seeded samples are not. The errors of `dem` are drawn independently of each other.
    """
    rng, detectors = np.random.default_rng(seed), dem.num_detectors  # stim counts them each time.
    bits = np.zeros((shots, detectors + dem.num_observables), dtype=bool)
    for error in dem.flattened():
        if error.type == "error":
            struck = np.flatnonzero(rng.random(shots) < error.args_copy()[0])
            for target in error.targets_copy():
                if not target.is_separator():
                    offset = detectors * target.is_logical_observable_id()
                    bits[struck, offset + target.val] ^= True
    return bits[:, :detectors], bits[:, detectors:]
