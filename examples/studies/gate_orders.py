"""Our order of gates for the gross code against IBM's: the table in docs/noisy-syndromes.md.

Give it IBM's circuits of 12 rounds in the basis Z, from tests/testdata of github.com/trmue/relay.
Their last readout is noiseless, so it gets the noise that ours has. The same command resumes a run.
"""

import argparse
from pathlib import Path

import stim

import nbqldpc


def with_noisy_readout(path: Path) -> tuple[stim.Circuit, float]:
    """The circuit, and the probability p of all its faults."""
    circuit = stim.Circuit.from_file(path)
    p = next(each for each in circuit.flattened() if each.name == "DEPOLARIZE2").gate_args_copy()[0]
    return stim.Circuit(str(circuit).replace("M[disable_noise]", f"M({p})")), p


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("circuits", nargs="+", type=Path)
    parser.add_argument("--shots", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("out/gate_orders.csv"))
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    run = {"max_shots": arguments.shots, "workers": arguments.workers, "out": arguments.out}
    print("| p | shots | our order | IBM's |")
    for theirs, p in map(with_noisy_readout, arguments.circuits):
        ours = nbqldpc.memory_circuit(
            nbqldpc.load_code("gross-n144"), p, rounds=12, gates="uniform"
        )
        counts = (nbqldpc.simulate(each, seed=1, **run)[0].errors for each in (ours, theirs))
        print("|", *(f"{each:,} |" for each in (p, arguments.shots, *counts)), flush=True)


if __name__ == "__main__":
    main()
