"""Size limits, and the check that something fits in memory before it is allocated."""

import re
from pathlib import Path

import psutil

MAX_QUBITS = 100_000_000
"""The most columns, and the most rows, of a binary check matrix."""
MAX_ENTRIES = 2**31 - 1
"""The most stored entries of one matrix, because indices have 32 bits."""
MAX_DENSE_ROWS = 50_000
"""The most connected binary rows that peeling may leave to dense elimination."""

_ALWAYS_FITS = 1 << 24


def check_size(count: int, what: str, limit: int = MAX_QUBITS) -> None:
    """Refuse more than `limit` of `what`, a plural such as "qubits"."""
    if count > limit:
        raise ValueError(f"{count:,} {what} are more than the limit of {limit:,}")


def require_memory(num_bytes: float, what: str) -> None:
    """Refuse `what`, a phrase such as "the decoder", if its `num_bytes` are not available."""
    if num_bytes <= _ALWAYS_FITS:
        return
    available = available_memory()
    if num_bytes > available:
        raise ValueError(
            f"{what} needs about {num_bytes / 1e9:,.2f} GB of memory, "
            f"but only {available / 1e9:,.2f} GB is available"
        )


def available_memory() -> int:
    """The bytes that this process can still take, as far as the system tells."""
    bounds = [psutil.virtual_memory().available, *_control_group_room()]
    if addresses := _number_in("/proc/self/limits", "Max address space"):
        bounds.append(addresses - 1024 * _number_in("/proc/self/status", "VmSize:"))
    return max(0, min(bounds))


def _control_group_room() -> list[int]:
    """The room under each memory cap that a container or a batch scheduler has set."""
    room = []
    for controller, group in re.findall(r"^\d+:(memory|):/(.*)$", _text("/proc/self/cgroup"), re.M):
        cap_file, used = ("memory.max", "anon")
        if controller:
            cap_file, used = ("memory.limit_in_bytes", "total_rss")
        for level in (Path(group), *Path(group).parents):
            folder = Path("/sys/fs/cgroup", controller, level)
            if cap := _number_in(folder / cap_file):
                room.append(cap - _number_in(folder / "memory.stat", used))
    return room


def _number_in(path: str | Path, label: str = "") -> int:
    """The number after `label` at the start of a line, or 0 if there is none."""
    found = re.search(rf"^{label}[ \t]*(\d+)", _text(path), re.M)
    return int(found[1]) if found else 0


def _text(path: str | Path) -> str:
    try:
        return Path(path).read_text(errors="replace")
    except OSError:
        return ""
