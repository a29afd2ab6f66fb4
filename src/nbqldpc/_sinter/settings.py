"""A decoder's settings as text, which is part of the identity of its tasks.

Released tasks have this text in their CSV, so it may only gain what tells unlike decoders apart.
"""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from nbqldpc._code.code import Code
from nbqldpc._sinter.code_decoder import CodeDecoder
from nbqldpc._sinter.object_text import call_text, changed_attributes, held_by_class, object_text


class PackagedDecoder(CodeDecoder):
    """What this package's decoders have in common. They are frozen dataclasses."""

    _ALWAYS_NAMED: ClassVar[tuple[str, ...]]
    """The settings that released tasks name even at their defaults. It never changes."""

    def _settings(self, code: Code | None, noise: Any) -> dict[str, Any]:
        """What sets its results apart, on this code or on a circuit. Any change must show here."""
        return {name: getattr(self, name) for name in self._ALWAYS_NAMED} | changed_attributes(self)

    def _bytes_needed(self, code: Code) -> int:
        """About how much memory one compiled decoder takes."""
        raise NotImplementedError

    def _store(self, **settings: object) -> None:
        """Put checked settings in the place of the given ones, so that equal ones print alike."""
        for name, value in settings.items():
            object.__setattr__(self, name, value)


def describe_settings(
    decoder: object, code: Code | None = None, noise: NDArray[np.float64] | None = None
) -> str:
    """The class and its settings, the same in every process and on every machine."""
    if isinstance(decoder, PackagedDecoder):
        settings = decoder._settings(code, noise) | held_by_class(type(decoder))
        return call_text(type(decoder), settings, ())
    stated = getattr(decoder, "task_settings", None)
    if stated is not None:
        stated = stated() if callable(stated) else stated
        if not isinstance(stated, Mapping):
            raise TypeError(f"a decoder's task_settings must be a dict, not {stated!r:.60}")
        return call_text(type(decoder), dict(sorted(stated.items())), ())
    return object_text(decoder, (id(decoder),))
