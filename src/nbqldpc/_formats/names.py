"""How a code's files are named, and how they are found again from a prefix."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from nbqldpc._files import PathLike
from nbqldpc._formats.kasai import SIDES, kasai_prefix

CIRCUIT_SUFFIXES = (".stim", ".stim.gz")

_EXTENSION = re.compile(r"(\.(npz|mtx|mtxe|mm|alist))?(\.gz)?$", re.IGNORECASE)
_ONLY_READ = re.compile(r"\.(txt|csv|tsv|dat|npy|mat|json)(\.gz)?$", re.IGNORECASE)
_SAME_AS = {"mtxe": "mtx", "mm": "mtx"}


class Prefix(NamedTuple):
    """A path such as out/code.mtx.gz, which stands for out/code_hx.mtx.gz and its fellows."""

    folder: Path
    start: str
    """What each name starts with: "code_", or nothing if the path is a directory."""
    kind: str | None
    """The format that the extension names: "npz", "mtx" or "alist"."""
    gzipped: bool


def split_name(name: str) -> tuple[str, str | None, bool]:
    """A file name's stem, the format that its extension names, and whether it ends in .gz."""
    found = _EXTENSION.search(name)
    assert found is not None, "every part of the pattern is optional"
    kind = (found[2] or "").lower()
    return name[: found.start()], _SAME_AS.get(kind, kind) or None, bool(found[3])


def as_prefix(path: PathLike) -> Prefix:
    if os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)):
        return Prefix(Path(path), "", None, False)
    stem, kind, gzipped = split_name(Path(path).name)
    return Prefix(Path(path).parent, f"{stem}_", kind, gzipped)


def find_pairs(path: PathLike) -> list[tuple[Path, Path]]:
    """Every X and Z file that `path` could stand for, as a prefix or as a directory."""
    if (matrix := kasai_prefix(Path(path))) and not os.path.isdir(path):
        return _kasai_pair(matrix)
    prefix = as_prefix(path)
    if not prefix.folder.is_dir():
        return []
    # macOS puts a "._name" beside each file that it archives or copies to another file system.
    listed = sorted(file for file in prefix.folder.iterdir() if not file.name.startswith("._"))
    files = {file: split_name(file.name)[:2] for file in listed}
    pairs = _pairs(files, prefix, ["h{}", "H{}", "H{upper}"])
    for file, (stem, _) in files.items():
        is_gamma = stem.startswith(prefix.start + SIDES[0]) if prefix.start else SIDES[0] in stem
        if is_gamma and prefix.kind is None and stem.endswith("_size"):
            pairs += _kasai_pair(file.with_name(stem.removesuffix("_size")))
    if pairs:  # What this package writes comes first, so that other files never make it ambiguous.
        return pairs
    if prefix.start:
        stem, kind = _split_any(Path(path).name)
        prefix = prefix._replace(start=f"{stem}_", kind=kind)
    files = {file: _split_any(file.name) for file in listed}
    return _pairs(files, prefix, ["h{}", "H{}", "H{upper}", "{}", "{upper}"])


def _split_any(name: str) -> tuple[str, str | None]:
    found = _ONLY_READ.search(name)
    return (name[: found.start()], found[1].lower()) if found else split_name(name)[:2]


def _pairs(
    files: dict[Path, tuple[str, str | None]], prefix: Prefix, forms: list[str]
) -> list[tuple[Path, Path]]:
    """Files of one kind whose stems are a common start, and one of `forms` for X and for Z."""
    x_ends, z_ends = ([form.format(b, upper=b.upper()) for form in forms] for b in "xz")
    pairs = []
    for file, (stem, kind) in files.items():
        end = next((each for each in x_ends if stem.endswith(each)), "")
        start = stem.removesuffix(end)
        # A bare x must stand apart, or the logicals "lx" would pass for checks.
        fits = start == prefix.start if prefix.start else len(end) > 1 or start[-1:] in "_-."
        if kind and end and fits and prefix.kind in (kind, None):
            partners = [(start + each, kind) for each in z_ends]
            pairs += [(file, other) for other, name in files.items() if name in partners]
    return pairs


def _kasai_pair(matrix: Path) -> list[tuple[Path, Path]]:
    found = re.fullmatch(f"(.*)(?:{'|'.join(SIDES)})(.*)", matrix.name)
    if found is None:
        raise ValueError(f"{matrix} is one matrix; give the prefix of H_X and then that of H_Z")
    gamma, delta = (matrix.with_name(found[1] + side + found[2]) for side in SIDES)
    return [(gamma, delta)]
