import numpy as np
import pytest
import scipy.stats
import sinter
from decoding_support import syndromes_of
from small_codes import small_code
from study.result_files import counts_of

import nbqldpc

RUN = {"p": [0.05, 0.15], "decoders": ["joint-bp", "bp-osd", "pymatching"], "seed": 7}


@pytest.mark.slow
def test_counts_are_the_same_for_any_workers_and_across_a_resume(tmp_path):
    code, ends = small_code("toric"), {"max_shots": 3000, "max_errors": 200}
    one = nbqldpc.simulate(code, **RUN, **ends, workers=1)
    assert [each.shots for each in one[::2]] == [3000] * 3
    assert [each.errors for each in one[1::2]] == [200] * 3
    out = tmp_path / "stats.csv"
    nbqldpc.simulate(code, **RUN | {"decoders": "bp-osd"}, max_shots=333, workers=1, out=out)
    with open(f"{out}.failures", "a") as file:  # As if killed between this file and the CSV.
        file.write(f'{{"strong_id": "{one[2].strong_id}", "start": 333, "stop": 400, ')
        file.write('"logical": [350]}\n{"strong_id": "cut sh')
    two = nbqldpc.simulate(code, **RUN, **ends, workers=2, out=out)
    assert counts_of(two) == counts_of(one)
    assert sorted(counts_of(sinter.read_stats_from_csv_files(out))) == sorted(counts_of(one))
    again = nbqldpc.simulate(code, **RUN, **ends, out=out)
    for each in one:
        assert len(one.failures(each)) == each.errors
        assert np.array_equal(one.failures(each), again.failures(each))


@pytest.mark.parametrize(("name", "p", "bias"), [("surface", 0.1, (1, 2, 3)), ("gf256", 0.1, None)])
@pytest.mark.usefixtures("in_process")
def test_every_count_is_what_dense_algebra_says_of_the_replayed_frames(name, p, bias):
    code, plain = small_code(name), {"plain": nbqldpc.SinterJointDecoder(exact=True)}  # It stalls.
    results = nbqldpc.simulate(
        code, p=p, bias=bias, decoders=plain, max_shots=400, seed=3, criterion="strict", workers=1
    )
    frames = nbqldpc.sample_frames(code, p, bias=bias, shots=400, seed=3)
    noise = p * np.array(bias or (1, 1, 1)) / sum(bias or (1, 1, 1))
    decoded = nbqldpc.JointDecoder(code, noise, exact=True).decode_batch(frames.syndromes)
    x, z = decoded.x ^ frames.x, decoded.z ^ frames.z
    stalled = syndromes_of(code, x, z).any(axis=1)
    wrong = (np.vstack([code.lx @ z.T, code.lz @ x.T]) % 2).any(axis=0)
    expected = {"logical": stalled | wrong, "observables": wrong, "strict": (x | z).any(axis=1)}
    [stats] = results
    for criterion, failed in expected.items():
        assert results.failures(stats, criterion).tolist() == np.flatnonzero(failed).tolist()
    counts = stats.custom_counts
    assert 0 < counts["unconverged"] == stalled.sum()
    assert counts["undetected"] == (wrong & ~stalled).sum()
    assert (stats.errors, counts["wrong_observables"]) == ((stalled | wrong).sum(), wrong.sum())
    assert counts["strict_errors"] == expected["strict"].sum()
    assert counts["iterations"] == decoded.iterations.sum()
    assert np.array_equal(code.is_stabilizer(x, z), ~(stalled | wrong))


@pytest.mark.usefixtures("in_process")
def test_the_table_compares_decoders_frame_by_frame_by_one_rule():
    decoders = {
        "stalling": nbqldpc.SinterJointDecoder(joint=False, exact=True),
        "bp-osd": nbqldpc.SinterBpOsd(),
        "pymatching": sinter.BUILT_IN_DECODERS["pymatching"],
    }
    results = nbqldpc.simulate(
        small_code("surface"), p=0.1, decoders=decoders, max_shots=1000, seed=1, workers=1
    )
    lines = [line.split() for line in nbqldpc.format_table(results).splitlines()]
    for line, stats in zip(lines[1:4], results, strict=True):
        assert float(line[9]) == stats.custom_counts["wrong_observables"] / 1000
    assert results[0].errors > results[0].custom_counts["wrong_observables"]
    assert lines[3][5:8] == ["-"] * 3
    a, b = (set(results.failures(stats, "observables")) for stats in results[:2])
    chance = scipy.stats.binomtest(len(a - b), len(a ^ b)).pvalue
    numbers = ["0.1", "1000", str(len(a - b)), str(len(b - a)), f"{chance:.2g}"]
    assert lines[-3][2:] == ["stalling", "bp-osd", *numbers]


@pytest.mark.slow
def test_without_a_seed_decoders_share_frames_but_runs_do_not():
    twice = {"a": nbqldpc.SinterJointDecoder(), "b": nbqldpc.SinterJointDecoder()}
    runs = [
        nbqldpc.simulate(small_code("toric"), p=0.2, decoders=twice, max_shots=3000, workers=1)
        for _ in range(2)
    ]
    assert runs[0][0].custom_counts == runs[0][1].custom_counts != runs[1][0].custom_counts
    with pytest.raises(ValueError, match="with a seed"):
        runs[0].failures(runs[0][0])


@pytest.mark.usefixtures("in_process")
def test_the_same_frames_never_count_twice(tmp_path):
    code, paths = small_code("toric"), [tmp_path / name for name in ("a.csv", "b.csv")]
    for path, shots in zip(paths, (100, 300), strict=True):
        [stats] = nbqldpc.simulate(code, p=0.2, max_shots=shots, seed=1, workers=1, out=path)
    assert nbqldpc.plot_results([*paths, stats]).lines[0].get_ydata() == [stats.errors / 300]
    paths[0].write_text(paths[0].read_text() + paths[1].read_text())
    with pytest.raises(ValueError, match="skip or repeat frames"):
        nbqldpc.simulate(code, p=0.2, max_shots=1000, seed=1, out=paths[0])
    with pytest.warns(UserWarning, match="skip or repeat frames"):
        nbqldpc.plot_results(paths[0])
