"""Checks of plain arguments. Those that return give the value in a plain form."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_Value = TypeVar("_Value")


def check_integer(name: str, value: object, least: int) -> int:
    if isinstance(value, float | np.floating) and float(value).is_integer():  # Such as 1e6.
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {value!r:.60}")
    if value < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r:.60}")


def bounded_integer(name: str, value: object, least: int, most: int) -> int:
    number = check_integer(name, value, least)
    if number > most:
        raise ValueError(f"{name} must be at most {most}, not {number}")
    return number


def fraction(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a number, not {value!r:.60}")
    if not 0 <= value <= 1:
        raise ValueError(f"{name} must be from 0 to 1, not {value}")
    return float(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def refuse_given(reason: str, **options: object) -> None:
    """Raise ValueError for the first option that is not None. Its name replaces {} in `reason`."""
    for name, value in options.items():
        if value is not None:
            raise ValueError(reason.format(name))


def as_list(given: object) -> list[Any]:
    """For an argument that may be one thing or several. A string is one."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def distinct_values(name: str, given: Any, checked: Callable[[Any], _Value]) -> list[_Value]:
    """Check an argument that is one value or several, and return its distinct values in order."""
    given = np.ravel(given) if isinstance(given, np.ndarray) else given
    if not (values := list(map(checked, as_list(given)))):
        raise ValueError(f"{name} is empty")
    return list(dict.fromkeys(values))


def zeros_and_ones(what: str, given: Any) -> NDArray[np.uint8]:
    """A dense array of bits. `what` is a phrase such as "a syndrome"."""
    bits = np.asarray(given.toarray() if hasattr(given, "toarray") else given)
    if bits.dtype.kind not in "biuf":
        raise TypeError(f"{what} holds zeros and ones, not values of type {bits.dtype}")
    if bits.dtype == np.bool_:  # A view spares a copy, but a True may be any byte other than 0.
        raw = bits.view(np.uint8)
        return raw if raw.max(initial=0) <= 1 else np.minimum(raw, 1)
    plain = bits.dtype.kind == "u" and bits.max(initial=0) <= 1
    if not plain and (wrong := (bits != 0) & (bits != 1)).any():
        raise ValueError(
            f"{what} holds zeros and ones, but this has {bits[wrong][0]}; take it modulo 2"
        )
    return bits.astype(np.uint8, copy=False)
