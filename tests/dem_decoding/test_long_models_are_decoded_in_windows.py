import pickle

import numpy as np
import pytest
import stim
from circuit_models import (
    COLOUR,
    REPETITION,
    SURFACE,
    assert_same_results,
    count_wrong,
    errors_of,
    memory,
    model_of,
    pair_erasure,
    shots_of,
    with_gate_heralds,
)
from small_codes import predict, small_code

import nbqldpc
from nbqldpc._stim.listing import read_listing


def random_text(rng, depth):
    lines = []
    for kind in rng.integers(0, 6, size=rng.integers(1, 6)):
        targets = [f"D{each}" for each in rng.integers(0, 6, size=rng.integers(0, 4))]
        targets += ["L1"] * int(rng.integers(2))
        if kind == 0:
            lines.append(f"shift_detectors[a 3](1, 2) {rng.integers(4)}")
        elif kind == 1 and depth:
            lines += [f"repeat[x 7 {{] {rng.integers(0, 5)} {{", random_text(rng, depth - 1), "}"]
        else:
            twice = " ^ D1 D2" * bool(kind == 2 and targets)
            lines.append(f"error[D9 (1)]({rng.random():.3f}) {' '.join(targets)}{twice}")
    return "\n".join(lines)


@pytest.mark.parametrize("seed", range(60))
def test_ranges_of_folded_loops_hold_the_errors_that_stim_flattens(seed):
    rng = np.random.default_rng(seed)
    dem = stim.DetectorErrorModel(f"{random_text(rng, 3)}\ndetector D2\n{random_text(rng, 3)}")
    probabilities, flips = errors_of(dem)
    listing, count, step = read_listing(dem), dem.num_detectors, int(rng.integers(1, 8))
    whole = listing.flattened()
    assert listing.num_errors == dem.num_errors
    assert np.array_equal(whole.probabilities, probabilities)
    both = np.hstack([whole.detectors.toarray(), whole.observables.toarray()])
    assert np.array_equal(both, flips.toarray())
    seen = []
    for first in range(0, count, step):
        found = listing.select(first, first + step)
        inside = flips[found.numbers][:, :count].toarray()
        assert not inside[:, :first].any()
        assert np.array_equal(inside[:, first : first + step].any(axis=1), inside.any(axis=1))
        assert np.array_equal(listing.detectors(found, first, count).toarray(), inside[:, first:])
        seen += found.numbers.tolist()
    assert sorted(seen) == list(range(dem.num_errors))


@pytest.mark.parametrize(
    ("task", "distance", "rounds", "p", "shots"),
    [
        (SURFACE, 3, 150, 0.002, 3000),
        (REPETITION, 5, 250, 0.012, 3000),
        (COLOUR, 3, 300, 4e-4, 600),
    ],
)
def test_windows_fail_about_as_often_as_decoding_whole(task, distance, rounds, p, shots):
    dem = model_of(memory(task, distance, rounds, p))
    events, flips = shots_of(dem, shots)
    windowed, whole = (nbqldpc.DemDecoder(dem, window=each) for each in ("auto", None))
    assert "windows of" in str(windowed) and "window" not in str(whole)
    found, expected = (each.decode_batch(events) for each in (windowed, whole))
    assert 10 < count_wrong(found, flips) <= 1.1 * count_wrong(expected, flips) + 5
    assert found.converged.mean() > 0.99


@pytest.mark.slow
def test_short_runs_under_weak_noise_lose_no_accuracy():
    def short_runs(decoder):
        return {each.reading.binary.engine.plan.short_runs for each in decoder._windows.kinds}

    dem = model_of(memory(COLOUR, 5, 60, 0.001))
    events, flips = shots_of(dem, 4000)
    decoders = [nbqldpc.DemDecoder(dem, window=each) for each in ("auto", None)]
    decoders.append(nbqldpc.DemDecoder(model_of(memory(COLOUR, 5, 60, 0.004))))
    assert [*map(short_runs, decoders)] == [{12}, {0}, {0}]
    windowed, whole = (count_wrong(each.decode_batch(events), flips) for each in decoders[:2])
    assert 10 < windowed <= 1.1 * whole + 5


