"""Arrays by name, as numpy, scipy and MATLAB save them, read with every index checked."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import scipy.sparse
from numpy.typing import NDArray

from nbqldpc._code.archive import integers
from nbqldpc._code.matrices import check_shape, checked_matrix
from nbqldpc._formats.entries import Both, MatrixReading

_USUAL_NAMES = ("h{}", "pcm{}", "g{}", "s{}", "{}checks", "checks{}", "{}stabilizers", "{}")


def pair_names(names: Iterable[str]) -> list[str]:
    """Pick the usual names of H_X and H_Z, ignoring case and underscores. Else return []."""
    plain = [(re.sub(r"[_ -]", "", name.lower()), name) for name in names]
    for form in _USUAL_NAMES:
        x, z = ([name for key, name in plain if key == form.format(basis)] for basis in "xz")
        if len(x) == len(z) == 1:
            return x + z
    return []


def named_matrices(arrays: Mapping[str, Any]) -> Both | MatrixReading:
    """Return the two matrices that have the usual names of H_X and H_Z, or else the only one."""
    names = pair_names(arrays) or list(arrays)
    if len(names) > 1 and not pair_names(names):
        names = [name for name in names if arrays[name].shape not in ((), (1, 1))]
    if len(names) != 1 and not pair_names(names):
        raise ValueError(
            "expected one matrix, or two with names such as hx and hz, but found "
            f"{sorted(arrays)!r:.80}; pass such arrays to Code.from_binary"
        )
    shown = {each: each if each.isprintable() else repr(each) for each in names}
    try:
        readings = [MatrixReading(checked_matrix(arrays[each], shown[each], 1)) for each in names]
    except TypeError as error:
        raise ValueError(" ".join(str(error).split())) from None
    return Both(*readings) if len(readings) == 2 else readings[0]


def read_scipy_npz(arrays: dict[str, NDArray[Any]]) -> MatrixReading:
    shape = tuple(integers(arrays, "shape").tolist())
    if len(shape) != 2:
        raise ValueError(f"expected a matrix, not the shape {shape!r:.60}")
    check_shape(*shape)
    layout = arrays["format"].tobytes().replace(b"\0", b"").decode(errors="replace")
    values = arrays["data"]
    if values.dtype.kind not in "biuf":
        raise ValueError(f"the entries must be 0 or 1, not of type {values.dtype}")
    values = values.astype(values.dtype.newbyteorder("="))
    parts: tuple[Any, ...]
    if layout in ("csr", "csc", "bsr"):
        parts = (values, integers(arrays, "indices").copy(), integers(arrays, "indptr").copy())
    elif layout == "coo" and "coords" in arrays:
        parts = (values, tuple(integers(arrays, "coords", dimensions=2)))
    elif layout == "coo":
        parts = (values, (integers(arrays, "row"), integers(arrays, "col")))
    elif layout == "dia":
        parts = (values, integers(arrays, "offsets"))
    else:
        raise ValueError(f"scipy has no sparse format {layout!r:.40}")
    try:
        matrix = getattr(scipy.sparse, f"{layout}_matrix")(parts, shape=shape)
    except (ValueError, TypeError, ArithmeticError) as error:
        raise ValueError(f"the sparse matrix is damaged: {error}") from None
    return MatrixReading(checked_matrix(matrix, "matrix", 1))
