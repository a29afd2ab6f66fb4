"""BP-OSD and BP-LSD from the ldpc package, as sinter decoders to compare against."""

import abc
import dataclasses
import functools
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nbqldpc._arguments import bounded_integer, check_choice, flag, fraction
from nbqldpc._baselines.binary import LdpcFactory
from nbqldpc._baselines.forms import ApartDecoder, WholeDecoder
from nbqldpc._baselines.ldpc_decoders import HIGHEST_ORDERS, USUAL_ORDER, bp_lsd, bp_osd, is_unsafe
from nbqldpc._code.code import Code, blocks_of
from nbqldpc._decoding.protocol import BatchDecoder
from nbqldpc._noise import independent_probabilities, pauli_probabilities
from nbqldpc._sinter.settings import PackagedDecoder
from nbqldpc._stim.dem import ErrorModel
from nbqldpc._stim.dem_code import DemCode, as_one_matrix, read_code

_BYTES_PER_ENTRY = 100
_BP_SETTINGS = ("max_iterations", "bp_method", "ms_scaling_factor", "schedule", "correlated")


class _UsualInt(int):
    """A default, which was tuned on a GF(256) code. A binary code takes another in its place."""


class _UsualFloat(float):
    """The same as `_UsualInt`, for a setting that is a float."""


