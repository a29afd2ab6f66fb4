"""Codes by name. A name stands for the same code in every release."""

import difflib
from fractions import Fraction
from typing import Any

from nbqldpc._code.code import Code, blocks_of
from nbqldpc._construction.build import LABELS, build_code
from nbqldpc._construction.irregular import build_irregular_code
from nbqldpc._construction.published import PUBLISHED

_PAPER_TABLE = {8: (128, 1024, 8192), 10: (32, 128, 1024), 16: (32, 128, 1024)}
_IRREGULAR_LENGTHS = {
    ("1/3", 7): (8316, 311_220),
    ("1/2", 7): (8316, 64_260, 522_900),
    ("1/2", 6): (65_880,),
    ("3/5", 7): (7875, 81_375),
    ("3/4", 7): (7728, 129_360),
}
_SHORT_LENGTHS = {
    "1/3": (9828,),
    "1/2": (2352, 8400, 19_600, 65_520),
    "3/5": (10_220,),
    "3/4": (15_960,),
}


def _geometric(row_weight: int, size: int, sigma: int, tau: int) -> dict[str, Any]:
    """f[l] = x + σ^l and g[l] = x + τσ^l, after Kasai, Hagiwara, Imai and Sakaniwa (2011)."""
    powers = [pow(sigma, index, size) for index in range(row_weight // 2)]
    return {"f": [(1, power) for power in powers], "g": [(1, tau * power) for power in powers]}


def _recipes() -> dict[str, dict[str, Any]]:
    """For each name, the arguments of `build_code`, or those of `build_irregular_code`."""
    table = [(weight, size) for weight, sizes in _PAPER_TABLE.items() for size in sizes]
    entries: list[tuple[str, int, int, str, dict[str, Any]]] = [
        *(("paper", weight, size, "random", {}) for weight, size in table),
        ("example", 4, 12, "random", {"f": [(5, 4), (5, 8)], "g": [(7, 6), (7, 9)]}),
        (
            "example",
            8,
            6300,
            "random",
            {
                "f": [(1051, 2795), (4201, 225), (1051, 110), (2101, 1675)],
                "g": [(5041, 1122), (5041, 4350), (3781, 1686), (2521, 2298)],
            },
        ),
        ("2011", 8, 137, "random", _geometric(8, 137, sigma=37, tau=3)),
        ("2011", 14, 127, "random", _geometric(14, 127, sigma=2, tau=3)),
        (
            "girth16",  # The pair of arXiv:2504.17790.
            8,
            12600,
            "repaired",
            {
                "f": [(3151, 7075), (9451, 6495), (7351, 1295), (10501, 3540)],
                "g": [(6301, 5178), (5041, 9360), (1, 4584), (7561, 5784)],
            },
        ),
        (
            "third",  # Of the affine search's seeds 0 to 99, this has the fewest short cycles.
            6,
            6500,
            "repaired",
            {
                "f": [(2601, 5342), (2601, 200), (1301, 282)],
                "g": [(1, 160), (3251, 6310), (1, 3075)],
            },
        ),
    ]
    recipes = {
        f"{group}-L{weight}-P{size}": {"row_weight": weight, "lift_size": size, "labels": labels}
        | maps
        for group, weight, size, labels, maps in entries
    }
    for weight, size in table:
        name = f"paper-L{weight}-P{size}"
        recipes[f"{name}-repaired"] = recipes[name] | {"labels": "repaired"}
    for (text, bits), lengths in _IRREGULAR_LENGTHS.items():
        rate = Fraction(text)
        for length in lengths:
            name = f"irregular-r{int(100 * rate)}-n{length}" + (bits != 7) * f"-gf{1 << bits}"
            recipes[name] = {"rate": rate, "length": length, "field_bits": bits}
    for text, lengths in _SHORT_LENGTHS.items():
        for length in lengths:
            recipe = {"rate": Fraction(text), "length": length, "field_bits": 7, "base": "short"}
            recipes[f"irregular-short-r{int(100 * Fraction(text))}-n{length}"] = recipe
    return recipes


def catalogue_names() -> list[str]:
    """The names that `load_code` and the commands take in place of a file.

    >>> catalogue_names()[:3]
    ['paper-L8-P128', 'paper-L8-P1024', 'paper-L8-P8192']
    """
    return [*_recipes(), *PUBLISHED]


def catalogue_code(name: str, *, labels: str | None = None) -> Code:
    """Build the named code, or the same graphs with the other kind of labels."""
    recipes, names = _recipes(), catalogue_names()
    if name in PUBLISHED:
        code = Code.from_binary(*PUBLISHED[name](), field_bits=1)
        blocks_of(code).origin["name"] = name
        return code
    if name not in recipes:
        close = difflib.get_close_matches(name, names, n=3) or names
        raise ValueError(f"the catalogue has no code {name!r}; it has {', '.join(close)}")
    recipe: dict[str, Any] = recipes[name] | ({} if labels is None else {"labels": labels})
    code = build_irregular_code(**recipe) if "rate" in recipe else build_code(**recipe)
    stem = name.removesuffix("-repaired")
    blocks_of(code).origin["name"] = (
        stem if recipe == recipes[stem] else f"{stem}-{labels or LABELS[0]}"
    )
    return code
