"""From two check matrices to a plot of their code's error rate under gate noise.

It takes under a minute. The same command resumes, and more shots add to the same file.
"""

import argparse
from pathlib import Path

import numpy as np

import nbqldpc


def check_matrices() -> tuple[np.ndarray, np.ndarray]:
    """The [[72, 12, 6]] code of Bravyi et al., arXiv:2308.07915. Put your own H_X and H_Z here."""

    def monomial(i: int, j: int) -> np.ndarray:
        return np.kron(np.roll(np.eye(6), i, axis=1), np.roll(np.eye(6), j, axis=1))

    a = monomial(3, 0) + monomial(0, 1) + monomial(0, 2)
    b = monomial(0, 3) + monomial(1, 0) + monomial(2, 0)
    return np.hstack([a, b]), np.hstack([b.T, a.T])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-shots", type=int, default=50_000)
    parser.add_argument("--out", type=Path, default=Path("out"), help="directory for the results")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    code = nbqldpc.Code.from_binary(*check_matrices())
    circuit = nbqldpc.memory_circuit(code, 0.003, rounds=6, gates="uniform")
    circuit.to_file(arguments.out / "gate_noise.stim")
    print(f"[[{code.n}, {code.k}]]: {circuit.num_qubits} qubits with the ancillas")

    results = nbqldpc.simulate(
        code,
        p=[0.002, 0.003, 0.004, 0.005],
        rounds=6,
        gates="uniform",
        decoders=["joint-bp", "separate-bp"],
        max_shots=arguments.max_shots,
        max_errors=100,
        seed=7,
        out=arguments.out / "gate_noise.csv",
        print_progress=True,
    )
    print(nbqldpc.format_table(results, per=["round", "qubit"]))
    nbqldpc.plot_results(results, per=["round", "qubit"], out=arguments.out / "gate_noise.png")
    print(f"Wrote gate_noise.stim, gate_noise.csv and gate_noise.png to {arguments.out}")


# simulate starts workers as new processes, which import this file.
if __name__ == "__main__":
    main()
