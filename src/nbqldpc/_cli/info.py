"""Show a code's length, dimension, girth and an upper bound on its distance."""

import argparse
import json
from typing import TYPE_CHECKING, Any

from nbqldpc._cli import shared

if TYPE_CHECKING:
    from nbqldpc._code.code import Code


class _ListCatalogue(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_unused: Any, **_more: Any) -> None:
        from nbqldpc._construction.catalogue import catalogue_names

        print(*catalogue_names(), sep="\n")
        parser.exit()


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_code_argument(parser)
    parser.add_argument(
        "--max-symbols",
        type=int,
        metavar="N",
        help="search subgraphs of up to N symbols for the distance bound; half the girth gives "
        "the paper's bound (default: as deep as a few seconds allow)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument(
        "--catalogue", action=_ListCatalogue, nargs=0, help="list the named codes and exit"
    )


def run(arguments: argparse.Namespace) -> None:
    facts = _facts(shared.code_from(arguments), arguments.max_symbols)
    if arguments.json:
        print(json.dumps(facts))
        return
    width = max(map(len, facts))
    for key, value in facts.items():
        print(f"{key:<{width}}  {_text(value)}")


def _facts(code: "Code", max_symbols: int | None) -> dict[str, Any]:
    from nbqldpc._analysis.distance import distance_bound
    from nbqldpc._analysis.hashing import hashing_bound
    from nbqldpc._code.code import blocks_of

    blocks = blocks_of(code)
    bound = distance_bound(code, max_symbols=max_symbols) if code.k else None
    facts = {
        "n": code.n,
        "k": code.k,
        "rate": code.k / code.n,
        "hashing_bound": hashing_bound(code.k / code.n),
        "girth": code.girth,
        "distance_upper_bound": bound and bound.upper_bound,
        "witness_basis": bound and bound.basis,
        "witness_qubits": bound and bound.witness.nonzero()[0].tolist(),
        "max_symbols": bound and bound.max_symbols,
        "field_bits": code.field_bits,
        "polynomial": blocks.field and f"{blocks.field.polynomial:#x}",
        "fingerprint": code.fingerprint,
    }
    # A file's account of its origin never replaces what was measured.
    return facts | {key: value for key, value in blocks.origin.items() if key not in facts}


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, str) and value.isprintable():
        return value
    return "none" if value is None else json.dumps(value)
