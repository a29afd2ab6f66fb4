"""Names that tell the rows of a table, or the curves of a plot, from each other."""

import collections
import re
from collections.abc import Iterator, Sequence
from typing import Any

from nbqldpc._field import MAX_FIELD_BITS
from nbqldpc._records.record import OURS

Traits = dict[str, Any]

_NOISE = ("bias", "erasure", "p", "prior")
_SYNDROME_NOISE = ("rounds", "measurement")
_SETTINGS = ("settings", f"{OURS}.settings")
_TOLD_BY_CODE = ("n", "k", "L", "P")
# These differ between any two of our codes or decoders, so they matter only where names do not.
_TOLD_BY_NAMES = ("code", "decoder", "fingerprint", "field_bits", "labels", "route", "seed")


def differences(traits: list[Traits], names: Sequence[object]) -> list[list[str]]:
    """For each task or curve, list the traits that set it apart and that its name omits."""
    details = [dict(_details(each)) for each in traits]
    by_name, values = collections.defaultdict(list), collections.defaultdict(set)
    for name, each in zip(names, details, strict=True):
        by_name[name].append(set(each))
        for text, key in each.items():
            values[key].add(text)
    varied = {key for key, texts in values.items() if len(texts) > 1} - {None}
    shared = {name: set.intersection(*each) for name, each in by_name.items()}
    return [
        [text for text, key in each.items() if key in varied or text not in shared[name]]
        for name, each in zip(names, details, strict=True)
    ]


def curve_names(traits: list[Traits]) -> list[str]:
    """The code, the decoder and the noise, and whatever else it takes to tell two apart."""
    names = [_name(each) for each in traits]
    rest = [
        {k: v for k, v in each.items() if k not in (*_NOISE, *syndrome_noise(each), "rule")}
        for each in traits
    ]
    return [
        ", ".join(filter(None, [name, *more]))
        for name, more in zip(names, differences(rest, names), strict=True)
    ]


def noise_names(traits: Traits) -> list[str]:
    named = [key for key in _NOISE if traits.get(key)] + syndrome_noise(traits)
    return [f"{key} {traits[key]}" for key in named]


def syndrome_noise(traits: Traits) -> list[str]:
    """The keys of our own tasks that give the rounds and the measurement noise."""
    return [key for key in _SYNDROME_NOISE if key in traits and "route" in traits]


def natural_order(traits: Traits) -> list[str | float]:
    """A sort key that orders the numbers in a curve's name by their values."""
    name = ", ".join([_name(traits), *dict(_details(traits))])
    pieces = re.split(r"(\d+(?:\.\d+)?(?:e-\d+)?)", name)
    return [float(piece) if index % 2 else piece for index, piece in enumerate(pieces)]


def one_line(text: object) -> str:
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in str(text))


def _name(traits: Traits) -> str:
    parts = (_code_name(traits), traits["decoder"], *noise_names(traits), traits.get("rule"))
    return ", ".join(one_line(part) for part in parts if part)


def _code_name(traits: Traits) -> Any:
    """Return the code's name with its length and field, which a reader needs to compare curves."""
    code, n, bits = (traits.get(key) for key in ("code", "n", "field_bits"))
    if not (code and isinstance(n, int) and isinstance(bits, int) and 0 < bits <= MAX_FIELD_BITS):
        return code
    length = "" if str(n) in re.findall(r"\d+", str(code)) else f"n = {n:,}, "
    return f"{code} ({length}{'binary' if bits == 1 else f'GF({1 << bits})'})"


def _details(traits: Traits) -> Iterator[tuple[str, str | None]]:
    """Yield each trait as text, with its key if it must be shown whenever its value varies."""
    for key, value in traits.items():
        if key in _SETTINGS and (call := re.fullmatch(r"(\w+)\((.*)\)", str(value))):
            parts = [call[1], *re.split(r", (?=\w+=)", call[2])]
            yield from ((one_line(part), None) for part in parts if part)
        elif not ("fingerprint" in traits and key in _TOLD_BY_CODE):
            yield one_line(f"{key}={value}"), None if key in _TOLD_BY_NAMES else key
