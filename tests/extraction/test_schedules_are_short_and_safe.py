import collections
import hashlib

import numpy as np
import pytest
import stim
from small_codes import _rotated_surface, portable_shots, small_code

import nbqldpc
from nbqldpc._extraction import phases, search

FOUR = nbqldpc.Code.from_binary([[1, 1, 1, 1]], [[1, 1, 1, 1]])
IN_TURN = [[(basis, 0, qubit)] for basis in "XZ" for qubit in range(4)]


def circuit_of(code, rounds=3, **options):
    return nbqldpc.memory_circuit(code, 0.001, rounds=rounds, gates="uniform", **options)


def steps_a_round(code, **options):
    return circuit_of(code, 3, **options).num_ticks - circuit_of(code, 2, **options).num_ticks


def bicycle(size, left, right):
    a, b = (sum(np.roll(np.eye(size), i, 1) for i in each) for each in (left, right))
    return nbqldpc.Code.from_binary(np.hstack([a, b]), np.hstack([b.T, a.T]), field_bits=1)


def keep_plain(monkeypatch):
    monkeypatch.setattr(search, "cache_folder", lambda: None)
    monkeypatch.setattr(phases, "_MOST_PAIRS", 0)


def shuffled(hx, hz):
    order = np.random.default_rng(1).permutation(np.shape(hx)[1])
    return nbqldpc.Code.from_binary(np.array(hx)[:, order], np.array(hz)[:, order], field_bits=1)


@pytest.mark.parametrize("basis", "XZ")
@pytest.mark.parametrize("distance", [3, 4, 5, pytest.param(7, marks=pytest.mark.slow)])
def test_the_rotated_surface_code_keeps_its_distance(distance, basis):
    code = shuffled(*_rotated_surface(distance))
    assert steps_a_round(code) == 6
    lightest = circuit_of(code, basis=basis).search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=False,
    )
    assert len(lightest) == distance


def test_the_gross_code_takes_8_steps_in_the_same_order_on_every_machine():
    code = nbqldpc.load_code("gross-n144")
    assert steps_a_round(code) == 8
    gates = [each for each in str(circuit_of(code, 1)).splitlines() if each.startswith("CX")]
    # A change in the search may change this digest. Users' tasks then start anew.
    assert hashlib.sha256(str(gates).encode()).hexdigest()[:16] == "610a3a102929b32d"


def test_uneven_checks_need_no_more_layers_than_the_heaviest_has_qubits():
    code = small_code("gf256")
    assert steps_a_round(code) == 2 + max(each.getnnz(axis=1).max() for each in (code.hx, code.hz))


@pytest.mark.slow
def test_the_search_keeps_a_distance_that_its_first_order_loses(monkeypatch):
    code = bicycle(27, [0, 19, 20], [0, 11, 16])
    keep_plain(monkeypatch)  # Only there is a hook just an error on its qubits, at one time.

    def five_faults_suffice():
        """Meet in the middle: do two and three X errors or hooks differ only by a logical?"""
        bits = np.vstack([code.lz.toarray(), code.hz.toarray()])
        effects, visits = (1 << np.arange(len(bits))) @ bits, collections.defaultdict(list)
        for each in circuit_of(code, 1):
            for control, target in each.target_groups() if each.name == "CX" else ():
                if control.value >= code.n:
                    visits[control.value].append(effects[target.value])
        hooks = np.bitwise_xor.accumulate(list(visits.values()), axis=1)
        one = np.union1d(hooks, effects)
        two = np.unique(one[:, None] ^ one)
        three = np.unique(two[:, None] ^ one)
        near = three[np.isin(three >> code.k, two >> code.k)]
        return len(near) > len(np.unique(near >> code.k))

    assert not five_faults_suffice()
    monkeypatch.setattr(search, "avoid_hooks", lambda *_: None)
    assert five_faults_suffice()


@pytest.mark.slow
def test_an_interleaved_circuit_fails_less_often_than_a_plain_one(monkeypatch):
    """The gain is largest in one round. Over six it is about 1.4 times, which needs more shots."""

    def wrong_shots():
        code = bicycle(27, [0, 19, 20], [0, 11, 16])
        dem = nbqldpc.memory_circuit(code, 0.003, rounds=1, gates="uniform").detector_error_model()
        events, flips = portable_shots(dem, 400_000)
        return (nbqldpc.DemDecoder(dem).decode_batch(events).observables != flips).any(1).sum()

    interleaved = wrong_shots()
    keep_plain(monkeypatch)
    plain = wrong_shots()
    assert plain - interleaved > 3 * np.sqrt(plain + interleaved)


