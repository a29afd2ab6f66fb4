"""Check the readers and writers on Kasai's [[312000, 104000]] code (arXiv:2506.15636).

Usage: python .ci/check_authors_code.py DATA_DIR

DATA_DIR holds that code's Gamma and Delta files from github.com/kasaikenta/gd-css-decoder, which
are no part of this project.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import nbqldpc

PUBLISHED = {"n": 312_000, "k": 104_000, "girth": 12, "field_bits": 8}


def main() -> int:
    parser = argparse.ArgumentParser(description="Check the formats on Kasai's rate-1/3 code.")
    parser.add_argument("data_dir", type=Path)
    code = nbqldpc.load_code(parser.parse_args().data_dir)
    checks = {
        f"{name} = {value}": getattr(code, name) == value for name, value in PUBLISHED.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        code.save(Path(folder, "code.npz"))
        checks["round trip as a code file"] = nbqldpc.load_code(Path(folder, "code.npz")) == code
        for format in ("kasai", "mtx-gf", "mtx", "npz", "alist"):
            prefix = Path(folder, f"as-{format}")
            nbqldpc.export_code(code, prefix, format=format, logicals=False)
            checks[f"round trip as {format}"] = nbqldpc.load_code(prefix) == code
    for name, passed in checks.items():
        print("ok    " if passed else "FAILED", name)
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
