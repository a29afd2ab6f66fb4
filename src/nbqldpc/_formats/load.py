"""`load_code`."""

import os

from nbqldpc._code.archive import read_arrays
from nbqldpc._code.code import Code
from nbqldpc._code.commutation import check_commutation
from nbqldpc._code.storage import read_parts
from nbqldpc._files import PathLike, read_bytes


def load_code(
    path_or_name: PathLike, z_path: PathLike | None = None, *, field_bits: int | None = None
) -> Code:
    """Load a code file or a catalogue code."""
    from nbqldpc._construction.catalogue import catalogue_code, catalogue_names

    if not os.path.exists(path_or_name) and path_or_name in catalogue_names():
        return catalogue_code(str(path_or_name))
    parts, _ = read_parts(read_arrays(read_bytes(path_or_name)))
    check_commutation(*parts[:2])
    return Code(*parts)
