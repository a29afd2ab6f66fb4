import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from nbqldpc import Code, load_code
from nbqldpc._cli import main
from nbqldpc._construction import catalogue

NAME, FINGERPRINT = "paper-L10-P32", "64421aad6fc86291"


@pytest.fixture
def builds(monkeypatch, tmp_path):
    """The names that were built. A quick code stands in for those that are worth keeping."""
    names, build = [], catalogue._build
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setitem(catalogue._FINGERPRINTS, NAME, FINGERPRINT)
    monkeypatch.setattr(catalogue, "_build", lambda name: names.append(name) or build(name))
    return names


@pytest.fixture
def kept(tmp_path):
    return tmp_path / "nbqldpc" / "codes" / f"{NAME}.npz"


def test_the_second_use_builds_nothing_and_looks_the_same(builds, capsys, tmp_path):
    seen = []
    for turn in range(2):
        assert main(["info", NAME, "--max-symbols", "4"]) == 0
        load_code(NAME).save(tmp_path / f"{turn}.npz")
        seen.append((capsys.readouterr(), (tmp_path / f"{turn}.npz").read_bytes()))
    assert builds == [NAME]
    assert seen[0] == seen[1]
    assert FINGERPRINT in seen[1][0].out


def test_a_quick_code_is_not_kept(builds, tmp_path):
    assert load_code("paper-L8-P128").n == 8192
    assert not list(tmp_path.iterdir())


def test_a_damaged_file_costs_one_rebuild(builds, kept):
    load_code(NAME)
    whole = kept.read_bytes()
    middle = len(whole) // 2
    damages = [b"", b"text", whole[:middle], whole[:middle] + bytes(50) + whole[middle + 50 :]]
    for count, damaged in enumerate(damages, 2):
        kept.write_bytes(damaged)
        assert load_code(NAME).fingerprint == load_code(NAME).fingerprint == FINGERPRINT
        assert len(builds) == count


def test_a_sound_file_of_another_code_or_name_is_not_taken(builds, kept):
    code = load_code(NAME)
    other = load_code("example-L4-P12")
    other._blocks.origin["name"] = NAME
    for wrong in (other, Code.from_gf(*code.to_gf(), field_bits=8)):
        wrong.save(kept, overwrite=True)
        again = load_code(NAME)
        assert (again.fingerprint, again._blocks.origin) == (FINGERPRINT, code._blocks.origin)


def test_those_who_fill_the_cache_at_once_leave_one_whole_file(builds, kept):
    with ThreadPoolExecutor(4) as pool:
        assert {code.fingerprint for code in pool.map(load_code, 8 * [NAME])} == {FINGERPRINT}
    assert list(kept.parent.iterdir()) == [kept]
    assert load_code(kept).fingerprint == FINGERPRINT


@pytest.mark.parametrize("blocked", ["folder", "file"])
def test_a_cache_that_cannot_be_written_costs_only_rebuilds(blocked, builds, kept):
    # These stop root too, which permissions do not.
    kept.mkdir(parents=True) if blocked == "file" else kept.parents[1].touch()
    assert load_code(NAME).fingerprint == load_code(NAME).fingerprint == FINGERPRINT
    assert len(builds) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="the usual folder is another")
def test_the_usual_folder_is_in_the_home_if_there_is_one(builds, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", "relative")
    with monkeypatch.context() as homeless:
        homeless.setattr(os.path, "expanduser", lambda path: path)
        assert load_code(NAME).fingerprint == FINGERPRINT
    assert not list(tmp_path.iterdir())
    monkeypatch.setenv("HOME", str(tmp_path))
    load_code(NAME)
    assert (tmp_path / ".cache" / "nbqldpc" / "codes" / f"{NAME}.npz").is_file()


def test_advice_on_the_base_does_not_depend_on_a_build(monkeypatch):
    monkeypatch.setattr(catalogue, "cached_code", lambda *_: load_code("example-L4-P12"))
    with pytest.warns(UserWarning, match="irregular-short-"):
        load_code("irregular-r50-n8316")
