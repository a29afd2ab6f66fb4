import collections
import gzip
import io
import itertools
import re
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import sinter
import stim

import nbqldpc
from nbqldpc._cli import main
from nbqldpc._stim.sample_files import EventReader

FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
# Each error has a detector of its own, so the right prediction is plain: observable j flips if
# detector 30j fires. The gaps between events exceed 255, which r8 writes as several bytes.
DETECTORS, OBSERVABLES, SHOTS = 301, 10, 192
DEM = "".join(
    f"error(0.01) D{i}{f' L{i // 30}' * (i % 30 == 0 and i < 300)}\n" for i in range(DETECTORS)
)
DEM += "detector(0, 0, 0, 1) D7\ndetector(0, 0, 0, 0, 1) D8\ndetector(0, 0, 0, -2) D300\n"
EVENTS = np.random.default_rng(0).random((SHOTS, DETECTORS)) < np.resize(
    [0, 0.003, 0.3], (SHOTS, 1)
)
EVENTS[3, 255] = EVENTS[6, 45] = EVENTS[9, 300] = EVENTS[12] = True
FLIPS = EVENTS[:, :300:30]


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.dem").write_text(DEM)
    monkeypatch.setattr("nbqldpc._stim.sample_files._BITS_PER_BATCH", 50 * 311)


def stims(bits, form, kind="detectors"):
    """The bytes that stim writes for these shots."""
    stim.write_shot_data_file(data=bits, path="stim", format=form, **{f"num_{kind}": bits.shape[1]})
    contents = Path("stim").read_bytes()
    Path("stim").unlink()
    return contents


def predict(options, dem="a.dem"):
    return main(["predict", "--dem", dem, *options.split()])


def pipe_in(monkeypatch, contents):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(contents))))


@pytest.mark.parametrize(("given", "wanted"), list(itertools.pairwise([*FORMATS, "01"])))
def test_files_of_every_format_are_read_and_written(given, wanted):
    Path(f"in.{given}").write_bytes(stims(EVENTS, given))
    assert predict(f"--in in.{given} --out out.{wanted}") == 0
    assert Path(f"out.{wanted}").read_bytes() == stims(FLIPS, wanted, "observables")


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("shots", [0, SHOTS])
@pytest.mark.filterwarnings("default")
def test_pipes_are_read_and_written(form, shots, monkeypatch, capsysbinary):
    monkeypatch.setattr("nbqldpc._stim.sample_files._BITS_PER_BATCH", 100)  # Less than a shot.
    pipe_in(monkeypatch, stims(EVENTS[:shots], form))
    assert predict(f"--in-format {form} --out-format {form}") == 0
    warning = b"" if shots else b"nbqldpc: warning: standard input has no shots\n"
    assert capsysbinary.readouterr() == (stims(FLIPS[:shots], form, "observables"), warning)


@pytest.mark.slow
def test_the_command_works_between_real_pipes():
    command = [sys.executable, "-m", "nbqldpc", "predict", "--dem", "a.dem", "--in-format", "r8"]
    printed = subprocess.check_output(command, input=stims(EVENTS, "r8"))
    assert printed == stims(FLIPS, "01", "observables")


@pytest.mark.parametrize("decoder", ["joint-bp", "joint-bp-post"])
@pytest.mark.filterwarnings("ignore:no errors were found")
def test_a_circuit_gives_the_predictions_and_confidences_of_dem_decoder(decoder):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=5, after_clifford_depolarization=0.02
    )
    circuit.to_file("a.stim")
    events, flips = circuit.compile_detector_sampler().sample(500, separate_observables=True)
    # As `stim detect` writes this format: with the true flips, which must not be used.
    shots = {"data": np.hstack([events, ~flips]), "num_detectors": 40, "num_observables": 1}
    stim.write_shot_data_file(path="in.dets", format="dets", **shots)
    options = f"--in in.dets --out out --confidences-out sure --decoder {decoder} --threads 2"
    assert predict(options, "a.stim") == 0
    dem = circuit.detector_error_model(decompose_errors=True)
    expected = nbqldpc.DemDecoder(dem, decoder == "joint-bp-post").decode_batch(events)
    assert Path("out").read_bytes() == stims(expected.observables, "01", "observables")
    assert np.loadtxt("sure") == pytest.approx(expected.confidence, rel=1e-5)


