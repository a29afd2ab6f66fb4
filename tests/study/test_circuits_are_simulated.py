import contextlib
import gzip
import pickle

import numpy as np
import pytest
import sinter
import stim
from study.result_files import counts_of

import nbqldpc
from nbqldpc._cli import main

DECODERS = ["joint-bp", "pymatching"]


def surface(p=0.02, distance=3):
    return stim.Circuit.generated(
        "surface_code:rotated_memory_z",
        distance=distance,
        rounds=3,
        after_clifford_depolarization=p,
    )


def task(p=0.02, **more):
    return sinter.Task(circuit=surface(p), json_metadata={"p": p, "by": {"z": 1, "a": 2}}, **more)


@pytest.mark.slow
def test_counts_are_the_same_for_any_workers_and_across_a_resume(tmp_path):
    tasks, out = [task(0.01), task(0.03)], tmp_path / "stats.csv"
    run = {"decoders": DECODERS, "seed": 7, "max_errors": 300}
    one = nbqldpc.simulate(tasks, max_shots=5000, workers=1, **run)
    assert [(each.shots, each.errors < 300) for each in one[:2]] == [(5000, True)] * 2
    assert [each.errors for each in one[2:]] == [300] * 2
    nbqldpc.simulate(tasks, max_shots=1111, workers=1, out=out, **run)
    two = nbqldpc.simulate(tasks, max_shots=5000, workers=2, out=out, **run)
    assert counts_of(two) == counts_of(one)
    assert sorted(counts_of(sinter.read_stats_from_csv_files(out))) == sorted(counts_of(one))
    assert all(np.array_equal(one.failures(each), two.failures(each)) for each in one)
    assert [
        each.get_text() for each in nbqldpc.plot_results(out).get_legend().get_texts()
    ] == DECODERS


@pytest.mark.slow
def test_counts_and_discards_agree_with_sinter_collect():
    circuit = surface() + stim.Circuit("X_ERROR(0.1) 100\nM 100\nOBSERVABLE_INCLUDE(1) rec[-1]")
    masks = {
        "postselection_mask": np.array([3, 0, 0], dtype=np.uint8),
        "postselected_observables_mask": np.array([2], dtype=np.uint8),
    }
    tasks = [sinter.Task(circuit=circuit, json_metadata={"masks": 0})]
    tasks += [
        sinter.Task(circuit=circuit, json_metadata={"masks": k}, **{k: v}) for k, v in masks.items()
    ]
    run = {"decoders": ["pymatching"], "max_shots": 50_000}
    theirs = sinter.collect(tasks=tasks, num_workers=1, **run)
    for ours in nbqldpc.simulate(tasks, workers=1, seed=0, **run):
        [same] = [s for s in theirs if s.json_metadata["masks"] == ours.json_metadata["masks"]]
        assert bool(ours.discards) == bool(ours.json_metadata["masks"]) and ours.errors > 1000
        for a, b in ((ours.errors, same.errors), (ours.discards, same.discards)):
            assert abs(a - b) <= 5 * np.sqrt(a + b)


def test_all_decoders_see_the_shots_that_replay_gives(in_process):
    results = nbqldpc.simulate(surface(), decoders=DECODERS, max_shots=1100, seed=1)
    first = results.replay(results[0], 0)
    results = pickle.loads(pickle.dumps(results))
    shots = [results.replay(results[0], index) for index in range(1100)]
    np.testing.assert_equal(shots[0], first)
    events, flips = map(np.array, zip(*shots, strict=True))
    assert len(np.unique(events[:76] ^ events[1024:], axis=0)) > 30
    wrong = []
    for stats in results:
        predicted = sinter.predict_observables(
            dem=surface().detector_error_model(decompose_errors=True),
            dets=events,
            decoder=stats.decoder,
            custom_decoders=nbqldpc.sinter_decoders(),
        )
        wrong.append(set(np.flatnonzero((predicted != flips).any(axis=1))))
        assert set(results.failures(stats)) == wrong[-1] and len(wrong[-1]) == stats.errors > 0
    split = [str(len(wrong[0] - wrong[1])), str(len(wrong[1] - wrong[0]))]
    assert nbqldpc.format_table(results).split()[-4:-1] == ["1100", *split]


def test_a_decoder_gets_the_very_model_that_stim_makes(in_process, monkeypatch):
    told, kind = [], type(sinter.BUILT_IN_DECODERS["pymatching"])
    real = kind.compile_decoder_for_dem
    monkeypatch.setattr(
        kind, "compile_decoder_for_dem", lambda self, dem: told.append(dem) or real(self, dem=dem)
    )
    nbqldpc.simulate(surface(0.0123), decoders="pymatching", max_shots=1)
    assert told == [surface(0.0123).detector_error_model(decompose_errors=True)]


