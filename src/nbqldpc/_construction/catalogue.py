"""Codes by name. A name stands for the same code in every release."""

import functools
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from nbqldpc._code.code import Code, blocks_of
from nbqldpc._construction.bases import LONG, SHORT
from nbqldpc._construction.build import build_code
from nbqldpc._construction.cache import cached_code
from nbqldpc._construction.irregular import build_irregular_code, warn_of_a_better_base
from nbqldpc._construction.published import PUBLISHED, PUBLISHED_FAMILIES, Maps
from nbqldpc._progress import activity

_PAPER_TABLE = {8: (128, 1024, 8192), 10: (32, 128, 1024), 16: (32, 128, 1024)}
_IRREGULAR_LENGTHS = {  # By the base, the rate and the field's bits.
    (LONG, "1/3", 7): (8316, 311_220),
    (LONG, "1/2", 7): (8316, 64_260, 522_900),
    (LONG, "1/2", 6): (65_880,),
    (LONG, "3/5", 7): (7875, 81_375),
    (LONG, "3/4", 7): (7728, 129_360),
    (SHORT, "1/3", 7): (9828,),
    (SHORT, "1/2", 7): (2352, 8400, 19_600, 65_520),
    (SHORT, "3/5", 7): (10_220,),
    (SHORT, "3/4", 7): (15_960,),
}
# The codes that take seconds or minutes to build, and so are cached. The others take a moment.
_FINGERPRINTS = {
    "third-L6-P6500": "7d7409b963a0c6f9",
    "girth16-L8-P12600": "4f10cc983271e30f",
    "paper-L8-P128-repaired": "a7d4281adf61c02e",
    "paper-L8-P1024-repaired": "f4bf4d02c37ee5f8",
    "paper-L8-P8192-repaired": "023d6f16de5b6a25",
    "paper-L10-P32-repaired": "2c49c3640809c35b",
    "paper-L10-P128-repaired": "91d81e9ca1eba5e5",
    "paper-L10-P1024-repaired": "68e90f4ad82819de",
    "paper-L16-P32-repaired": "85d2799db37dae3f",
    "paper-L16-P128-repaired": "de8e1ffc4c354c72",
    "paper-L16-P1024-repaired": "e857556c2ba25b31",
    "irregular-r33-n8316": "d82800e020b1a9bb",
    "irregular-r33-n311220": "7d1d19fafb61303f",
    "irregular-r50-n8316": "c11c3ddac10241f6",
    "irregular-r50-n64260": "ed66b10328ce92d0",
    "irregular-r50-n522900": "7739dcdbedbda87f",
    "irregular-r50-n65880-gf64": "a63d3b8015900972",
    "irregular-r60-n7875": "c3ff39b440705db0",
    "irregular-r60-n81375": "15f58ac873d8e0dc",
    "irregular-r75-n7728": "fd755370333d4960",
    "irregular-r75-n129360": "c181115cb149a9cc",
    "irregular-short-r33-n9828": "d67f243be8f26aa6",
    "irregular-short-r50-n2352": "26eeea305d2a71b3",
    "irregular-short-r50-n8400": "c5815cf66d01449b",
    "irregular-short-r50-n19600": "5d6695524cc87600",
    "irregular-short-r50-n65520": "e83bfb6399d9be2f",
    "irregular-short-r60-n10220": "570fe2bbd3c28298",
    "irregular-short-r75-n15960": "fc94570c908453e5",
}


def _affine(size: int, labels: str, f: Maps, g: Maps) -> dict[str, Any]:
    """The arguments of `build_code` for given permutations, each (a, b) for ax + b mod `size`."""
    return {"row_weight": 2 * len(f), "lift_size": size, "labels": labels, "f": f, "g": g}


