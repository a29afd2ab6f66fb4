"""How a message of 2^e probabilities is cut into machine vectors.

The low bits of a symbol's value pick a lane and the high bits pick a vector. A `Layout` is a
numba type of its own, so the kernel is compiled for each one with all sizes as constants.
"""

import functools
import platform
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import NativeValue, models, register_model, unbox
from numpy.typing import DTypeLike, NDArray

from nbqldpc._jit import target_features


class Shuffle(NamedTuple):
    """An instruction that reorders the lanes of a vector by indices known only at run time."""

    feature: str
    lanes: int
    intrinsic: str
    by_bytes: bool


_SHUFFLES = (
    Shuffle("avx512f", 16, "llvm.x86.avx512.permvar.sf.512", by_bytes=False),
    Shuffle("avx2", 8, "llvm.x86.avx2.permps", by_bytes=False),
    Shuffle("ssse3", 4, "llvm.x86.ssse3.pshuf.b.128", by_bytes=True),
    Shuffle("neon", 4, "llvm.aarch64.neon.tbl1.v16i8", by_bytes=True),
)


def native_shuffles() -> list[Shuffle]:
    """What the compilation target offers, widest first."""
    features = target_features()
    if platform.machine().lower() in ("arm64", "aarch64"):
        features |= {"neon"}  # Always there, but not always listed.
    return [shuffle for shuffle in _SHUFFLES if shuffle.feature in features]


def aligned(shape: tuple[int, int], dtype: DTypeLike) -> NDArray:
    """An array of zeros that starts on a cache line."""
    size = shape[0] * shape[1] * np.dtype(dtype).itemsize
    room = np.zeros(size + 64, dtype=np.uint8)
    skip = -room.ctypes.data % 64
    return room[skip : skip + size].view(dtype).reshape(shape)


@dataclass(frozen=True)
class Layout:
    bits: int
    lanes: int
    packed: bool
    """Whether messages are stored as bfloat16, two vectors in the room of one."""

    @classmethod
    def native(cls, bits: int, *, exact: bool) -> "Layout":
        widest = cls.of_one_vector().lanes
        return cls(bits, min(widest, 1 << bits), packed=not exact and 1 << bits > widest)

    @classmethod
    def of_one_vector(cls) -> "Layout":
        lanes = max((shuffle.lanes for shuffle in native_shuffles()), default=4)
        return cls(lanes.bit_length() - 1, lanes, packed=False)

    @property
    def size(self) -> int:
        return 1 << self.bits

    @property
    def lane_bits(self) -> int:
        return self.lanes.bit_length() - 1

    @property
    def vector_bits(self) -> int:
        return self.bits - self.lane_bits

    @property
    def vectors(self) -> int:
        return 1 << self.vector_bits

    @property
    def stored_words(self) -> int:
        """The 32-bit words that a stored message takes."""
        return self.size // 2 if self.packed else self.size

    @property
    def product_slots(self) -> int:
        """How many stored messages take the room of a product: a float and an exponent a value."""
        return 2 * self.size // self.stored_words

    @property
    def uniform_word(self) -> int:
        """Fills a stored message with ones."""
        return 0x3F803F80 if self.packed else 0x3F800000

    @functools.cached_property
    def _numba_type_(self) -> "LayoutType":
        return LayoutType(*astuple(self))


class LayoutType(types.Dummy):
    def __init__(self, bits: int, lanes: int, packed: bool) -> None:
        self.layout = Layout(bits, lanes, packed)
        super().__init__(f"Layout_{bits}_{lanes}_{packed}")


register_model(LayoutType)(models.OpaqueModel)


@unbox(LayoutType)
def _unbox_layout(_type: LayoutType, _object: Any, unboxer: Any) -> NativeValue:
    return NativeValue(unboxer.context.get_dummy_value())
