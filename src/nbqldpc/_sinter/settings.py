"""A decoder's settings as text, which is part of the identity of its tasks."""

import functools
import hashlib
import inspect
import os
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.code import Code
from nbqldpc._sinter.code_decoder import CodeDecoder

_LONGEST_VALUE = 80
_DEEPEST = 12


class PackagedDecoder(CodeDecoder):
    """What this package's decoders have in common. They are frozen dataclasses."""

    _ALWAYS_NAMED: ClassVar[tuple[str, ...]]
    """The settings that released tasks name even at their defaults. It never changes."""

    def _settings(self, code: Code, noise: NDArray[np.float64]) -> dict[str, Any]:
        """What sets its results on this code apart. A change of meaning must show here."""
        return {name: getattr(self, name) for name in self._ALWAYS_NAMED} | _changed(self)

    def _bytes_needed(self, code: Code) -> int:
        """About how much memory one compiled decoder takes."""
        raise NotImplementedError

    def _store(self, **settings: object) -> None:
        """Put checked settings in the place of the given ones, so that equal ones print alike."""
        for name, value in settings.items():
            object.__setattr__(self, name, value)


def describe_settings(decoder: object, code: Code, noise: NDArray[np.float64]) -> str:
    """The class and its settings, the same in every process and on every machine."""
    if isinstance(decoder, PackagedDecoder):
        return _call(type(decoder), decoder._settings(code, noise), ())
    stated = getattr(decoder, "task_settings", None)
    if stated is not None:
        stated = stated() if callable(stated) else stated
        if not isinstance(stated, Mapping):
            raise TypeError(f"a decoder's task_settings must be a dict, not {stated!r:.60}")
        return _call(type(decoder), dict(sorted(stated.items())), ())
    return _call(type(decoder), _changed(decoder), (id(decoder),))


def _changed(thing: Any) -> dict[str, Any]:
    """Its attributes, but for those that equal the default of the argument of that name."""
    try:
        state = thing.__getstate__()
    except (TypeError, AttributeError):
        state = None
    if isinstance(state, tuple) and all(isinstance(each, dict | None) for each in state):
        state = {name: value for each in state for name, value in (each or {}).items()}  # Slots.
    if not isinstance(state, dict):
        return {} if state is None else {"state": state}
    try:
        parameters = dict(inspect.signature(type(thing)).parameters)
    except (TypeError, ValueError):
        parameters = {}
    changed = {}
    for name, value in sorted(state.items()):
        parameter = parameters.get(name) or parameters.get(name.lstrip("_"))
        if parameter is None or not _is_default(value, parameter.default):
            changed[parameter.name if parameter else name] = value
    return changed


def _is_default(value: object, default: object) -> bool:
    plain = (bool, int, float, str, tuple, list, dict, np.generic)
    if isinstance(default, plain) and isinstance(value, plain):
        return _text(value, ()) == _text(default, ())
    return value is default


def _call(kind: type, settings: Mapping[str, Any], within: tuple[int, ...]) -> str:
    listed = (f"{name}={_text(value, within)}" for name, value in settings.items())
    return f"{kind.__name__}({', '.join(listed)})"


def _text(value: Any, within: tuple[int, ...]) -> str:
    """No address, and no order that depends on hashing. Long values are given as a digest."""
    if id(value) in within or len(within) > _DEEPEST:
        return "..."
    inner = functools.partial(_text, within=(*within, id(value)))
    if isinstance(value, np.ndarray | np.generic):
        return _text(value.tolist(), within)
    if value is None or isinstance(value, bool | int | float | complex | str | bytes | range):
        text = repr(value)
    elif isinstance(value, os.PathLike):
        text = repr(os.fspath(value))
    elif isinstance(value, Code):
        text = value.fingerprint
    elif isinstance(value, list | tuple):
        text = f"[{', '.join(map(inner, value))}]"
    elif isinstance(value, set | frozenset):
        text = f"{{{', '.join(sorted(map(inner, value)))}}}"
    elif isinstance(value, Mapping):
        text = f"{{{', '.join(sorted(f'{inner(k)}: {inner(v)}' for k, v in value.items()))}}}"
    elif isinstance(value, functools.partial):
        text = f"partial{inner((value.func, value.args, value.keywords))}"
    elif isinstance(value, type) or inspect.isroutine(value) or inspect.ismodule(value):
        text = getattr(value, "__qualname__", value.__name__)
    elif hasattr(value, "name") and hasattr(type(value), "__members__"):  # Python's or C++'s enum.
        text = value.name
    else:
        text = _call(type(value), _changed(value), (*within, id(value)))
    return text if len(text) <= _LONGEST_VALUE else hashlib.sha256(text.encode()).hexdigest()[:16]