def test_a_billion_rounds_are_set_up_like_a_hundred():
    short, long = (model_of(memory(SURFACE, 5, rounds, 0.001)) for rounds in (100, 10**9))
    decoders = [nbqldpc.DemDecoder(each) for each in (short, long)]
    assert [len(each._windows.kinds) for each in decoders] == [3, 3]
    assert decoders[0]._windows.layout == decoders[1]._windows.layout
    assert "24,000,000,000 detectors" in str(decoders[1])
    stream = decoders[1].stream()
    stream.push(np.zeros((1, 5000), dtype=bool))
    with pytest.raises(ValueError, match="GB of memory"):
        nbqldpc.DemDecoder(long, window=None)


def test_the_overlap_grows_with_the_distance():
    for distance in (3, 5, 9):
        decoder = nbqldpc.DemDecoder(model_of(memory(SURFACE, distance, 200, 0.001)))
        size, step = decoder._windows.layout
        assert distance <= (size - step) / (distance**2 - 1) <= 2 * distance
        assert f"windows of {size:,} detectors that overlap by {size - step:,}" in str(decoder)


def test_the_overlap_suits_the_widest_code_of_any_time_and_patch():
    def chain(first, length, period):
        lines = [f"error(0.01) D{at} D{at + period}" for at in range(first, first + length)]
        lines += [f"error(0.01) D{at} D{at + 1}" for at in range(first, first + length - 1)]
        return "\n".join([*lines, f"error(0.01) D{first} L0"])

    dense = "\n".join(f"error(0.01) D{a} D{b}" for a in range(6) for b in range(a))
    body = f"{chain(0, 6, 26)}\n{dense}\n{chain(6, 20, 26)}\nshift_detectors 26"
    dem = stim.DetectorErrorModel(f"repeat 300 {{\n{body}\n}}\nerror(0.01) D60 D90\ndetector D200")
    size, step = nbqldpc.DemDecoder(dem)._windows.layout
    assert 19 * 26 <= size - step < 30 * 26


def test_a_long_loop_without_detectors_is_refused():
    loops = "repeat 1000 {\nerror(0.1) D0 D1 L0\nshift_detectors 1\n}\n"
    loops += "repeat 1000000000000 {\nerror(0.1) L0\nshift_detectors 1\n}"
    with pytest.raises(ValueError, match="GB of memory"):
        nbqldpc.DemDecoder(stim.DetectorErrorModel(loops))


@pytest.mark.parametrize("window", ["auto", (80, 40), (61, 13), (40, 29)])
def test_a_loop_is_decoded_like_its_flattened_form_with_as_few_engines(window):
    dem = model_of(memory(SURFACE, 3, 200 if window == "auto" else 60, 0.003))
    events, _ = shots_of(dem, 200)
    folded, flat = (nbqldpc.DemDecoder(each, window=window) for each in (dem, dem.flattened()))
    assert_same_results(folded.decode_batch(events), flat.decode_batch(events))
    assert len(flat._windows.kinds) == len(folded._windows.kinds) <= 20


def test_sinter_and_copies_and_threads_decode_in_the_same_windows():
    dem = model_of(memory(SURFACE, 3, 120, 0.003))
    events, _ = shots_of(dem, 300)
    decoder = nbqldpc.DemDecoder(dem)
    expected = decoder.decode_batch(events)
    assert_same_results(
        pickle.loads(pickle.dumps(decoder)).decode_batch(events, threads=3), expected
    )
    assert np.array_equal(predict(nbqldpc.SinterJointDecoder(), dem, events), expected.observables)


def test_an_observable_that_only_time_protects_keeps_the_model_whole():
    """A chain is the simplest stability experiment. A window would be a shorter code."""
    chain = "repeat 2000 {\nerror(0.45) D0 D1\nshift_detectors 1\n}"
    dem = stim.DetectorErrorModel(f"error(0.45) D0 L0\n{chain}\nerror(0.45) D0")
    assert "window" not in str(nbqldpc.DemDecoder(dem))


def test_a_side_is_solved_in_all_windows_if_a_late_observable_needs_it():
    dem = model_of(memory(SURFACE, 3, 120, 0.003)).flattened()
    early = nbqldpc.DemDecoder(dem, window=(160, 80))
    assert not any(each.reading.needed.all() for each in early._windows.kinds)
    spare = np.flatnonzero(~early._windows[1].reading.needed)[0] + 880
    dem += stim.DetectorErrorModel(f"error(0.001) D{spare} L1")
    late = nbqldpc.DemDecoder(dem, window=(160, 80))
    assert all(each.reading.needed.all() for each in late._windows.kinds)


