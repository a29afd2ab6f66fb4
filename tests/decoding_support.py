"""A slow float64 decoder written from the paper's equations, and small graphs to try it on."""

import functools
import itertools

import numpy as np

from nbqldpc._bits import pack_symbols
from nbqldpc._code.blocks import labelled_matrix
from nbqldpc._code.code import Code


def random_block(bits, rng):
    """The columns of a random invertible binary matrix."""
    columns, span = [], {0}
    while len(columns) < bits:
        if (column := int(rng.integers(1 << bits))) not in span:
            columns.append(column)
            span |= {vector ^ column for vector in span}
    return columns


def graph_code(x_rows, z_rows, symbols, bits, seed=0):
    """Checks on the given symbols, with random blocks. Decoding does not need them to commute."""
    rng = np.random.default_rng(seed)

    def matrix(rows):
        members = np.array([symbol for row in rows for symbol in row], dtype=int)
        blocks = np.array([random_block(bits, rng) for _ in members]).reshape(-1, bits)
        starts = np.cumsum([0, *map(len, rows)])
        return labelled_matrix(symbols, starts, members, np.arange(len(members)), blocks)

    return Code(matrix(x_rows), matrix(z_rows))


def irregular_code(bits, seed=0):
    """Checks of weight 1 to 6, on symbols of weight 0 to 4."""
    x_rows = [[0, 1, 2, 3, 4, 5], [0, 1, 6], [0, 2, 7, 8], [0, 3, 6, 7]]
    z_rows = [[0, 4, 8, 9], [1, 4, 5, 6, 9], [2, 4, 7], [6]]
    return graph_code(x_rows, z_rows, 10, bits, seed)


def draw_frames(code, noise, shots, seed=0):
    """X errors, Z errors and syndromes, a row for each shot."""
    px, py, pz = qubit_noise(noise, code.n).T
    draws = np.random.default_rng(seed).random((shots, code.n))
    x = (draws < px + py).astype(np.uint8)
    z = ((draws >= px) & (draws < px + py + pz)).astype(np.uint8)
    return x, z, syndromes_of(code, x, z)


def syndromes_of(code, x, z):
    return np.concatenate([code.hx @ z.T, code.hz @ x.T]).T % 2


def qubit_noise(noise, n):
    return np.broadcast_to(np.array(noise) / (3 if np.ndim(noise) == 0 else 1), (n, 3))


def bit_rows(bits):
    return np.arange(1 << bits)[:, None] >> np.arange(bits) & 1


