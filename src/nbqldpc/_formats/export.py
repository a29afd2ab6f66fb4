"""`export_code`: a code's matrices in other programs' formats."""

import contextlib
import functools
import gzip
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, cast

import scipy.sparse

from nbqldpc._code.block_code import BlockCode
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._files import PathLike, atomic_write, check_writable
from nbqldpc._formats.alist import write_alist
from nbqldpc._formats.kasai import kasai_writers
from nbqldpc._formats.matrix_market import write_binary, write_labels
from nbqldpc._formats.names import as_prefix

_BINARY_WRITERS: dict[str, Callable[[scipy.sparse.csr_matrix, BinaryIO], None]] = {
    "npz": lambda matrix, file: scipy.sparse.save_npz(file, matrix),
    "mtx": write_binary,
    "alist": functools.partial(write_alist, padded=True),
    "alist-unpadded": functools.partial(write_alist, padded=False),
    "alist-ldpc": functools.partial(write_alist, padded=False, transposed=True),
}
_FORMATS = (*_BINARY_WRITERS, "mtx-gf", "kasai")
_WITH_LOGICALS = ("npz", "mtx")


def export_code(
    code: Code,
    path: PathLike,
    *,
    format: str | None = None,
    logicals: bool = True,
    overwrite: bool = False,
) -> list[Path]:
    """Write a code's matrices, a file each, and give their paths: that of H_X, H_Z, then the rest.

    No file appears until all are written. `load_code(path)` reads them back.

    Args:
        code: The code to write.
        path: A prefix or a directory. "code" and "code.mtx" give code_hx.mtx, code_hz.mtx and so
            on. With ".gz" at its end, text files are compressed.
        format: "npz" (scipy), "mtx" (MatrixMarket), "mtx-gf" (its GF(q) form for QDistRnd),
            "alist", "alist-unpadded", "alist-ldpc" (transposed) or "kasai" (for gd-css-decoder).
            By default, the extension of `path` tells.
        logicals: Whether "npz" and "mtx" also write `lx` and `lz`. The other formats never do.
        overwrite: Whether files that exist may be replaced.

    Raises:
        ValueError: If the format is unknown, or does not suit the extension or the code.
        FileExistsError: If a file exists and `overwrite` is False, or if logicals of an earlier
            export would be left beside the new files.

    >>> import nbqldpc, tempfile
    >>> code = nbqldpc.Code.from_binary([[1, 1, 1, 1]], [[1, 1, 1, 1]])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     [path.name for path in nbqldpc.export_code(code, f"{folder}/four", format="mtx")]
    ['four_hx.mtx', 'four_hz.mtx', 'four_lx.mtx', 'four_lz.mtx']
    """
    blocks = blocks_of(code)
    prefix = as_prefix(path)
    format = prefix.kind if format is None else format
    if format not in _FORMATS:
        given = f"{path} has no extension that tells it" if format is None else f"not {format!r}"
        raise ValueError(f"the format must be one of {', '.join(_FORMATS)}; {given}")
    kind = format.partition("-")[0]
    if prefix.kind not in (None, kind) or (prefix.gzipped and kind == "npz"):
        raise ValueError(f"the extension of {path} does not suit the format {format}")
    ending = ("" if kind == "kasai" else f".{kind}") + (".gz" if prefix.gzipped else "")

    def path_of(part: str) -> Path:
        return prefix.folder / f"{prefix.start}{part}{ending}"

    writers = _writers(blocks, format, logicals)
    for part in writers:
        check_writable(path_of(part), overwrite=overwrite)
    for part in ("lx", "lz"):
        if part not in writers and path_of(part).exists():
            raise FileExistsError(
                f"{path_of(part)} would be left from an earlier export; remove it"
            )
    with contextlib.ExitStack() as drafts:
        for part, write in writers.items():
            file = drafts.enter_context(atomic_write(path_of(part), overwrite=overwrite))
            if prefix.gzipped:
                with gzip.GzipFile("", "wb", compresslevel=3, fileobj=file, mtime=0) as packed:
                    write(cast(BinaryIO, packed))
            else:
                write(file)
            file.flush()
    return [path_of(part) for part in writers]


def _writers(code: BlockCode, format: str, logicals: bool) -> dict[str, Callable[[BinaryIO], None]]:
    """What writes each file. Nothing is computed until one is called."""
    if write := _BINARY_WRITERS.get(format):
        writers: dict[str, Callable[[BinaryIO], None]] = {
            "hx": lambda file: write(code.hx.to_binary(), file),
            "hz": lambda file: write(code.hz.to_binary(), file),
        }
        if logicals and format in _WITH_LOGICALS:
            writers["lx"] = lambda file: write(code.logicals[0], file)
            writers["lz"] = lambda file: write(code.logicals[1], file)
        return writers
    hx, hz, field = code.hx, code.hz, code.field
    if field is None:
        raise ValueError(f"the format {format} needs labels in a field, and this code has none")
    if code.swapped:
        raise ValueError(
            f"the format {format} would give another code, since this one has its transposed "
            "blocks in H_X; export Code.from_binary(code.hz, code.hx)"
        )
    if format == "kasai":
        return kasai_writers(hx, hz, field)
    return {
        "hx": functools.partial(write_labels, hx, field),
        "hz": functools.partial(write_labels, hz, field),
    }
