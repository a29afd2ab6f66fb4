import errno
import gzip
import os

import pytest
from formats.sample_codes import field_code

from nbqldpc import _files, _limits, load_code
from nbqldpc._files import atomic_write, read_text


def fail_with(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_an_interrupt_leaves_the_old_file(tmp_path):
    path = tmp_path / "file"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path, overwrite=True) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_full_disk_is_reported_with_the_files_name(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", fail_with(errno.ENOSPC))
    with pytest.raises(OSError, match=r"No space left.*code\.npz'$"):
        field_code().save(tmp_path / "code.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("hard_links", [True, False])
def test_a_file_that_appears_meanwhile_is_kept(tmp_path, monkeypatch, hard_links):
    if not hard_links:
        monkeypatch.setattr(os, "link", fail_with(errno.EPERM))
    path = tmp_path / "file"
    with pytest.raises(FileExistsError), atomic_write(path), atomic_write(path) as first:
        first.write(b"first")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "first")


def test_replacing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "file", tmp_path / "link"
    path.touch(mode=0o600)
    link.symlink_to(path)
    with atomic_write(link, overwrite=True) as file:
        file.write(b"new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (
        True,
        "new",
        0o600,
    )


def test_places_that_cannot_hold_a_file(tmp_path):
    code = field_code()
    with pytest.raises(IsADirectoryError):
        code.save(tmp_path, overwrite=True)
    with pytest.raises(FileNotFoundError, match="no directory"):
        code.save(tmp_path / "missing" / "code.npz")


def test_no_machine_has_an_exabyte():
    with pytest.raises(ValueError, match=r"the table needs about 1,000,000,000\.00 GB"):
        _limits.require_memory(1e18, "the table")
    assert _limits.available_memory() > 1e7


def test_a_batch_jobs_memory_cap_counts(monkeypatch):
    system = {
        "/proc/self/cgroup": "0::/job/step\n",
        "/sys/fs/cgroup/job/step/memory.max": "max\n",
        "/sys/fs/cgroup/job/memory.max": "5000\n",
        "/sys/fs/cgroup/job/memory.stat": "anon 2000\nfile 2500\nanon_thp 0\n",
    }
    monkeypatch.setattr(_limits, "_text", lambda path: system.get(str(path), ""))
    assert _limits.available_memory() == 3000


@pytest.mark.parametrize("name", ["hx", "lx"])
def test_matrices_that_cannot_fit_are_refused(monkeypatch, name):
    code = load_code("paper-L8-P8192")
    assert code.k == 262144
    monkeypatch.setattr(_limits, "available_memory", lambda: 30_000_000)
    with pytest.raises(ValueError, match=r"only 0\.03 GB is available"):
        getattr(code, name)


def test_gzip_cannot_fill_memory(tmp_path, monkeypatch):
    (tmp_path / "file").write_bytes(gzip.compress(b" " * 10_000))
    monkeypatch.setattr(_files, "available_memory", lambda: 1000)
    with pytest.raises(ValueError, match="more than fits in memory"):
        read_text(tmp_path / "file")


def test_memory_is_known_on_a_system_without_proc(monkeypatch):
    monkeypatch.setattr(_limits, "_text", lambda path: "")
    monkeypatch.delattr(os, "sysconf", raising=False)
    with pytest.raises(ValueError, match="GB is available"):
        _limits.require_memory(1e15, "the table")
