import multiprocessing

import pytest
import sinter
from ldpc.sinter_decoders import SinterBpOsdDecoder
from small_codes import small_code
from study.result_files import counts_of

import nbqldpc


@pytest.mark.slow
def test_a_sweep_resumes_and_its_file_is_sinters(tmp_path):
    codes, out = [small_code("steane"), small_code("toric")], tmp_path / "stats.csv"
    sweep = {"p": [0.0, 0.2], "decoders": ["joint-bp", "separate-bp"], "out": out}
    first = nbqldpc.simulate(codes, **sweep, max_shots=30, workers=2)
    assert [(each.json_metadata["n"], each.decoder, each.json_metadata["p"]) for each in first] == [
        (n, decoder, p) for n in (7, 18) for decoder in sweep["decoders"] for p in sweep["p"]
    ]
    assert [each.shots for each in first] == [30] * 8

    recorded = out.read_text()
    assert len(nbqldpc.simulate(codes[0], **sweep, max_shots=30)) == 4
    assert out.read_text() == recorded

    second = nbqldpc.simulate(codes, **sweep, max_shots=50, workers=1)
    assert out.read_text().startswith(recorded)
    saved = {each.strong_id: each for each in sinter.read_stats_from_csv_files(out)}
    assert set(saved) == {each.strong_id for each in first}
    for each in second:
        assert (each.shots, each.errors) == (50, saved[each.strong_id].errors)
        assert each.custom_counts == saved[each.strong_id].custom_counts
    assert not multiprocessing.active_children()


def test_the_strict_criterion_stops_on_mismatches_that_are_no_logical_errors():
    # Shor's code has nine Z errors but only three syndromes for them.
    [stats] = nbqldpc.simulate(
        small_code("shor"),
        p=0.01,
        bias=(0, 0, 1),
        decoders="bp-osd",
        criterion="strict",
        max_shots=10**6,
        max_errors=100,
        workers=1,
    )
    assert stats.errors < 100 == stats.custom_counts["strict_errors"]


def test_a_workers_error_is_raised_with_its_task():
    decoders = {"deep": nbqldpc.SinterBpOsd(osd_method="osd_cs", osd_order=50)}
    with pytest.raises(ValueError, match=r"^deep on .* at p=0.1: osd_order=50 is unsafe"):
        nbqldpc.simulate(small_code("steane"), p=0.1, decoders=decoders, max_shots=5, workers=1)


@pytest.mark.usefixtures("in_process")
def test_the_route_changes_nothing():
    run = {"p": 0.05, "bias": (1, 0, 1), "max_shots": 500, "seed": 1, "workers": 1}
    by_stim, by_sampler = (
        counts_of(nbqldpc.simulate(small_code("surface"), **run, route=route))
        for route in ("stim", "sampler")
    )
    assert by_stim == by_sampler


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"p": float("nan")}, "p must be from 0 to 1"),
        ({"p": [0.1, 1.5]}, "p must be from 0 to 1"),
        ({"p": "0.1"}, "p must be a number"),
        ({"p": []}, "p is empty"),
        ({"bias": (1, 2)}, "three weights"),
        ({"bias": (0, 0, 0)}, "not all zero"),
        ({"bias": [[1, 1, 1], [1, 1, 2]]}, "2 rows for 7 qubits"),
        ({"decoders": ["joint-bp", "magic"]}, "unknown decoder 'magic'; choose from joint-bp"),
        ({"decoders": {"=SUM(A1)": nbqldpc.SinterBpOsd()}}, "start with a letter"),
        ({"decoders": {"mine": nbqldpc.SinterBpOsd}}, "sinter.Decoder object"),
        ({"max_shots": 0}, "max_shots must be at least 1"),
        ({"max_errors": 1.5}, "max_errors must be an integer"),
        ({"workers": 0}, "workers must be at least 1"),
        ({"workers": 10**6}, "GB of memory"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"decoders": "pymatching", "criterion": "strict"}, "gives only observables"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"route": "fast"}, "route must be one of"),
    ],
)
def test_a_bad_sweep_is_refused_before_it_writes(options, cause, tmp_path):
    sweep = {"p": 0.1, "max_shots": 10, "out": tmp_path / "stats.csv"} | options
    with pytest.raises((ValueError, TypeError), match=cause):
        nbqldpc.simulate(small_code("steane"), **sweep)
    assert not list(tmp_path.iterdir())


def test_a_decoder_that_works_through_files_takes_part():
    decoders = {"ldpc": SinterBpOsdDecoder(max_iter=20)}
    quiet, noisy = nbqldpc.simulate(
        small_code("toric"), p=[0.001, 0.5], decoders=decoders, max_shots=60, workers=1
    )
    assert quiet.errors <= 3 and noisy.errors >= 30
