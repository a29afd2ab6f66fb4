"""Any object as text that is the same in every process, and tells unlike objects apart.

A class or a function that can be imported is known by its name, and any other by what it holds too.
A digest of a pickle would not do: it varies between processes and versions, and released tasks have
this text in their identity.
"""

import collections
import contextlib
import copyreg
import functools
import hashlib
import inspect
import os
import sys
import types
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np

from nbqldpc._code.code import Code

_LONGEST_VALUE = 80
_DEEPEST = 12
_HEAP_TYPE = 1 << 9


def _state(thing: Any) -> Any:
    try:
        state = thing.__getstate__()
    except (TypeError, AttributeError):
        return None
    if isinstance(state, tuple) and all(isinstance(each, dict | None) for each in state):
        return {name: value for each in state for name, value in (each or {}).items()}  # Slots.
    return state


def changed_attributes(thing: Any) -> dict[str, Any]:
    """Return its attributes, less those that equal their constructor argument's default."""
    state = _state(thing)
    if not isinstance(state, dict):
        return {} if state is None else {"state": state}
    try:
        parameters = dict(inspect.signature(type(thing)).parameters)
    except (TypeError, ValueError):
        parameters = {}
    changed = {}
    for name, value in sorted(state.items()):
        bare = name if name.lstrip("_") in state else name.lstrip("_")
        parameter = parameters.get(name) or parameters.get(bare)
        if parameter is None or not _is_default(value, parameter.default):
            changed[parameter.name if parameter else name] = value
    return changed


def _is_default(value: object, default: object) -> bool:
    plain = (bool, int, float, str, tuple, list, dict, np.generic)
    if isinstance(default, plain) and isinstance(value, plain):
        return _text(value, ()) == _text(default, ())
    return value is default


def call_text(kind: type, settings: Mapping[str, Any], within: tuple[int, ...]) -> str:
    listed = (f"{name}={_text(value, within)}" for name, value in settings.items())
    return f"{kind.__name__}({', '.join(listed)})"


def _text(value: Any, within: tuple[int, ...]) -> str:
    """Write a value without addresses or hash order. `within` has the ids of its containers."""
    if id(value) in within:
        return "..."
    if len(within) > _DEEPEST:
        return _pickled(value) or "..."
    within = (*within, id(value))
    inner = functools.partial(_text, within=within)
    if isinstance(value, np.ndarray | np.generic):
        plain = value.tolist()
        return repr(plain) if isinstance(plain, np.generic) else _text(plain, within[:-1])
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
        if isinstance(value, collections.defaultdict):
            text += f" or {inner(value.default_factory)}"
    elif isinstance(value, functools.partial):
        text = f"partial{inner((value.func, value.args, value.keywords))}"
    elif isinstance(value, type) or inspect.isroutine(value) or inspect.ismodule(value):
        held = held_by_class(value) if isinstance(value, type) else _held_by_routine(value, within)
        text = getattr(value, "__qualname__", None) or getattr(value, "__name__", "")
        text += inner(held) if held else ""
    elif hasattr(value, "name") and hasattr(type(value), "__members__"):  # Python's or C++'s enum.
        text = value.name if value.name in type(value).__members__ else repr(value)
    else:
        text = object_text(value, within)
    return text if len(text) <= _LONGEST_VALUE else _digest(text.encode())


def object_text(thing: Any, within: tuple[int, ...]) -> str:
    kind, settings = type(thing), changed_attributes(thing)
    compiled = any(not each.__flags__ & _HEAP_TYPE for each in kind.__mro__[:-1])
    if compiled or _state(thing) is None:
        settings |= _contents(thing)
    return call_text(kind, settings | held_by_class(kind), within)


