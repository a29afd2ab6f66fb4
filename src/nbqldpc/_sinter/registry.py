"""The decoders by name."""

import importlib
import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

import sinter

from nbqldpc._arguments import as_list
from nbqldpc._sinter.baselines import SinterBpLsd, SinterBpOsd
from nbqldpc._sinter.joint import SinterJointDecoder

Decoders: TypeAlias = str | Iterable[str] | Mapping[str, sinter.Decoder]


def sinter_decoders() -> dict[str, sinter.Decoder]:
    """The decoders for sinter's `custom_decoders`, each with its default settings.

    On sinter's command line: `--custom_decoders_module_function nbqldpc:sinter_decoders`.

    >>> import nbqldpc
    >>> list(nbqldpc.sinter_decoders())
    ['joint-bp', 'joint-bp-post', 'separate-bp', 'bp-osd', 'bp-lsd']
    """
    return {
        "joint-bp": SinterJointDecoder(),
        "joint-bp-post": SinterJointDecoder(postprocess=True),
        "separate-bp": SinterJointDecoder(joint=False),
        "bp-osd": SinterBpOsd(),
        "bp-lsd": SinterBpLsd(),
    }


def resolve_decoders(decoders: Decoders, custom: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """Check one name, several names, or a mapping from the user's own names to decoders.

    A name is one of ours, of sinter's, or of `custom`.
    """
    if not isinstance(decoders, Iterable):
        raise TypeError(f"decoders must be names, or a dict of decoders by name, not {decoders!r}")
    if not isinstance(decoders, Mapping):
        known = sinter_decoders() | sinter.BUILT_IN_DECODERS | dict(custom or {})
        names = as_list(decoders)
        for name in names:
            if not isinstance(name, str):
                raise TypeError(f"decoders need names: pass a dict such as {{'mine': {name!r}}}")
            if name not in known:
                raise ValueError(f"unknown decoder {name!r}; choose from {', '.join(known)}")
        decoders = {name: known[name] for name in names}
    if not decoders:
        raise ValueError("decoders is empty")
    for name, decoder in decoders.items():
        # A name is a cell of the CSV, where a spreadsheet would take "=…" for a formula.
        if not (isinstance(name, str) and name[:1].isalnum() and name.strip() == name):
            raise ValueError(f"a decoder's name must start with a letter or digit: {name!r}")
        if not name.isprintable():
            raise ValueError(f"a decoder's name must be printable: {name!r}")
        if isinstance(decoder, type) or not is_decoder(decoder):
            raise TypeError(
                f"decoder {name!r} must be a sinter.Decoder object or a CodeDecoder object, "
                f"not {decoder!r}"
            )
    return dict(decoders)


def is_decoder(given: object) -> bool:
    return hasattr(given, "compile_decoder_for_code") or hasattr(given, "compile_decoder_for_dem")


def gives_estimates(decoder: object) -> bool:
    """Whether it is given the code and tells each qubit's error, and not just the logical flips."""
    discards = isinstance(decoder, SinterJointDecoder) and decoder.min_confidence > 0
    return hasattr(decoder, "compile_decoder_for_code") and not discards


def import_decoders(sources: Iterable[str]) -> dict[str, Any]:
    """What each "module:function" returns. The module may be in the working directory."""
    decoders: dict[str, Any] = {}
    for source in sources:
        module, _, name = source.partition(":")
        if not (name.isidentifier() and all(map(str.isidentifier, module.split(".")))):
            raise ValueError(f"custom decoders are given as module:function, not as {source!r}")
        module = module.removesuffix(".py")
        if os.getcwd() not in sys.path:
            sys.path.append(os.getcwd())
        function = getattr(importlib.import_module(module), name, None)
        if not callable(function):
            raise ValueError(f"the module {module} has no function {name}")
        if not isinstance(found := function(), Mapping):
            raise TypeError(f"{source} must return a dict of decoders by name, not {found!r:.60}")
        decoders |= found
    return decoders
