from study.result_files import stats_of

import nbqldpc


def test_rounds_and_measurement_are_in_every_label_and_name():
    results = [stats_of(0.04, 100, 5, rounds=8), stats_of(0.04, 100, 3, rounds=8, measurement=0.0)]
    rows = nbqldpc.format_table(results).splitlines()[1:3]
    assert rows[0].split()[2:4] == ["rounds=8", "0.04"]
    assert rows[1].split()[2:5] == ["rounds=8", "measurement=0.0", "0.04"]
    names = nbqldpc.plot_results(results).get_legend_handles_labels()[1]
    assert sorted(names) == ["toy, joint-bp, rounds 8", "toy, joint-bp, rounds 8, measurement 0.0"]


def test_only_one_round_has_a_hashing_bound():
    noisy, plain = stats_of(0.04, 100, 5, rounds=8), stats_of(0.06, 100, 5)
    assert not nbqldpc.plot_results([noisy]).texts
    [bound] = nbqldpc.plot_results([noisy, plain]).texts
    assert bound.get_text() == "hashing bound, code rate 0.5"


def test_the_default_measurement_can_be_chosen_as_the_command_spells_it():
    results = [stats_of(0.04, 100, 5, rounds=8), stats_of(0.04, 100, 3, rounds=8, measurement=0.01)]
    chosen = nbqldpc.format_table(results, where={"measurement": "None"})
    assert chosen == nbqldpc.format_table(results[:1])


def test_curves_are_listed_by_the_value_of_their_noise():
    chances = [5e-05, 0.005, 0.015, 0.02]
    results = [stats_of(0.04, 100, 5, rounds=8, measurement=each) for each in chances[::-1]]
    names = nbqldpc.plot_results(results).get_legend_handles_labels()[1]
    assert [float(name.split()[-1]) for name in names] == chances
