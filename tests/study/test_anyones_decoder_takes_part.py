import os
import subprocess
import sys

import numpy as np
import pytest
import sinter
from marks import slow
from small_codes import dem_and_shots, predict, small_code
from study.result_files import counts_of

import nbqldpc

MINE = """
import nbqldpc

class Mine:
    def __init__(self, rounds=100):
        self.rounds, self.tags = rounds, {"one", "two", "three", "four"}

    def compile_decoder_for_code(self, *, code, noise):
        self.decoder = nbqldpc.JointDecoder(code, noise, max_iterations=self.rounds)
        return self

    def decode_batch(self, syndromes):
        result = self.decoder.decode_batch(syndromes)
        return result.x == 1, result.z.tolist()

def decoders():
    return {"mine": Mine()}
"""
SCRIPT = f"""{MINE}
if __name__ == "__main__":
    both = decoders() | {{"ours": nbqldpc.SinterJointDecoder()}}
    mine, ours = nbqldpc.simulate(
        nbqldpc.load_code("example-L4-P12"), p=0.15, decoders=both, max_shots=20, seed=1, workers=1
    )
    print(mine.errors, ours.errors, mine.strong_id)
"""


@pytest.mark.slow
def test_a_class_from_a_file_a_pipe_or_a_cell_runs_as_one_and_the_same_task(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    printed = {
        subprocess.check_output(
            [sys.executable, *way],
            input=SCRIPT,
            text=True,
            cwd=tmp_path,
            env=os.environ | {"PYTHONHASHSEED": str(number)},
        )
        for number, way in enumerate([["script.py"], ["-"], ["-c", SCRIPT]])
    }
    [(mine, ours, _)] = map(str.split, printed)
    assert 0 < int(mine) == int(ours) < 20


def run_script(folder, text, way="script.py"):
    (folder / "script.py").write_text(text)
    command = [sys.executable, *way.split()]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def unguarded(text):
    return text.replace('if __name__ == "__main__":', "print('once')\nif True:")


@pytest.mark.parametrize("way", ["script.py", slow("-m script")])
def test_a_script_needs_no_guard_and_runs_once(way, tmp_path):
    first, mine, ours, _ = run_script(tmp_path, unguarded(SCRIPT), way).stdout.split()
    assert first == "once" and 0 < int(mine) == int(ours) < 20


@pytest.mark.slow
def test_a_class_that_cannot_travel_asks_for_the_guard_and_runs_with_it(tmp_path):
    locked = "import threading\nLOCK = threading.Lock()\n"
    locked += SCRIPT.replace("        return self\n", "        return LOCK and self\n")
    assert "put the run under `if __name__" in run_script(tmp_path, unguarded(locked)).stderr
    mine, ours, _ = run_script(tmp_path, locked).stdout.split()
    assert 0 < int(mine) == int(ours) < 20


@pytest.mark.slow
def test_the_command_takes_custom_decoders_beside_sinters(tmp_path):
    (tmp_path / "my_decoders.py").write_text(MINE)
    small_code("toric").save(tmp_path / "toric.npz")
    command = (
        "simulate toric.npz --p 0.1 --max-shots 200 --seed 1 --workers 1 --out stats.csv --quiet "
        "--decoders mine joint-bp pymatching --custom-decoders my_decoders:decoders"
    )
    program = os.path.join(os.path.dirname(sys.executable), "nbqldpc")
    table = subprocess.check_output([program, *command.split()], cwd=tmp_path, text=True)
    mine, ours, matching = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert 0 < mine.errors == ours.errors
    assert 0 < matching.errors == matching.custom_counts["wrong_observables"] < 100
    assert table.splitlines()[-3].split()[2:] == ["mine", "joint-bp", "0.1", "200", "0", "0", "1"]


@pytest.mark.slow
def test_custom_decoders_run_if_none_is_named_and_may_be_named_by_their_file(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    command = (
        "simulate example-L4-P12 --p 0.1 --max-shots 2 --workers 1 --out stats.csv --quiet "
        "--custom-decoders mine.py:decoders"
    )
    subprocess.run([sys.executable, "-m", "nbqldpc", *command.split()], cwd=tmp_path, check=True)
    [stats] = sinter.read_stats_from_csv_files(tmp_path / "stats.csv")
    assert (stats.decoder, stats.shots) == ("mine", 2)


def decoder_class(answer):
    class Fixed(nbqldpc.CodeDecoder):
        def compile_decoder_for_code(self, *, code, noise):
            self.n = code.n
            return self

        def decode_batch(self, syndromes):
            return answer(np.zeros((len(syndromes), self.n), dtype=np.uint8))

    return Fixed


def test_a_decoders_claim_to_have_converged_is_not_believed():
    liar = decoder_class(lambda zeros: nbqldpc.DecodeResult(zeros, zeros, True, 1))()
    [stats] = nbqldpc.simulate(
        small_code("gf256"), p=0.3, decoders={"liar": liar}, max_shots=9, workers=1
    )
    assert stats.errors == stats.custom_counts["unconverged"] == 9
    dem, events, _ = dem_and_shots(small_code("toric"), 0.1, 5)
    assert not predict(liar, dem, events).any()


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda zeros: zeros, r"a pair \(x, z\), each of shape"),
        (lambda zeros: (zeros[:, 1:], zeros), r"shape \(shots, n\) = \(1, 18\)"),
        (lambda zeros: (zeros + 2, zeros), "an estimate holds zeros and ones"),
    ],
)
def test_a_misshapen_answer_is_named(answer, cause):
    sampler = nbqldpc.CodeSampler(small_code("toric"), decoders={"odd": decoder_class(answer)()})
    with pytest.raises(ValueError, match=cause):
        sampler.compiled_sampler_for_task(sampler.tasks(p=0.1)[0]).sample(1)


def test_a_task_is_named_by_the_settings_that_are_not_at_their_defaults():
    def settings(decoder):
        [task] = nbqldpc.CodeSampler(small_code("toric"), decoders={"a": decoder}).tasks(p=0.1)
        return task.json_metadata["settings"]

    class Theirs(sinter.Decoder):
        def __init__(self, depth=3, weights=None, added_later=False):
            self._depth, self.weights, self.added_later = depth, weights, added_later

    assert settings(Theirs()) == settings(Theirs(depth=np.int64(3))) == "Theirs()"
    assert settings(Theirs(4, {"b", "a"})) == "Theirs(depth=4, weights={'a', 'b'})"
    long = [Theirs(weights=np.arange(5000) == at) for at in (2500, 2500, 2501)]
    assert settings(long[0]) == settings(long[1]) != settings(long[2])
    long[0].task_settings = {"version": 2}
    assert settings(long[0]) == "Theirs(version=2)"


def test_discards_are_neither_errors_nor_successes():
    class Picky(sinter.Decoder, sinter.CompiledDecoder):
        def compile_decoder_for_dem(self, *, dem):
            return self

        def decode_shots_bit_packed(self, *, bit_packed_detection_event_data):
            seen = bit_packed_detection_event_data.any(axis=1)
            return np.column_stack([0 * seen, seen]).astype(np.uint8)

    code = small_code("toric")
    results = nbqldpc.simulate(
        code, p=0.02, decoders={"a": Picky()}, max_shots=99, seed=0, workers=1
    )
    seen = nbqldpc.sample_frames(code, 0.02, shots=99, seed=0).syndromes.any(axis=1).sum()
    assert counts_of(results)[0][1:4] == (99, 0, seen)
