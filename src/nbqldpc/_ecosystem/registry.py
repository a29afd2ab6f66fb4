"""The decoders by name."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import sinter

from nbqldpc._ecosystem.baselines import SinterBpLsd, SinterBpOsd
from nbqldpc._ecosystem.joint import SinterJointDecoder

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


def resolve_decoders(decoders: Decoders) -> dict[str, sinter.Decoder]:
    """Check one name, several names, or a mapping from the user's own names to decoders."""
    if not isinstance(decoders, Iterable):
        raise TypeError(f"decoders must be names, or a dict of decoders by name, not {decoders!r}")
    if not isinstance(decoders, Mapping):
        known = sinter_decoders()
        names = [decoders] if isinstance(decoders, str) else list(decoders)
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
        if isinstance(decoder, type) or not hasattr(decoder, "compile_decoder_for_dem"):
            raise TypeError(f"decoder {name!r} must be a sinter.Decoder object, not {decoder!r}")
    return dict(decoders)