def test_postselected_shots_are_not_decoded_and_the_rest_are_paired(in_process):
    class Fussy(sinter.Decoder):
        def compile_decoder_for_dem(self, *, dem):
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            assert len(bit_packed_detection_event_data)
            assert not bit_packed_detection_event_data[:, 0].any()
            return np.zeros((len(bit_packed_detection_event_data), 1), dtype=np.uint8)

    picky = task(postselection_mask=np.array([255, 0, 0], dtype=np.uint8))
    decoders = {"fussy": Fussy(), "joint": nbqldpc.SinterJointDecoder()}
    results = nbqldpc.simulate(picky, decoders=decoders, max_shots=1000, seed=1)
    assert results[0].discards == results[1].discards > 100
    assert "sign test" in nbqldpc.format_table(results)


def test_another_sampler_neither_resumes_nor_repeats_the_shots(in_process, tmp_path, monkeypatch):
    run = {"decoders": "pymatching", "max_shots": 2000, "seed": 1, "out": tmp_path / "stats.csv"}
    first = nbqldpc.simulate(task(), **run)
    for module in ("_stim.sampling", "_study.circuits"):
        monkeypatch.setattr(f"nbqldpc.{module}.sampler_name", lambda: "stim 9.9 other")
    with pytest.raises(ValueError, match="whose shots differ"):
        first.replay(first[0], 0)
    with pytest.warns(UserWarning, match="sampler was stim .* and is stim 9.9 other"):
        second = nbqldpc.simulate(task(), **run)
    shared = np.intersect1d(first.failures(first[0]), second.failures(second[0]))
    assert len(shared) < first[0].errors / 4
    rate = (first[0].errors + second[0].errors) / 4000
    assert nbqldpc.plot_results(run["out"]).lines[0].get_ydata() == [rate]


def test_a_tasks_own_decoder_model_and_limits_hold(in_process):
    blind = stim.DetectorErrorModel(
        "\n".join(f"error(0.1) D{i}" for i in range(24)) + "\nlogical_observable L0"
    )
    tasks = [task(decoder="pymatching", collection_options=sinter.CollectionOptions(max_shots=700))]
    tasks += [task(), task(detector_error_model=blind), task()]
    own, usual, misled = nbqldpc.simulate(tasks, max_shots=3000, seed=1)
    assert (own.decoder, own.shots, usual.decoder, usual.shots) == (
        "pymatching",
        700,
        "joint-bp",
        3000,
    )
    assert misled.errors > 1.5 * usual.errors


@pytest.mark.usefixtures("in_process")
@pytest.mark.slow
def test_unlike_circuits_and_settings_share_no_task_and_no_point(in_process):
    circuits = [sinter.Task(circuit=surface(0.04, d), json_metadata={"p": 0.04}) for d in (3, 5)]
    decoders = [nbqldpc.SinterBpOsd(), nbqldpc.SinterBpOsd(max_iterations=30)]
    runs = [
        nbqldpc.simulate(circuits, decoders={"same": each}, max_shots=80, seed=1)
        for each in decoders
    ]
    assert len({stats.strong_id for run in runs for stats in run}) == 4
    with pytest.warns(UserWarning, match="unlike circuits have the same metadata"):
        assert len(nbqldpc.plot_results(runs[0]).get_legend().get_texts()) == 2


def test_circuits_with_like_metadata_do_not_swap_curves_where_they_cross(in_process):
    tasks = [
        sinter.Task(circuit=surface(p, d), json_metadata={"p": p})
        for d in (3, 5)
        for p in (0.005, 0.06)
    ]
    run = {"decoders": "pymatching", "max_shots": 10**5, "max_errors": 400, "seed": 1}
    results = nbqldpc.simulate(tasks, **run)
    assert results[0].shots < results[2].shots and results[1].shots > results[3].shots
    with pytest.warns(UserWarning, match="only their order"):
        lines = nbqldpc.plot_results(results).get_legend_handles_labels()[0]
    rates = [rate for line in lines for rate in line.get_ydata()]
    assert rates == pytest.approx([each.errors / each.shots for each in results])


def test_matching_warns_of_what_it_cannot_use(in_process):
    crowded = "X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]\n" + "DETECTOR rec[-1]\n" * 3
    heralded = surface() + stim.Circuit("HERALDED_ERASE(0.1) 1\nDETECTOR rec[-1]")
    for circuit, cause in ((stim.Circuit(crowded), "three or more"), (heralded, "the heralds")):
        with (
            pytest.warns(UserWarning, match=cause),
            contextlib.suppress(ValueError),
        ):  # No matching.
            nbqldpc.simulate(circuit, decoders="pymatching", max_shots=1)


