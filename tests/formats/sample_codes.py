"""Small codes of many kinds, and dense GF(2) algebra to judge them by."""

import json

import numpy as np
import scipy.io
import scipy.linalg
import scipy.sparse

from nbqldpc import Code, build_code, load_code

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])


def reduced(matrix):
    """The non-zero rows of the reduced echelon form, and their pivot columns."""
    rows, pivots = np.array(matrix, dtype=np.uint8), []
    for column in range(rows.shape[1]):
        top = len(pivots)
        if rows[top:, column].any():
            pick = top + rows[top:, column].argmax()
            rows[[top, pick]] = rows[[pick, top]]
            others = rows[:, column].astype(bool)
            others[top] = False
            rows[others] ^= rows[top]
            pivots.append(column)
    return rows[: len(pivots)], pivots


def rank(matrix):
    return len(reduced(matrix)[1])


def random_binary_pair(rng):
    """Commuting matrices of any density, which may have redundant, zero or no rows."""
    n = int(rng.integers(1, 24))
    hx = (rng.random((rng.integers(n + 2), n)) < rng.random() / 2).astype(np.uint8)
    rows, pivots = reduced(hx)
    free = np.setdiff1d(np.arange(n), pivots)
    kernel = np.eye(n, dtype=np.uint8)[free]
    kernel[:, pivots] = rows[:, free].T
    return hx, (rng.random((rng.integers(n + 2), len(free))) < rng.random() / 2) @ kernel % 2


def random_invertible(rng, size):
    while rank(matrix := rng.integers(2, size=(size, size))) < size:
        pass
    return matrix


def field_code(bits=3, seed=0, **options):
    return build_code(
        row_weight=6, lift_size=7, field_bits=bits, seed=seed, labels="random", **options
    )


def fieldless_code(rng, bits=3):
    """A code whose blocks are invertible but no companion matrices."""
    code = field_code(bits, seed=int(rng.integers(100)))
    mixed = []
    for matrix in (code.hx, code.hz):
        changes = [random_invertible(rng, bits) for _ in range(matrix.shape[0] // bits)]
        mixed.append(scipy.linalg.block_diag(*changes) @ matrix.toarray() % 2)
    return Code.from_binary(*mixed, field_bits=bits)


def shift(size, steps=1):
    return np.roll(np.eye(size, dtype=int), steps, axis=1)


def hypergraph_product(checks):
    rows, columns = (np.eye(size, dtype=int) for size in checks.shape)
    hx = np.hstack([np.kron(checks, columns), np.kron(rows, checks.T)])
    return hx, np.hstack([np.kron(columns, checks), np.kron(checks.T, rows)])


def gross_code():
    code = load_code("gross-n144")
    return code.hx.toarray(), code.hz.toarray()


def as_text(write):
    return lambda path, *matrices: path.write_text(write(*matrices))


def table(**options):
    return lambda path, matrix: np.savetxt(path, matrix, **options)


def pauli_strings(hx, hz, blank="I"):
    sides = ((hx, "X"), (hz, "Z"))
    return ["".join(pauli if bit else blank for bit in row) for h, pauli in sides for row in h]


def numbered_csv(matrix):
    rows = [["", *range(matrix.shape[1])], *([at, *row] for at, row in enumerate(matrix))]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def supports(hx, hz):
    x, z = ([np.flatnonzero(row).tolist() for row in each] for each in (hx, hz))
    return json.dumps({"n": hx.shape[1], "checks": {"X": x, "Z": z}}, indent=1)


ONE_MATRIX = {
    "txt": table(fmt="%d"),
    "txt, floats": table(),
    "txt, no separator": table(fmt="%d", delimiter=""),
    "txt, as numpy prints": as_text(lambda h: np.array2string(h * 1.0, 20, threshold=10**6)),
    "txt, as MATLAB takes": as_text(lambda h: f"[{'; '.join(str(row)[1:-1] for row in h)}]"),
    "txt, booleans": lambda path, h: np.savetxt(path, h > 0, fmt="%s"),
    "tsv": table(fmt="%d", delimiter="\t"),
    "csv": table(fmt="%d", delimiter=","),
    "csv, quoted": table(fmt='"%d"', delimiter=";", header="sep=;", comments=""),
    "csv, decimal commas": table(fmt="%d,0", delimiter=";"),
    "txt, with a title": table(fmt="%d", header="Table 1\n\n[[13, 1, 3]] code; Al's", comments=""),
    "txt, with a name": as_text(lambda h: f"H = {h.tolist()}"),
    "csv, with a title": table(
        fmt="%d", delimiter=",", header="Größe,,,\n,,,", comments="", encoding="utf-8"
    ),
    "csv, from pandas": as_text(numbered_csv),
    "json, one line": as_text(lambda h: json.dumps(h.tolist())),
    "json, indented": as_text(lambda h: json.dumps(h.tolist(), indent=1)),
    "npy": np.save,
    "npy, by columns": lambda path, h: np.save(path, np.asfortranarray(h, dtype=">f4")),
    "npz": lambda path, h: np.savez(path, h),
    "mat": lambda path, h: scipy.io.savemat(path, {"H": h * 1.0, "n": 13, "note": "text"}),
    "mat, sparse": lambda path, h: scipy.io.savemat(path, {"H": scipy.sparse.csc_matrix(h * 1.0)}),
}
BOTH_MATRICES = {
    "npz, both": lambda path, x, z: np.savez(path, Hz=z, Hx=x, Lx=x[:1], notes=np.array([{}])),
    "mat, both": lambda path, x, z: scipy.io.savemat(
        path, {"H_X": x > 0, "H_Z": scipy.sparse.csc_matrix(z > 0)}, do_compression=True
    ),
    "json, supports": as_text(supports),
    "json, tables": as_text(lambda x, z: json.dumps({"hx": x.tolist(), "hz": z.tolist()})),
    "txt, paulis": as_text(lambda x, z: "\n".join(pauli_strings(x, z))),
    "txt, stim's": as_text(lambda x, z: "\n".join(f"+{s}" for s in pauli_strings(x, z, "_"))),
    "txt, spaced paulis": as_text(lambda x, z: "\n".join(map(" ".join, pauli_strings(x, z)))),
    "json, paulis": as_text(lambda x, z: json.dumps(pauli_strings(x, z))),
}
PUBLISHED_FORMS = [*ONE_MATRIX, *BOTH_MATRICES]


def write_published(form, hx, hz, folder):
    """The files of a code in a form in which people publish codes."""
    extension = form.partition(",")[0]
    if form in BOTH_MATRICES:
        BOTH_MATRICES[form](path := folder / f"code.{extension}", hx, hz)
        return [path]
    paths = [folder / f"code_h{basis}.{extension}" for basis in "xz"]
    for path, matrix in zip(paths, (hx, hz), strict=True):
        ONE_MATRIX[form](path, matrix)
    return paths