def _contents(thing: Any) -> dict[str, Any]:
    """What pickle would store besides the attributes: all there is to a date or a `Decimal`."""
    try:
        reducer = copyreg.dispatch_table.get(type(thing))
        reduced: Any = reducer(thing) if reducer else thing.__reduce_ex__(4)
    except TypeError:
        return {"pickle": digest} if (digest := _pickled(thing)) else {}
    if isinstance(reduced, str):
        return {"name": reduced}
    _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    found = {
        "args": [each for each in arguments or () if each is not type(thing)],
        "items": [*(items or ()), *(pairs or ())],
        "state": [] if state is None or _state(thing) is not None else [state],
    }
    return {name: value for name, value in found.items() if value}


def held_by_class(kind: type) -> dict[str, Any]:
    """Return the constants and closures of a class that a function made, since those can vary."""
    held = {}
    for base in reversed(kind.__mro__):
        if "<locals>" in base.__qualname__ or _is_made_at_run_time(base):
            for name, value in sorted(vars(base).items()):
                function = getattr(value, "__func__", None) or getattr(value, "fget", value)
                if inspect.isfunction(function):
                    own = function.__qualname__ == f"{base.__qualname__}.{name}"
                    if cells := _cells(function) | _body(function) if own else function:
                        held[name] = cells
                elif not (name.startswith(("__", "_abc_")) or hasattr(type(value), "__get__")):
                    held[name] = value
    return {f"{kind.__name__}.{name}": value for name, value in held.items()}


def _is_made_at_run_time(kind: type) -> bool:
    return bool(kind.__flags__ & _HEAP_TYPE) and "__module__" in vars(kind) and not _is_named(kind)


def _held_by_routine(routine: Any, within: tuple[int, ...]) -> dict[str, Any]:
    owner = getattr(routine, "__self__", None)
    if not (owner is None or inspect.ismodule(owner)):
        held = _held_by_routine(getattr(routine, "__func__", None), within)
        stateless = id(owner) in within or _text(owner, within) == f"{type(owner).__name__}()"
        return held if stateless else held | {"self": owner}
    if routine is None or inspect.ismodule(routine) or _is_named(routine):
        return {}
    if not inspect.isfunction(routine):
        return {"wraps": routine.__wrapped__} if hasattr(routine, "__wrapped__") else {}
    held = _cells(routine)
    if defaults := [*(routine.__defaults__ or ()), *(routine.__kwdefaults__ or {}).items()]:
        held["defaults"] = defaults
    return held | _body(routine)


def _body(function: types.FunctionType) -> dict[str, Any]:
    """Return a function's bytecode if its name cannot identify it, as for a lambda."""
    name = function.__code__.co_qualname
    maker = _look_up(function.__module__, name.partition(".<locals>")[0])
    source = getattr(inspect.unwrap(maker), "__code__", None)
    if function.__name__ == "<lambda>" or (source and _definitions(name, source) > 1):
        return {"code": _instructions(function.__code__, function.__globals__)}
    return {}


def _definitions(name: str, code: types.CodeType) -> int:
    inner = (_definitions(name, each) for each in code.co_consts if inspect.iscode(each))
    return (code.co_qualname == name) + sum(inner)


def _cells(function: types.FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with contextlib.suppress(ValueError):  # The cell is empty.
            found[name] = cell.cell_contents
    found.pop("__class__", None)
    return found


def _instructions(code: types.CodeType, names: dict[str, Any]) -> list[Any]:
    constants = [
        _instructions(each, names) if inspect.iscode(each) else each for each in code.co_consts
    ]
    return [code.co_code, constants, [(name, names.get(name)) for name in code.co_names]]


def _is_named(thing: Any) -> bool:
    """Whether its module has it under its own name."""
    return _look_up(getattr(thing, "__module__", None), getattr(thing, "__qualname__", "")) is thing


def _look_up(module: str | None, qualified_name: str) -> Any:
    found: Any = sys.modules.get(module or "")
    for name in qualified_name.split("."):
        found = getattr(found, name, None)
    return getattr(found, "__func__", found)


def _pickled(value: Any) -> str:
    """Return a pickle's digest, as a last resort. If it varies, a task only starts anew."""
    try:
        return _digest(cloudpickle.dumps(value))
    except Exception:  # Such as a logger's lock. It never reaches a worker, so it has no say.
        return ""


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]
