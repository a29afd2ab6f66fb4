"""Search for bases of irregular codes, as those of the package were found.

Annealing ranks bases by an approximate threshold, and the real decoder then measures each winner.
This reaches into the package's private modules, which may change.
"""

import argparse
from fractions import Fraction

import numpy as np
from annealing import Shape, anneal
from evolution import tabulate
from staircase import half_failing

from nbqldpc._construction.complexes import Complex
from nbqldpc._construction.irregular import cover_sizes, covering_code
from nbqldpc._field import galois_field

WINNERS = {  # The symbols, the heavy weights, the trials and the seed.
    Fraction(1, 3): (12, [6], 3000, 3),
    Fraction(1, 2): (12, [8], 3000, 22),
    Fraction(3, 5): (15, [10], 4000, 13),
    Fraction(3, 4): (16, [11], 3000, 9),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--rate", type=Fraction, default=Fraction(1, 2))
    add("--symbols", type=int, help="in the base; (1 - rate) / 2 of it must be whole")
    add("--heavy", type=int, nargs="+", metavar="W", help="for each, a (2, w) and a (w, 2) column")
    add("--trials", type=int, help="sound bases to rank for each seed")
    add("--seeds", type=int, nargs="+")
    add("--field-bits", type=int, default=6)
    add("--length", type=int, default=100_000, help="of the code that is decoded")
    add("--frames", type=int, default=20)
    arguments = parser.parse_args()
    symbols, heavy, trials, seed = WINNERS.get(arguments.rate, (0, [], 3000, 0))
    symbols, heavy = arguments.symbols or symbols, arguments.heavy or heavy
    checks = symbols * (1 - arguments.rate)
    if not heavy or not checks or checks % 2:
        parser.error("give --heavy, and --symbols that leave a whole number of checks of each kind")
    # As few light symbols as can be have both ends on spines.
    shape = Shape(
        int(checks), symbols, tuple(heavy), max(0, sum(heavy) + len(heavy) - symbols // 2)
    )
    tables = tabulate(float(arguments.rate), arguments.field_bits)
    for each in arguments.seeds or [seed]:
        score, partners = anneal(shape, tables, arguments.trials or trials, each)
        if not score:
            print(f"seed {each}: no sound base of {shape}")
            continue
        base = Complex.from_corners(shape.weights, partners)
        sizes = cover_sizes(base, arguments.field_bits, arguments.length)
        try:
            code = covering_code(base, *sizes, galois_field(arguments.field_bits), 0, {})
        except ValueError as error:  # Some bases have short cycles that no small cover opens.
            print(f"seed {each}: {error}")
            continue
        share = half_failing(code, arguments.frames, start=score)
        print(f"seed {each}: checks of weights {np.diff(base.starts)}, ranked {score:.1%}")
        print(f"  half fail at {share:.1%} of the bound, at n = {code.n}\n  partners:", *partners)


if __name__ == "__main__":
    main()
