"""The error density at which half of a code's frames fail, from real decoding."""

import numpy as np

import nbqldpc


def half_failing(code: nbqldpc.Code, frames: int, start: float = 0.91, seed: int = 0) -> float:
    """As a share of the hashing bound. A success raises the next weight, and a failure lowers it.

    Errors have exactly the mean weight, and a frame that is nearly right counts as a success.
    """
    rng, bound = np.random.default_rng(seed), nbqldpc.hashing_bound(code.k / code.n)
    hx, hz, shares = code.hx, code.hz, [start]
    decoder = nbqldpc.JointDecoder(code, start * bound, max_iterations=150)
    for frame in range(frames):
        p = shares[-1] * bound
        kinds = np.zeros(code.n, dtype=np.uint8)
        struck = rng.permutation(code.n)[: round(p * code.n)]
        kinds[struck] = np.resize([1, 2, 3], len(struck))
        x, z = kinds & 1, kinds >> 1
        result = decoder.decode(np.concatenate([hx @ z, hz @ x]) % 2, noise=p)
        passed = np.sum((result.x != x) | (result.z != z)) < code.n / 1000
        shares.append(shares[-1] + (1 if passed else -1) * max(0.008 * 0.7**frame, 0.003))
    return float(np.mean(shares[min(frames // 3, 6) :]))
