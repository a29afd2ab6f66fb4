"""The finite fields GF(2^e).

An element is an integer whose bit i is the coefficient of α^i, and so is a polynomial.
"""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

MAX_FIELD_BITS = 10

# The Conway polynomials, which include the paper's choices at e = 3 and e = 8.
_DEFAULT_POLYNOMIALS = (0x3, 0x7, 0xB, 0x13, 0x25, 0x5B, 0x83, 0x11D, 0x211, 0x46F)


@dataclass(frozen=True, eq=False)
class Field:
    """GF(2^bits), with α a root of `polynomial`. Get one from `galois_field`."""

    bits: int
    polynomial: int
    exp: NDArray[np.uint16]
    """exp[i] = α^i for 0 ≤ i < q − 1."""
    log: NDArray[np.int32]
    """The inverse of `exp`; log[0] = −1."""

    @property
    def size(self) -> int:
        return 1 << self.bits

    def companion_powers(self) -> NDArray[np.uint16]:
        """The matrices A(α^i) of multiplication by α^i, each as a row of e column bit masks."""
        exponents = np.arange(self.size - 1)[:, None] + np.arange(self.bits)
        return self.exp[exponents % (self.size - 1)]


def check_field_bits(bits: int) -> None:
    if isinstance(bits, bool) or not isinstance(bits, int | np.integer):
        raise TypeError(f"field_bits must be an integer, not {bits!r}")
    if not 1 <= bits <= MAX_FIELD_BITS:
        raise ValueError(f"field_bits must be from 1 to {MAX_FIELD_BITS}, not {bits}")


def galois_field(bits: int, polynomial: int | None = None) -> Field:
    """GF(2^bits) over a primitive polynomial, by default Conway's."""
    check_field_bits(bits)
    if polynomial is None:
        polynomial = _DEFAULT_POLYNOMIALS[bits - 1]
    if not isinstance(polynomial, int | np.integer):
        raise TypeError(f"polynomial must be an integer such as 0x11d, not {polynomial!r}")
    return _tabulate(int(bits), int(polynomial))


@functools.cache
def _tabulate(bits: int, polynomial: int) -> Field:
    advice = f"{_DEFAULT_POLYNOMIALS[bits - 1]:#x} is a primitive one of degree {bits}"
    if polynomial >> bits != 1:
        raise ValueError(f"polynomial {polynomial:#x} does not have degree {bits}; {advice}")
    order = (1 << bits) - 1
    powers = [1]
    for _ in range(order):
        shifted = powers[-1] << 1
        powers.append(shifted ^ polynomial if shifted >> bits else shifted)
    if powers.pop() != 1 or len(set(powers)) != order:
        raise ValueError(f"polynomial {polynomial:#x} is not primitive; {advice}")
    exp = np.array(powers, dtype=np.uint16)
    log = np.full(order + 1, -1, dtype=np.int32)
    log[exp] = np.arange(order)
    exp.flags.writeable = log.flags.writeable = False
    return Field(bits, polynomial, exp, log)
