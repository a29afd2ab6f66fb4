"""The base of each rate: the winners of `examples/studies/irregular/search.py`.

A base has one (2, w) column, one (w, 2) column, and then light ones. Its table gives each corner's
partner, as `Complex.from_corners` numbers them. Released codes depend on every number here.
"""

from fractions import Fraction

from nbqldpc._construction.complexes import Complex

_BASES = {  # w, the symbols, and the partners.
    Fraction(1, 3): (
        6,
        12,
        "38 25 41 33 27 28 55 26 40 24 29 32 50 45 37 46 60 48 44 62 59 57 47 52 9 1 7 4 5 10 61 "
        "35 11 3 49 31 42 14 0 54 8 2 36 53 18 13 15 22 17 34 12 58 23 43 39 6 63 21 51 20 16 30 "
        "19 56",
    ),
    Fraction(1, 2): (
        8,
        12,
        "41 39 37 34 43 45 49 33 44 38 32 48 35 36 42 40 58 64 63 54 66 55 53 56 71 60 57 59 52 "
        "69 62 61 10 7 3 12 13 2 9 1 15 0 14 4 8 5 70 67 11 6 65 68 28 22 19 21 23 26 16 27 25 31 "
        "30 18 17 50 20 47 51 29 46 24",
    ),
    Fraction(3, 5): (
        10,
        15,
        "41 49 55 42 45 61 53 46 50 57 51 52 40 56 60 44 47 48 54 43 66 75 70 86 78 80 77 74 71 "
        "67 65 68 82 69 73 79 84 76 72 64 12 0 3 19 15 4 7 16 17 1 8 10 11 6 18 2 13 9 89 81 14 5 "
        "85 90 39 30 20 29 31 33 22 28 38 34 27 21 37 26 24 35 25 59 32 88 36 62 23 91 83 58 63 "
        "87",
    ),
    Fraction(3, 4): (
        11,
        16,
        "44 99 58 49 52 69 70 61 50 55 65 53 60 59 46 51 54 98 64 93 48 71 89 76 84 56 72 74 90 "
        "45 80 96 81 86 85 79 92 82 77 87 73 94 78 88 0 29 14 83 20 3 8 15 4 11 16 9 25 75 2 13 "
        "12 7 67 95 18 10 97 62 91 5 6 21 26 40 27 57 23 38 42 35 30 32 37 47 24 34 33 39 43 22 "
        "28 68 36 19 41 63 31 66 17 1",
    ),
}
RATES = tuple(_BASES)


def base_for(rate: Fraction) -> Complex:
    heavy, symbols, partners = _BASES[rate]
    weights = [(2, heavy), (heavy, 2), *[(2, 2)] * (symbols - 2)]
    return Complex.from_corners(weights, [int(each) for each in partners.split()])