def test_the_command_reads_files_however_saved_and_their_names(
    in_process, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    text = f"# Größe\n{surface()}"
    saved = {
        "d=3,p=0.02,kind=z.stim": text.encode(),
        "windows.STIM": text.replace("\n", "\r\n").encode("utf-16"),
        "d=3.stim.gz": gzip.compress(text.encode("utf-8-sig")),
    }
    for name, contents in saved.items():
        (tmp_path / name).write_bytes(contents)
    assert main(["simulate", *saved, "--max-shots", "500", "--seed", "3", "--out", "s.csv"]) == 0
    assert "windows.STIM" in capsys.readouterr().out
    found = sinter.read_stats_from_csv_files("s.csv")
    labels = [{k: v for k, v in s.json_metadata.items() if k != "nbqldpc"} for s in found]
    assert labels == [{"d": 3, "kind": "z", "p": 0.02}, {"path": "windows.STIM"}, {"d": 3}]
    [plain] = nbqldpc.simulate(surface(), max_shots=500, seed=3)
    assert {each.errors for each in found} == {plain.errors}


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("M 0\nDETECTOR rec[-1]", "", "has no observable"),
        ("", "", "has no observable"),
        (
            "H 0\nM 0 1\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]",
            "",
            "detector that is random",
        ),
        ("H 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "", "observable that is random"),
        ("M 0\nOBSERVABLE_INCLUDE(0) rec[-2]", "", "c.stim"),
        ("H 0\nCNOTT 0 1", "", "is not a stim circuit: Gate not found: 'CNOTT'"),
        ("\x89PNG\x00\x01", "", "is not a stim circuit"),
        (None, "", "No such file"),
        (str(surface()), "--p 0.1", "p goes only with a code"),
        (str(surface()), "--rounds 2", "rounds goes only with a code"),
        (str(surface()), "--criterion strict", "needs a code"),
        (str(surface()), "gross-n144", "only stim circuits"),
    ],
    ids=lambda each: str(each)[:20],
)
def test_bad_circuits_get_one_sentence(text, options, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if text is not None:
        (tmp_path / "c.stim").write_text(text)
    assert main(f"simulate c.stim {options} --max-shots 1 --out s.csv".split()) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert cause in line and len(line) < 200 and not (tmp_path / "s.csv").exists()


@pytest.mark.filterwarnings("error")
def test_a_circuit_that_has_changed_starts_anew_with_a_warning(in_process, tmp_path):
    run = {"decoders": "pymatching", "max_shots": 10, "seed": 1, "out": tmp_path / "stats.csv"}
    first, second, third = (
        sinter.Task(circuit=surface(p), json_metadata={"d": 3}) for p in (0.01, 0.02, 0.03)
    )
    nbqldpc.simulate(first, **run)
    nbqldpc.simulate([first, second], **run)
    with pytest.warns(UserWarning, match="start anew.*d=3, whose nbqldpc.circuit was"):
        nbqldpc.simulate(third, **run)


@pytest.mark.parametrize("key", ["seed", "settings"])
def test_a_table_shows_a_users_key_that_is_named_like_ours(key, in_process):
    tasks = [sinter.Task(circuit=surface(0.02, d), json_metadata={key: d}) for d in (3, 5)]
    results = nbqldpc.simulate(tasks, decoders=["pymatching", "vacuous"], max_shots=10, seed=7)
    rows = [row.split() for row in nbqldpc.format_table(results).splitlines()]
    assert [row[1:3] for row in rows[1:5:2]] == [[f"{key}={d}", "10"] for d in (3, 5)]


def test_a_pair_of_one_circuit_under_two_models_says_which_is_which(in_process):
    told = {"true": surface(), "false": surface(0.3)}
    tasks = [
        sinter.Task(
            circuit=surface(),
            detector_error_model=each.detector_error_model(decompose_errors=True),
            json_metadata={"told": name},
        )
        for name, each in told.items()
    ]
    results = nbqldpc.simulate(tasks, decoders="pymatching", max_shots=10, seed=7)
    pair = nbqldpc.format_table(results).splitlines()[-1].split()
    assert pair[:4] == ["pymatching", "told=true", "pymatching", "told=false"]


def test_the_warning_under_a_table_names_the_circuit(in_process):
    heralded = surface() + stim.Circuit("HERALDED_ERASE(0.1) 1\nDETECTOR rec[-1]")
    with pytest.warns(UserWarning, match="heralds"):
        results = nbqldpc.simulate(
            sinter.Task(circuit=heralded, json_metadata={"d": 3}),
            decoders="pymatching",
            max_shots=1,
            seed=1,
        )
    assert "Warning: on the circuit d=3, pymatching" in nbqldpc.format_table(results)


def test_a_circuit_with_no_detector_gives_the_bare_rate(in_process):
    bare = stim.Circuit("X_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    decoders = [*nbqldpc.sinter_decoders(), "pymatching"]
    results = nbqldpc.simulate(bare, decoders=decoders, max_shots=200, seed=1)
    flipped = sum(results.replay(results[0], index)[1][0] for index in range(200))
    assert {each.errors for each in results} == {flipped} != {0}


@pytest.mark.parametrize(
    "given", ["circuit.txt", surface().detector_error_model()], ids=["text", "dem"]
)
def test_what_is_no_code_and_no_circuit_is_told_of_both(given):
    with pytest.raises(TypeError, match=r"^code must be a Code.*\.stim file[^\n]*$"):
        nbqldpc.simulate(given, max_shots=1)


def test_a_missing_key_is_named_without_the_keys_that_we_added(in_process):
    results = nbqldpc.simulate(surface(), decoders="pymatching", max_shots=10, seed=1)
    with pytest.raises(ValueError, match=r"which is \{\}; name the circuits like p=0\.05\.stim"):
        nbqldpc.plot_results(results)
    with pytest.raises(ValueError, match=r"which is \{\}; give the key"):
        nbqldpc.format_table(results, per="round")