@pytest.mark.slow
def test_rounds_of_a_larger_field_stay_whole():
    code = nbqldpc.build_code(row_weight=6, lift_size=7, field_bits=4, labels="random")
    decoder = nbqldpc.DemDecoder(model_of(nbqldpc.memory_circuit(code, 0.01, rounds=60)))
    assert "GF(16)" in str(decoder) and "window" not in str(decoder)


def test_a_sure_shot_is_not_doubted_for_the_open_end_of_a_window():
    dem = model_of(memory(SURFACE, 5, 40, 0.002))
    events, _ = shots_of(dem, 400)
    confidence = nbqldpc.DemDecoder(dem, window=(288, 120)).decode_batch(events).confidence
    assert np.quantile(confidence, 0.2) > 0.3  # A tie with a rival would give nearly 0.


STREAMED = {
    "windows": lambda: (model_of(memory(SURFACE, 3, 120, 0.004)), "auto"),
    "own windows": lambda: (model_of(memory(COLOUR, 3, 40, 0.004)), (29, 7)),
    "weak noise": lambda: (model_of(memory(COLOUR, 5, 60, 0.001)), "auto"),
    "one window": lambda: (model_of(memory(SURFACE, 3, 3, 0.01)), "auto"),
    "heralds": lambda: (
        model_of(with_gate_heralds(memory(SURFACE, 3, 12, 0.003), pair_erasure(0.02))),
        (200, 70),
    ),
    "symbols": lambda: (model_of(nbqldpc.code_capacity_circuit(small_code("gf256"), 0.05)), "auto"),
}


@pytest.mark.parametrize("shots", [1, 40])
@pytest.mark.parametrize("name", STREAMED)
def test_a_stream_gives_the_result_of_the_batch_for_any_pieces(name, shots):
    dem, window = STREAMED[name]()
    decoder, (events, _) = nbqldpc.DemDecoder(dem, window=window), shots_of(dem, 40)
    expected = decoder.decode_batch(events[:shots])
    for pieces in (0, 5, dem.num_detectors):
        cuts = np.sort(np.random.default_rng(pieces).integers(dem.num_detectors + 1, size=pieces))
        stream = decoder.stream(shots=shots)
        for piece in np.split(events[:shots], cuts, axis=1):
            stream.push(piece)
        assert_same_results(stream.finish(), expected)
        assert stream._events.shape == (shots, decoder._windows.layout.size)


def test_a_true_event_may_be_any_byte():
    dem = model_of(memory(SURFACE, 3, 120, 0.004))
    decoder, (events, _) = nbqldpc.DemDecoder(dem), shots_of(dem, 40)
    twos = (2 * events.astype(np.uint8)).view(bool)
    assert_same_results(decoder.decode_batch(twos), decoder.decode_batch(events))


def test_a_stream_refuses_wrong_events_and_loses_nothing():
    dem = model_of(memory(SURFACE, 3, 120, 0.004))
    decoder, (events, _) = nbqldpc.DemDecoder(dem), shots_of(dem, 2)
    stream = decoder.stream(shots=2)
    stream.push(events[:, :500])
    with pytest.raises(ValueError, match="960 detectors, but 500 have been pushed, and these are"):
        stream.push(events)
    with pytest.raises(ValueError, match=r"shape \(2, m\), but got \(1, 3\)"):
        stream.push([[0, 0, 0]])
    with pytest.raises(ValueError, match="zeros and ones"):
        stream.push([[2], [0]])
    with pytest.raises(ValueError, match="only 500 have been pushed"):
        stream.finish()
    stream.push(events[:, 500:])
    assert_same_results(stream.finish(), decoder.decode_batch(events))


@pytest.mark.parametrize(
    ("window", "kind", "message"),
    [
        ("long", ValueError, "'auto', None or a pair"),
        (100, TypeError, "'auto', None or a pair"),
        ((100, 0), ValueError, "a window's step"),
        ((10, 20), ValueError, "a window's size"),
        ((100.5, 20), TypeError, "a window's size"),
        ((100, 95), ValueError, "overlap by at least 11 detectors"),
    ],
)
def test_a_wrong_window_is_refused(window, kind, message):
    with pytest.raises(kind, match=message):
        nbqldpc.DemDecoder(model_of(memory(SURFACE, 3, 100, 0.004)), window=window)