@pytest.mark.parametrize("form", ["01", "b8", "dets"])
def test_sinters_flags_give_sinters_files(form, monkeypatch):
    monkeypatch.setattr("nbqldpc._study.postselection._DETECTORS_AT_A_TIME", 100)
    Path("in").write_bytes(stims(EVENTS, "b8"))
    sinter.predict_on_disk(
        decoder="pymatching",
        dem_path="a.dem",
        dets_path="in",
        dets_format="b8",
        obs_out_path="their_flips",
        obs_out_format=form,
        postselect_detectors_with_non_zero_4th_coord=True,
        discards_out_path="their_discards",
        discards_out_format=form,
    )
    options = (
        f"--dets in --dets_format b8 --decoder joint-bp --obs_out flips --obs_out_format {form}"
    )
    options += " --postselect_detectors_with_non_zero_4th_coord --confidences-out sure"
    assert predict(f"{options} --discards_out discards --discards_out_format {form}") == 0
    assert Path("flips").read_bytes() == Path("their_flips").read_bytes()
    assert Path("discards").read_bytes() == Path("their_discards").read_bytes()
    assert len(np.loadtxt("sure")) == (~EVENTS[:, [7, 300]].any(axis=1)).sum() < SHOTS


def test_a_batch_may_be_discarded_whole():
    Path("in").write_bytes(stims(EVENTS[[12, 12]], "01"))
    flag = "--postselect-detectors-with-non-zero-4th-coord"
    assert predict(f"--in in --out flips {flag} --discards-out discards") == 0
    assert (Path("flips").read_text(), Path("discards").read_text()) == ("", "1\n1\n")


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text[:-1].encode(),
    "powershell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "trailing spaces": lambda text: text.replace("\n", " \t\n").encode(),
}


@pytest.mark.parametrize("form", ["01", "hits", "dets"])
@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_text_is_read_however_it_was_saved(form, save):
    Path("a.dem").write_bytes(save("# Größe\n" + DEM))
    Path("in").write_bytes(save(stims(EVENTS, form).decode()))
    assert predict(f"--in in --in-format {form} --out out") == 0
    assert Path("out").read_bytes() == stims(FLIPS, "01", "observables")


@pytest.mark.parametrize(("form", "shots"), [("01", 3), ("dets", 3), ("hits", 5)])
def test_an_empty_line_is_a_shot_only_in_hits(form, shots):
    Path(f"in.{form}").write_bytes(b"\n" + stims(EVENTS[:3], form) + b"\n")
    assert predict(f"--in in.{form} --out out") == 0
    assert len(Path("out").read_text().split()) == shots


@pytest.mark.parametrize("form", ["01", "r8"])
def test_gzipped_events_are_unpacked(form):
    Path(f"in.{form}.gz").write_bytes(gzip.compress(stims(EVENTS, form)))
    assert predict(f"--in in.{form}.gz --out out") == 0
    assert Path("out").read_bytes() == stims(FLIPS, "01", "observables")


def test_events_that_begin_like_gzip_data_are_not_unpacked():
    Path("in.b8").write_bytes(b"\x1f\x8b" + bytes(36))
    assert predict("--in in.b8 --out out") == 0
    assert Path("out").read_text() == "1000000000\n"


def refusal(options, capsys, dem="a.dem", status=1):
    """The one line that the command prints. It must leave no output."""
    before = set(Path().iterdir())
    assert predict(options, dem) == status
    printed = capsys.readouterr()
    assert not printed.out and set(Path().iterdir()) == before
    [line] = printed.err.splitlines()
    return line