_FOR_BINARY_CODES = {"max_iterations": 100, "ms_scaling_factor": 0.625}


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Baseline(PackagedDecoder):
    max_iterations: int = _UsualInt(30)
    bp_method: str = "minimum_sum"
    ms_scaling_factor: float = _UsualFloat(0.5)
    schedule: str = "serial"
    correlated: bool = True
    whole: bool | None = None

    def __post_init__(self) -> None:
        check_choice("bp_method", self.bp_method, ("product_sum", "minimum_sum"))
        check_choice("schedule", self.schedule, ("parallel", "serial"))
        usual = self._usual_settings()
        self._store(
            max_iterations=bounded_integer("max_iterations", self.max_iterations, 1, 2**31 - 1),
            bp_method=str(self.bp_method),
            ms_scaling_factor=fraction("ms_scaling_factor", self.ms_scaling_factor),
            schedule=str(self.schedule),
            correlated=flag("correlated", self.correlated),
            whole=None if self.whole is None else flag("whole", self.whole),
        )
        self._store(**usual)

    def _usual_settings(self) -> dict[str, Any]:
        return {k: v for k, v in vars(self).items() if isinstance(v, _UsualInt | _UsualFloat)}

    def _arguments(self) -> dict[str, Any]:
        """The arguments that make this decoder, less the defaults that depend on the code.

        Such a default equals its number, but a binary code replaces only the default.
        """
        usual = self._usual_settings()
        names = (field.name for field in dataclasses.fields(self))
        return {name: getattr(self, name) for name in names if name not in usual}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Baseline) or type(other) is not type(self):
            return NotImplemented
        return self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash(tuple(self._arguments().items()))

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self._arguments().items())
        return f"{type(self).__qualname__}({listed})"

    def _tuned_settings(self, code: Code) -> dict[str, Any]:
        if code.field_bits > 1:
            return {}
        return {name: _FOR_BINARY_CODES[name] for name in self._usual_settings()}

    def compile_decoder_for_code(self, *, code: Code, noise: NDArray[np.float64]) -> BatchDecoder:
        blocks = blocks_of(code)
        paulis = np.broadcast_to(pauli_probabilities(noise, code.n), (code.n, 3))
        factory = self._ldpc_factory(self._bp_options(code))
        if self._takes_whole(code, paulis):
            return WholeDecoder(blocks, paulis, factory)
        return ApartDecoder(blocks, paulis, factory, self.correlated)

    def _read(self, model: ErrorModel) -> DemCode:
        read = read_code(model)
        return read if read and read.erases_whole_qubits else as_one_matrix(model)

    def _takes_whole(self, code: Code, noise: NDArray[np.float64]) -> bool:
        if self.whole is not None:
            return self.whole
        # Without Y errors, the whole matrix is just the two parts, and one search for both.
        has_y = independent_probabilities(noise)[:, 1].any()
        return bool(code.field_bits == 1 and self.correlated and has_y)

    def _settings(self, code: Code | None, noise: Any) -> dict[str, Any]:
        if code is None:  # The defaults depend on what the circuit's model is read as.
            return super()._settings(code, noise) | dict.fromkeys(self._usual_settings(), "usual")
        settings = super()._settings(code, noise) | self._tuned_settings(code)
        settings.pop("whole", None)
        return settings | ({"whole": True} if self._takes_whole(code, noise) else {})

    def _bytes_needed(self, code: Code) -> int:
        entries = blocks_of(code).num_edges * (code.field_bits**2 + 1) // 2
        return _BYTES_PER_ENTRY * entries * (2 if self.whole or code.field_bits == 1 else 1)

    def _bp_options(self, code: Code) -> dict[str, Any]:
        settings = vars(self) | self._tuned_settings(code)
        return {
            "max_iter": int(settings["max_iterations"]),
            "bp_method": self.bp_method,
            "ms_scaling_factor": float(settings["ms_scaling_factor"]),
            "schedule": self.schedule,
        }

    def _check_search(self, kind: str, method: str, order: int | None) -> None:
        check_choice(f"{kind}_method", method, tuple(f"{kind}_{each}" for each in HIGHEST_ORDERS))
        if order is not None:
            highest = HIGHEST_ORDERS[method.partition("_")[2]]
            order = bounded_integer(f"{kind}_order with {method}", order, 0, highest)
        self._store(**{f"{kind}_method": str(method), f"{kind}_order": order})

    @abc.abstractmethod
    def _ldpc_factory(self, bp_options: dict[str, Any]) -> LdpcFactory: ...


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SinterBpOsd(_Baseline):
    """ldpc's binary BP with ordered statistics decoding, compiled once for each task.

    It takes any detector error model. One with noisy gates is decoded as one matrix.

    Args:
        max_iterations: The most iterations of BP. Default: 30, or 100 for a binary code.
        bp_method: "product_sum" or "minimum_sum".
        ms_scaling_factor: Scales the messages of "minimum_sum"; 0 adapts it to the iteration.
            Default: 0.5, or 0.625 for a binary code.
        schedule: "parallel" or "serial".
        correlated: Whether the priors of the Z errors depend on the estimate of the X errors.
        whole: True decodes one matrix of all X, Y and Z errors, as in the detector error model.
            False decodes the X errors and then the Z errors. Default: the stronger form, which is
            the whole for a binary code with Y errors, if `correlated`.
        osd_method: "osd_0", "osd_cs" (combination sweep) or "osd_e" (exhaustive).
        osd_order: At most 15 for "osd_e" and 200 for "osd_cs". An order above the number of
            columns less the rank, which ldpc cannot take safely, is refused at compilation.
            Default: 7, or as much as the method and the matrix allow.

    Raises:
        TypeError: If a setting has the wrong type.
        ValueError: If a setting is out of range. Compiling the decoder raises it too, if
            `osd_order` is unsafe for the matrix or "osd_cs" would not fit in memory.

    >>> import nbqldpc
    >>> decoders = {"bp-osd-0": nbqldpc.SinterBpOsd(osd_method="osd_0")}
    >>> nbqldpc.SinterBpOsd(osd_method="osd_e", osd_order=40)
    Traceback (most recent call last):
    ValueError: osd_order with osd_e must be at most 15, not 40
    """

    osd_method: str = "osd_cs"
    osd_order: int | None = None

    _ALWAYS_NAMED = (*_BP_SETTINGS, "osd_method", "osd_order")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_search("osd", self.osd_method, self.osd_order)

    def _ldpc_factory(self, bp_options: dict[str, Any]) -> LdpcFactory:
        return functools.partial(bp_osd, bp_options, self.osd_method, self.osd_order)


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SinterBpLsd(_Baseline):
    """ldpc's binary BP with localized statistics decoding, compiled once for each task.

    Its settings are those of `SinterBpOsd`, with `lsd_method` ("lsd_0", "lsd_cs" or "lsd_e") and
    `lsd_order` in the place of `osd_method` and `osd_order`. ldpc's "lsd_cs" is unsafe above
    order 1, so there "lsd_e" runs in its place, at order 7 at most and with a warning.

    Raises:
        TypeError: If a setting has the wrong type.
        ValueError: If a setting is out of range. Compiling the decoder raises it too, if
            `lsd_order` is above the matrix's number of columns less its rank.

    >>> import nbqldpc
    >>> nbqldpc.SinterBpLsd(max_iterations=10).lsd_method
    'lsd_0'
    """

    lsd_method: str = "lsd_0"
    lsd_order: int | None = None

    _ALWAYS_NAMED = (*_BP_SETTINGS, "lsd_method", "lsd_order")

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_search("lsd", self.lsd_method, self.lsd_order)
        if is_unsafe(self.lsd_method, self.lsd_order):
            warnings.warn(
                "ldpc's lsd_cs writes out of bounds above order 1, so lsd_e runs in its place, "
                f"at the same order or {USUAL_ORDER} if that is less",
                stacklevel=3,
            )

    def _ldpc_factory(self, bp_options: dict[str, Any]) -> LdpcFactory:
        return functools.partial(bp_lsd, bp_options, self.lsd_method, self.lsd_order)

    def _settings(self, code: Code | None, noise: Any) -> dict[str, Any]:
        replaced = {"runs": "lsd_e"} if is_unsafe(self.lsd_method, self.lsd_order) else {}
        return super()._settings(code, noise) | replaced
