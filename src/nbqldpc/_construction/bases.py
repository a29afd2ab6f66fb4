"""The *bases*: small pairs of Tanner graphs, whose copies are wired up into the irregular codes.

A base has one column with 2 X checks and w Z checks, one with w and 2, and others with 2 and 2. A
*corner* is an X edge and a Z edge of one column, and a table gives each corner's partner, for
`Complex.from_corners`. `search.py` and `short_search.py` in `examples/studies/irregular` found the
tables for long and for short codes. Released codes depend on every number here.
"""

from fractions import Fraction

from nbqldpc._construction.complexes import Complex

_LONG_BASES = {  # For each rate: w, the number of symbols, and the table of partners.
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
# At rate 1/3 both searches found one base. Its two numberings give different codes, so both stay.
_SHORT_BASES = {  # By the rate, and the length at which each was chosen.
    (Fraction(1, 3), 10_000): (
        6,
        12,
        "40 24 26 33 38 28 55 25 29 27 41 32 44 58 37 46 60 48 56 45 50 62 47 52 1 7 2 9 5 8 61 35 "
        "11 3 49 31 42 14 4 54 0 10 36 53 12 19 15 22 17 34 20 59 23 43 39 6 18 63 13 51 16 30 21 "
        "57",
    ),
    (Fraction(1, 2), 2_400): (
        6,
        16,
        "36 45 41 34 43 29 42 35 37 28 44 40 59 52 70 57 54 78 48 68 76 50 58 62 33 65 63 46 9 5 "
        "71 75 47 24 3 7 0 8 55 72 11 2 6 4 10 1 27 32 18 74 21 67 13 64 16 38 60 15 22 12 56 69 "
        "23 26 53 25 79 51 19 61 14 30 39 77 49 31 20 73 17 66",
    ),
    (Fraction(1, 2), 8_400): (
        8,
        16,
        "33 40 59 45 37 49 53 35 44 41 32 58 48 36 34 52 80 76 62 61 63 72 69 71 84 86 74 64 78 82 "
        "66 60 10 0 14 7 13 4 77 83 1 9 67 55 8 3 81 70 12 5 54 73 15 6 50 43 87 65 11 2 31 19 18 "
        "20 27 57 30 42 79 22 47 23 21 51 26 85 17 38 28 68 16 46 29 39 24 75 25 56",
    ),
    (Fraction(1, 2), 20_000): (
        8,
        16,
        "41 37 47 35 53 43 32 56 57 40 42 34 52 33 46 36 84 64 80 61 66 74 70 68 62 77 72 60 79 82 "
        "63 78 6 13 11 3 15 1 67 73 9 0 10 5 69 49 14 2 65 45 87 83 12 4 85 58 7 8 55 71 27 19 24 "
        "30 17 48 20 38 23 44 22 59 26 39 21 81 86 25 31 28 18 75 29 51 16 54 76 50",
    ),
    (Fraction(1, 2), 65_000): (
        8,
        16,
        "32 44 57 41 37 34 42 52 56 53 40 45 33 43 35 36 77 60 63 61 76 80 70 67 62 86 84 78 65 68 "
        "82 72 0 12 5 14 15 4 46 66 10 3 6 13 1 11 38 85 55 58 81 87 7 9 83 48 8 2 49 69 17 19 24 "
        "18 73 28 39 23 29 59 22 75 31 64 79 71 20 16 27 74 21 50 30 54 26 47 25 51",
    ),
    (Fraction(3, 5), 10_240): (
        10,
        20,
        "44 41 52 49 42 64 63 68 73 57 48 65 56 47 69 45 72 53 62 40 98 77 86 96 79 110 94 82 103 "
        "88 97 78 90 92 76 84 106 99 80 101 19 1 4 46 0 15 43 13 10 3 87 95 2 17 85 89 12 9 107 75 "
        "83 111 18 6 5 11 100 105 7 14 81 91 16 8 102 59 34 21 31 24 38 70 27 60 35 54 22 50 29 55 "
        "32 71 33 109 26 51 23 30 20 37 66 39 74 28 108 67 36 58 104 93 25 61",
    ),
    (Fraction(3, 4), 16_384): (
        11,
        24,
        "45 85 125 130 49 81 61 53 57 73 108 84 52 60 96 48 72 109 64 56 69 79 102 117 114 50 104 "
        "116 51 100 131 124 120 106 78 65 126 122 90 129 119 76 67 98 68 0 74 111 15 4 25 28 12 7 "
        "91 75 19 8 121 92 13 6 71 93 18 35 77 42 44 20 113 62 16 9 46 55 41 66 34 21 97 5 89 87 "
        "11 1 101 83 128 82 38 54 59 63 107 127 14 80 43 123 29 86 22 110 26 115 33 94 10 17 103 "
        "47 118 70 24 105 27 23 112 40 32 58 37 99 31 2 36 95 88 39 3 30",
    ),
}
RATES = tuple(_LONG_BASES)
LONG, SHORT = BASES = ("long", "short")


def base_for(rate: Fraction, kind: str = LONG, length: int = 1) -> Complex:
    """Return a rate's base. A short one is that chosen for the length nearest to `length`."""
    heavy, symbols, partners = _LONG_BASES[rate]
    if kind == SHORT:
        lengths = [chosen for each, chosen in _SHORT_BASES if each == rate]
        nearest = min(lengths, key=lambda each: Fraction(max(each, length), min(each, length)))
        heavy, symbols, partners = _SHORT_BASES[rate, nearest]
    weights = [(2, heavy), (heavy, 2), *[(2, 2)] * (symbols - 2)]
    return Complex.from_corners(weights, [int(each) for each in partners.split()])
