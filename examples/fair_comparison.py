"""Set a GF(256) code against a sparse binary code of like length and rate, which suits BP-OSD."""

import argparse
from pathlib import Path

import numpy as np
import scipy.sparse

import nbqldpc

ROWS, COLUMNS, LIFT = 3, 11, 19


def light_words(shifts: np.ndarray) -> tuple[int, int]:
    """Counts that grow with the numbers of classical codewords of weight 4 and of weight 6."""
    rows = (shifts[:, :, None] + np.arange(LIFT)) % LIFT + LIFT * np.arange(ROWS)[:, None, None]
    columns = (1 << rows).sum(axis=0).ravel()
    pairs = np.bitwise_xor(*(columns[each] for each in np.triu_indices(len(columns), 1)))
    # By symmetry, some shift of every word holds the first column of a circulant.
    triples = np.sort(pairs[:, None] ^ columns[::LIFT], axis=None)
    return len(pairs) - len(np.unique(pairs)), int((triples[1:] == triples[:-1]).sum())


def classical_shifts(draws: int = 60) -> np.ndarray:
    """The best of some shortened array codes. A prime lift keeps them free of 4-cycles."""
    rng = np.random.default_rng(0)
    candidates = [
        np.outer(rng.permutation(LIFT)[:ROWS], rng.permutation(LIFT)[:COLUMNS]) % LIFT
        for _ in range(draws)
    ]
    return min(candidates, key=light_words)


def lifted_product(shifts: np.ndarray) -> nbqldpc.Code:
    """Panteleev and Kalachev's lifted product of a matrix of circulants with itself."""

    def lifted(base: np.ndarray, before: int, after: int) -> scipy.sparse.csr_matrix:
        """I(before) ⊗ base ⊗ I(after), with each shift replaced by its circulant."""
        exponents = np.kron(np.eye(before, dtype=int), np.kron(base + 1, np.eye(after, dtype=int)))
        rows, columns = np.nonzero(exponents)
        within = np.arange(LIFT)[:, None]
        moved = (within + exponents[rows, columns] - 1) % LIFT
        places = ((rows * LIFT + within).ravel(), (columns * LIFT + moved).ravel())
        return scipy.sparse.csr_matrix((np.ones(moved.size, dtype=np.uint8), places))

    adjoint = -shifts.T % LIFT
    hx = scipy.sparse.hstack([lifted(shifts, 1, COLUMNS), lifted(adjoint, ROWS, 1)])
    hz = scipy.sparse.hstack([lifted(shifts, COLUMNS, 1), lifted(adjoint, 1, ROWS)])
    return nbqldpc.Code.from_binary(hx, hz, field_bits=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    parser.add_argument("--max-shots", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    csv = arguments.out / "fair_comparison.csv"

    ours, binary = (
        nbqldpc.build_code(row_weight=8, lift_size=40),
        lifted_product(classical_shifts()),
    )
    for code in (ours, binary):
        weights = np.concatenate([code.hx.getnnz(axis=1), code.hz.getnnz(axis=1)])
        print(
            f"[[{code.n}, {code.k}]]: distance at most {nbqldpc.distance_bound(code).upper_bound}, "
            f"checks of weight {weights.min()} to {weights.max()}, {weights.mean():.0f} on average"
        )

    runs = [
        (ours, "joint-bp", [0.01, 0.02, 0.03, 0.05, 0.055, 0.06]),
        (ours, "bp-osd", [0.01, 0.02, 0.03]),
        (binary, "bp-osd", [0.005, 0.01, 0.02, 0.03]),
        (binary, "joint-bp", [0.005, 0.01, 0.02, 0.03]),
    ]
    print("\n| code | decoder | p | frames | failures | ms a frame |\n" + "| --- " * 6 + "|")
    for code, decoder, strengths in runs:
        for stats in nbqldpc.simulate(
            code,
            p=strengths,
            decoders=decoder,
            max_shots=arguments.max_shots,
            max_errors=20,
            route="sampler",
            workers=arguments.workers,
            out=csv,
        ):
            cells = [stats.json_metadata["code"], stats.decoder, stats.json_metadata["p"]]
            cells += [stats.shots, stats.errors, f"{1000 * stats.seconds / stats.shots:.1f}"]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    nbqldpc.plot_results(csv, out=arguments.out / "fair_comparison.png", hashing=False)


if __name__ == "__main__":
    main()