@pytest.mark.parametrize("seed", range(12))
def test_any_bicycle_code_gets_a_valid_circuit_of_the_plain_depth(seed, monkeypatch):
    """Their checks share two qubits or more, which the seeds place in one half or in both."""
    rng = np.random.default_rng(seed)
    size = rng.integers(7, 30)
    code = bicycle(size, *(rng.choice(size, rng.integers(3, 6), replace=False) for _ in "ab"))
    monkeypatch.setattr(search, "cache_folder", lambda: None)
    monkeypatch.setattr(search, "avoid_hooks", lambda *_: None)
    steps = steps_a_round(code)
    for basis in "XZ":  # stim refuses a circuit whose detectors are random.
        assert circuit_of(code, basis=basis).detector_error_model().num_detectors == 6 * size
    keep_plain(monkeypatch)
    assert steps == steps_a_round(code)


def test_redundant_checks_are_not_interleaved_at_the_cost_of_steps():
    assert steps_a_round(nbqldpc.Code.from_binary(np.ones((3, 2)), np.ones((6, 2)))) == 9


@pytest.mark.parametrize("name", ["gross-n144", "cornucopia-n576"])
def test_both_bases_of_these_codes_are_measured_in_the_same_steps(name):
    schedule = search.chosen_schedule(nbqldpc.load_code(name))
    assert abs(schedule.span("X")[0] - schedule.span("Z")[0]) <= 1


def test_a_schedule_is_cached_and_a_damaged_one_is_found_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first = circuit_of(FOUR)
    [path] = tmp_path.rglob("*.npy")
    for damage in (np.zeros(8, dtype=np.int64), np.arange(3), np.arange(8.0)):
        np.save(path, damage)
        assert circuit_of(FOUR) == first
    path.write_bytes(b"damaged")
    assert circuit_of(FOUR) == first
    monkeypatch.setattr(search, "_search", None)
    assert circuit_of(FOUR) == first


def test_a_users_order_is_kept():
    gates = [str(each) for each in circuit_of(FOUR, 1, schedule=IN_TURN) if each.name == "CX"]
    assert gates == [f"CX 4 {q}" for q in range(4)] + [f"CX {q} 5" for q in range(4)]
    assert steps_a_round(FOUR, schedule=IN_TURN) == 6


def test_a_schedule_is_accepted_just_if_stim_finds_its_results_deterministic():
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(60):
        gates = [IN_TURN[each][0] for each in rng.permutation(8)]
        layers = [each for gate in gates for each in [[gate]] + [[]] * rng.integers(3)]
        pairs = " ".join(f"4 {q}" if basis == "X" else f"{q} 5" for basis, _, q in gates)
        plain = stim.Circuit(f"RX 4\nR 5\nCX {pairs}\nMX 4\nM 5")
        outcomes.add(valid := plain.has_flow(stim.Flow("Z0*Z1*Z2*Z3 -> rec[-1]")))
        if valid:
            circuit = circuit_of(FOUR, 9, schedule=layers)
            assert circuit.detector_error_model().num_detectors == 18
        else:
            with pytest.raises(ValueError, match=r"X check 0 comes before Z check 0 on [13] of"):
                circuit_of(FOUR, schedule=layers)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (IN_TURN[1:], r"lacks 1 of the gates, first \('X', 0, 0\)"),
        (IN_TURN + IN_TURN[:1], r"\('X', 0, 0\) in layers 0 and 8"),
        ([[("X", 1, 0)]], r"\('X', 1, 0\), but the code has no such entry"),
        (
            [IN_TURN[0] + IN_TURN[1], *IN_TURN[2:]],
            "layer 0 .* X check 0 meets qubit 0, and X check 0 meets qubit 1",
        ),
        (
            [[], *(x + z for x, z in zip(IN_TURN[:4], IN_TURN[4:], strict=True))],
            "layer 1 .* X check 0 meets qubit 0, and Z check 0 meets qubit 0",
        ),
        ([("X", 0, 0)], r"gate is \(basis, check, qubit\)"),
        ([[("X", 0.5, 0)]], r"gate is \(basis, check, qubit\)"),
        ("best", "a list of layers"),
    ],
)
def test_a_bad_schedule_is_refused_with_its_clash(schedule, message):
    with pytest.raises((TypeError, ValueError), match=message):
        circuit_of(FOUR, schedule=schedule)