def _geometric(row_weight: int, size: int, sigma: int, tau: int) -> dict[str, Any]:
    """f[l] = x + σ^l and g[l] = x + τσ^l, after Kasai, Hagiwara, Imai and Sakaniwa (2011)."""
    powers = [pow(sigma, index, size) for index in range(row_weight // 2)]
    f, g = ([(1, factor * power) for power in powers] for factor in (1, tau))
    return _affine(size, "random", f, g)


_WITH_GIVEN_PERMUTATIONS = {
    "example-L4-P12": _affine(12, "random", [(5, 4), (5, 8)], [(7, 6), (7, 9)]),
    "example-L8-P6300": _affine(
        6300,
        "random",
        [(1051, 2795), (4201, 225), (1051, 110), (2101, 1675)],
        [(5041, 1122), (5041, 4350), (3781, 1686), (2521, 2298)],
    ),
    "2011-L8-P137": _geometric(8, 137, sigma=37, tau=3),
    "2011-L14-P127": _geometric(14, 127, sigma=2, tau=3),
    "girth16-L8-P12600": _affine(  # The pair of arXiv:2504.17790.
        12600,
        "repaired",
        [(3151, 7075), (9451, 6495), (7351, 1295), (10501, 3540)],
        [(6301, 5178), (5041, 9360), (1, 4584), (7561, 5784)],
    ),
    # Of the affine search's seeds 0 to 99, this has the fewest short cycles.
    "third-L6-P6500": _affine(
        6500,
        "repaired",
        [(2601, 5342), (2601, 200), (1301, 282)],
        [(1, 160), (3251, 6310), (1, 3075)],
    ),
}


def _recipes() -> dict[str, dict[str, Any]]:
    """For each name, the arguments of `build_code`, or those of `build_irregular_code`."""
    paper = {
        f"paper-L{weight}-P{size}": {"row_weight": weight, "lift_size": size, "labels": "random"}
        for weight, sizes in _PAPER_TABLE.items()
        for size in sizes
    }
    repaired = {f"{name}-repaired": each | {"labels": "repaired"} for name, each in paper.items()}
    irregular = {name: recipe for _, name, recipe in _irregular_entries()}
    return paper | _WITH_GIVEN_PERMUTATIONS | repaired | irregular


def _irregular_entries() -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Each irregular code's family, its name, and its arguments for `build_irregular_code`."""
    for (base, text, bits), lengths in _IRREGULAR_LENGTHS.items():
        rate = Fraction(text)
        family = f"irregular{'-short' * (base == SHORT)}-r{int(100 * rate)}"
        for length in lengths:
            name = f"{family}-n{length}" + (bits != 7) * f"-gf{1 << bits}"
            yield family, name, {"rate": rate, "length": length, "field_bits": bits, "base": base}


@functools.cache
def catalogue_families() -> dict[str, str]:
    """The family of each named code whose row weight and labels do not identify one.

    The codes of a family differ only in their length, so a threshold may be fitted to them.
    """
    published = {name: family for family, names in PUBLISHED_FAMILIES.items() for name in names}
    return {name: family for family, name, _ in _irregular_entries()} | published


def catalogue_names() -> list[str]:
    """The names that `load_code` and the commands take in place of a file.

    >>> catalogue_names()[:3]
    ['paper-L8-P128', 'paper-L8-P1024', 'paper-L8-P8192']
    """
    return [*_recipes(), *PUBLISHED]


def catalogue_code(name: str) -> Code:
    """The code of one of `catalogue_names`, from the cache if it is there."""
    if (recipe := _recipes().get(name, {})).get("base") == LONG:
        warn_of_a_better_base(recipe["rate"], recipe["length"])
    if name in _FINGERPRINTS:
        return cached_code(name, _FINGERPRINTS[name], lambda: _build(name))
    return _build(name)


def _build(name: str) -> Code:
    with activity(name):
        if name in PUBLISHED:
            code = Code.from_binary(*PUBLISHED[name](), field_bits=1)
        else:
            recipe = _recipes()[name]
            code = build_irregular_code(**recipe) if "rate" in recipe else build_code(**recipe)
    blocks_of(code).origin["name"] = name
    return code
