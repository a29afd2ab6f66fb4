"""Error rates for each round or logical qubit, by sinter's conversion."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nbqldpc._arguments import bounded_integer, check_choice
from nbqldpc._records.record import Record

Per: TypeAlias = str | Sequence[str] | Mapping[str, str | int | None] | None

_KEYS = {"round": ("rounds", "r"), "qubit": ("k",), "values": ("k",)}
_COUNTED = {"round": "rounds", "qubit": "logical qubits", "values": "observables"}
_NAMES = {"round": "round", "qubit": "logical qubit"}
_MOST = 10**15


def piece_rate(rate: ArrayLike, pieces: int, values: int) -> NDArray[np.float64]:
    """Do as `sinter.shot_error_rate_to_piece_error_rate`, but keep the digits at a large k."""
    rate = np.clip(np.asarray(rate, dtype=float), 0, 1)
    if pieces == 1:
        return rate
    with np.errstate(divide="ignore"):
        one = -np.expm1(np.log1p(-rate) / values)
        piece = -np.expm1(np.log1p(-2 * np.minimum(one, 1 - one)) / pieces) / 2
        return -np.expm1(values * np.log1p(-np.where(one > 0.5, 1 - piece, piece)))


@dataclass(frozen=True)
class Unit:
    """What a rate is per. Without any `counts`, that is the frame."""

    counts: dict[str, str | int | None]
    """The key or the number that the user gave for each, if any."""

    @classmethod
    def of(cls, per: Any) -> "Unit":
        if per is None:
            return cls({})
        if not isinstance(per, Iterable):
            raise TypeError(f"per must be 'round', 'qubit', or a list or dict, not {per!r:.60}")
        counts = {}
        for name in [per] if isinstance(per, str) else per:
            check_choice("per", name, tuple(_KEYS))
            count = per[name] if isinstance(per, Mapping) else None
            if not isinstance(count, str | None):
                count = bounded_integer(f"per's {name}", count, 1, _MOST)
            counts[name] = count
        if list(counts) == ["values"]:
            raise ValueError("per takes values only beside round or qubit")
        return cls(counts)

    @property
    def name(self) -> str:
        """The words that follow "rate" in a label, such as " per round"."""
        return "".join(f" per {text}" for name, text in _NAMES.items() if name in self.counts)

    def convert(self, rate: ArrayLike, task: Record) -> NDArray[np.float64]:
        if not self.counts:
            return np.asarray(rate, dtype=float)
        pieces = 1
        for name in _NAMES.keys() & self.counts:
            pieces *= self._count(name, task)[0]
        return piece_rate(rate, pieces, self._count("values", task)[0])

    def rule(self, tasks: Iterable[Record]) -> str:
        """Say where the counts came from, as in "pieces = r, values = k"."""
        rules = []
        for task in tasks:
            pieces = " * ".join(self._count(n, task)[1] for n in _NAMES if n in self.counts)
            rules.append(f"pieces = {pieces}, values = {self._count('values', task)[1]}")
        return "; or ".join(dict.fromkeys(rules))

    def qubits_and_rounds(self, task: Record) -> tuple[int, ...]:
        """The task's logical qubits and rounds. Each is 1 if neither it nor the user gives it."""
        stated = {n for n in _NAMES if n in self.counts or task.metadata.keys() & _KEYS[n]}
        return tuple(self._count(n, task)[0] if n in stated else 1 for n in ("qubit", "round"))

    def _count(self, name: str, task: Record) -> tuple[int, str]:
        """The task's number of rounds, qubits or values, and the key that it is from."""
        if task.ours and task.k is not None:
            if not task.k:
                raise ValueError(f"per: {task.code} has no logical qubit")
            if name == "round":
                return (_whole("rounds", task) if "rounds" in task.metadata else 1), "rounds"
            # A frame fails if the X or the Z of any logical qubit does.
            return (task.k, "k") if name == "qubit" else (2 * task.k, "2k")
        given = self.counts.get(name)
        if isinstance(given, int):
            return given, str(given)
        if given is not None:
            return _whole(given, task), given
        if name == "values" and "qubit" in self.counts:
            return self._count("qubit", task)
        found = {_whole(key, task): key for key in _KEYS[name] if key in task.metadata}
        if len(found) == 1:
            return found.popitem()
        if name == "values":  # sinter's default
            return 1, "1"
        fault = f"unlike {' and '.join(_KEYS[name])}" if found else f"no {' or '.join(_KEYS[name])}"
        raise ValueError(
            f"{_having(task, fault)}; give the key or the number of its {_COUNTED[name]}, as in "
            f"per={{'{name}': 'KEY'}} or --per {name}=KEY"
        )


def _whole(key: str, task: Record) -> int:
    number = task.number(key)
    if number is None or not 1 <= number <= _MOST or number != int(number):
        raise ValueError(_having(task, f"no positive whole number {key}"))
    return int(number)


def _having(task: Record, what: str) -> str:
    metadata = json.dumps(task.labels, default=str)
    return (
        f"per: a task of {task.stats.decoder} has {what} in its json_metadata, "
        f"which is {metadata:.120}"
    )