@pytest.mark.parametrize(
    ("form", "spoil", "cause"),
    [
        ("01", lambda data: data[:-9], "in is cut short, or .*: line 192 has 293 bits$"),
        ("b8", lambda data: data[:-1], "cut short.*: its last shot has 37 of 38 bytes"),
        ("r8", lambda data: data[:-1], "cut short.*: it ends within a shot"),
        ("ptb64", lambda data: data[:-8], "its last group of 64 shots has 2,400 of 2,408 bytes"),
        ("hits", lambda data: data + b"3,", "line 193 is '3,', where a shot has numbers from 0"),
        ("hits", lambda data: data + b"9" * 40, r"line 193 is '9{30}'\.\.\., where"),
        ("dets", lambda data: data + b"sho", "line 193 is 'sho', where a shot has the word shot"),
        ("01", lambda data: data[:21_140] + b"\xff2" + data[21_142:], r"line 71 is '\\ufffd2"),
        ("01", lambda data: data.replace(b"\n", b""), "line 1 is too long"),
    ],
)
@pytest.mark.parametrize("out", ["", "--out out --confidences-out sure"])
def test_a_damaged_file_is_one_sentence_and_no_output(form, spoil, cause, out, capsys):
    Path("in").write_bytes(spoil(stims(EVENTS, form)))
    assert re.search(cause, refusal(f"--in in --in-format {form} {out}", capsys))


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("more", [1, OBSERVABLES])
def test_events_of_another_width_are_refused(form, more, capsys, monkeypatch):
    pipe_in(monkeypatch, stims(np.hstack([EVENTS, EVENTS[:, :more]]), form))
    line = refusal(f"--in-format {form}", capsys)
    assert re.search(f"standard input .*is not {form} data of the model's 301 detectors: ", line)
    assert ("observables were appended" in line) == (form == "01" and more == OBSERVABLES)


@pytest.mark.parametrize(
    ("options", "dem", "status", "cause"),
    [
        ("--in missing", "a.dem", 1, "missing: No such file"),
        ("--in in.gz", "a.dem", 1, "in.gz: the gzip data is damaged or cut short"),
        ("--in in", "missing.dem", 1, "missing.dem: No such file"),
        ("--in in", "in", 1, "in is not a detector error model"),
        ("--in in", "empty.dem", 1, "empty.dem has no detectors"),
        ("--in in", "random.stim", 1, "random.stim has a detector that is random"),
        ("--in in --out out.ptb64", "a.dem", 1, "a multiple of 64 shots, not 70"),
        ("--in in --out a.dem", "a.dem", 1, "a.dem exists already"),
        ("--in in --out nowhere/out", "a.dem", 1, "no directory nowhere"),
        ("--in in --out out --confidences-out ./out", "a.dem", 2, "each need their own file"),
        ("--in in --confidences-out -", "a.dem", 2, "each need their own file"),
        ("--in in --discards-out discards", "a.dem", 2, "go together"),
        ("--in in --postselect_detectors_with_non_zero_4th_coord", "a.dem", 2, "go together"),
        ("--in in --threads 0", "a.dem", 2, "--threads must be at least 1"),
        ("--in in --in_format 01", "a.dem", 2, "is spelled --in-format"),
    ],
)
def test_other_mistakes_are_named(options, dem, status, cause, capsys):
    Path("in").write_bytes(stims(EVENTS[:70], "01"))
    Path("in.gz").write_bytes(gzip.compress(stims(EVENTS, "01"))[:-20])
    Path("empty.dem").touch()
    Path("random.stim").write_text("H 0\nM 0\nDETECTOR rec[-1]\n")
    assert cause in refusal(options, capsys, dem, status)


def test_a_file_is_replaced_only_by_a_run_that_ends_well():
    Path("out").write_text("precious")
    Path("in").write_bytes(stims(EVENTS, "01")[:-5])
    assert predict("--in in --out out --overwrite") == 1
    assert Path("out").read_text() == "precious"
    Path("in").write_bytes(stims(EVENTS, "01"))
    assert predict("--in in --out out --overwrite") == 0
    assert Path("out").read_bytes() == stims(FLIPS, "01", "observables")


@pytest.mark.filterwarnings("default")
def test_shots_that_nothing_explains_are_counted(capsys):
    Path("a.dem").write_text("error(0.1) D0 D1 L0\n")
    Path("in").write_text("11\n10\n00\n")
    assert predict("--in in --confidences-out sure") == 0
    assert "explain 1 of the 3 shots" in capsys.readouterr().err
    assert (np.loadtxt("sure") > 0).tolist() == [True, False, True]


@pytest.mark.parametrize("form", FORMATS)
def test_memory_does_not_grow_with_the_shots(form):
    def peak(copies):
        Path("in").write_bytes(stims(EVENTS, form) * copies)
        with open("in", "rb") as file:
            reader = EventReader(file, "in", form, stim.DetectorErrorModel(DEM), Path("scratch"))
            tracemalloc.start()
            try:
                sizes = collections.Counter(len(batch) for batch in reader)
                most = tracemalloc.get_traced_memory()[1]
            finally:
                tracemalloc.stop()
        assert max(sizes) <= 50 and sum(sizes.elements()) == copies * SHOTS
        return most

    assert peak(60) < 1.5 * peak(3)