class PlainDecoder:
    """Sum-product with a full q×q prior and direct convolutions, from the binary matrices alone."""

    def __init__(self, code, noise, syndrome, joint=True):
        bits, self.size = code.field_bits, 1 << code.field_bits
        tables = np.array([[[1 - x - y - z, z], [x, y]] for x, y, z in qubit_noise(noise, code.n)])
        self.priors = [
            functools.reduce(np.kron, tables[first : first + bits][::-1])
            for first in range(0, code.n, bits)
        ]
        if not joint:
            self.priors = [np.outer(prior.sum(1), prior.sum(0)) for prior in self.priors]
        weights = 1 << np.arange(bits)
        targets = iter(np.reshape(syndrome, (-1, bits)) @ weights)
        self.checks = []
        for side, matrix in (("z", code.hx.toarray()), ("x", code.hz.toarray())):
            for rows in matrix.reshape(-1, bits, code.n):
                blocks = enumerate(np.hsplit(rows, code.n // bits))
                images = {j: bit_rows(bits) @ b.T % 2 @ weights for j, b in blocks if b.any()}
                self.checks.append((side, next(targets), images))
        self.nu = {}

    def belief(self, side, symbol, without=None):
        products = {"x": np.ones(self.size), "z": np.ones(self.size)}
        for (check, j), message in self.nu.items():
            if j == symbol and check != without:
                products[self.checks[check][0]] *= message
        prior = self.priors[symbol]
        kappa = prior @ products["z"] if side == "x" else prior.T @ products["x"]
        return kappa * products[side] / (kappa @ products[side])

    def check_messages(self, check):
        side, target, images = self.checks[check]
        values = np.arange(self.size)
        differences = values[:, None] ^ values
        terms = {j: self.belief(side, j, check)[np.argsort(images[j])] for j in images}
        messages = {}
        for symbol in images:
            total = 1.0 * (values == target)
            for other in images.keys() - {symbol}:
                total = total[differences] @ terms[other]
            messages[check, symbol] = total[images[symbol]]
        return messages

    def iterate(self, schedule):
        if schedule == "flooding":
            updates = [self.check_messages(check) for check in range(len(self.checks))]
            self.nu = {edge: message for update in updates for edge, message in update.items()}
            return
        half = len(self.checks) // 2
        for pair in range(half):
            for check in (pair, half + pair):
                self.nu |= self.check_messages(check)

    def posteriors(self):
        return np.array([[self.belief(side, j) for j in range(len(self.priors))] for side in "xz"])


def brute_force_posteriors(code, noise, syndrome):
    paulis = np.array(list(itertools.product(range(4), repeat=code.n)))
    x, z = np.isin(paulis, (1, 2)).astype(np.uint8), np.isin(paulis, (2, 3)).astype(np.uint8)
    noise = qubit_noise(noise, code.n)
    table = np.column_stack([1 - noise.sum(axis=1), noise])
    chances = table[np.arange(code.n), paulis].prod(axis=1)
    chances *= (syndromes_of(code, x, z) == syndrome).all(axis=1)
    bits = code.field_bits
    values = np.stack([x, z]).reshape(2, len(paulis), -1, bits) @ (1 << np.arange(bits))
    sums = [[np.bincount(symbol, chances, 1 << bits) for symbol in side.T] for side in values]
    return np.array(sums) / chances.sum()


def kernel_posteriors(decoder, syndrome, iterations):
    """The kernel's posteriors after exactly so many iterations, converged or not."""
    decoder.decode(syndrome, posteriors=True)
    [propagation] = decoder._symbols.idle
    propagation.start(pack_symbols(syndrome, propagation.layout.bits), decoder._symbols.graph)
    propagation.run_on(iterations)
    beliefs = propagation.posteriors()
    return np.stack([beliefs[::2], beliefs[1::2]])


def with_erasures(noise, erased):
    """The (shots, n, 3) noise of each frame."""
    return np.where(erased[..., None], 0.25, qubit_noise(noise, erased.shape[-1]))


def draw_erased_frames(code, noise, erasure, shots, seed=0):
    """X errors, Z errors, syndromes and erased qubits, a row for each shot."""
    rng = np.random.default_rng(seed)
    erased, draws = rng.random((shots, code.n)) < erasure, rng.random((shots, code.n))
    px, py, pz = np.moveaxis(with_erasures(noise, erased), -1, 0)
    x = (draws < px + py).astype(np.uint8)
    z = ((draws >= px) & (draws < px + py + pz)).astype(np.uint8)
    return x, z, syndromes_of(code, x, z), erased


def gf2_rank(matrix):
    pivots = {}
    for row in np.packbits(matrix, axis=1):
        vector = int.from_bytes(row.tobytes())
        while vector.bit_length() in pivots:
            vector ^= pivots[vector.bit_length()]
        if vector:
            pivots[vector.bit_length()] = vector
    return len(pivots)


def hidden_logicals(code, erased):
    """By elimination, how many independent logical operators lie on each frame's erased qubits."""
    sides = [(h.toarray(), ops.toarray()) for h, ops in ((code.hx, code.lx), (code.hz, code.lz))]
    return np.array(
        [
            sum(gf2_rank(np.vstack([h[:, e], ops[:, e]])) - gf2_rank(h[:, e]) for h, ops in sides)
            for e in erased
        ]
    )


def peels(code, erased):
    """Whether checks with one unknown qubit are enough to find all the errors."""
    for matrix in (code.hx.astype(int), code.hz.astype(int)):
        unknown = erased.copy()
        while (found := unknown & (matrix.T @ (matrix @ unknown == 1) > 0)).any():
            unknown &= ~found
        if unknown.any():
            return False
    return True
