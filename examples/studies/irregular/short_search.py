"""Search for bases by their error rate at one length, as the short ones were found.

Annealing proposes bases of several shapes. The real decoder then sifts them, on ever more frames of
ever lighter weights. The same command resumes. This reaches into the package's private modules.
"""

import argparse
import functools
import itertools
import json
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from annealing import Shape, anneal
from evolution import tabulate

import nbqldpc
from nbqldpc._construction.complexes import Complex
from nbqldpc._construction.irregular import cover_sizes, covering_code
from nbqldpc._field import galois_field
from nbqldpc._frames.stream import WeightStream

# For each stage: the candidates, the weight in deviations above the mean, the share of all frames
# that this weight stands for, and the frames.
STAGES = [(16, 3.3, 0.0026, 300), (5, 2.3, 0.033, 2000), (2, 1.3, 0.18, 6000)]
ENOUGH_FAILURES, AT_ONCE = 25, 25
SEED = 1000  # No figure in the manual comes from these frames.


class Candidate(NamedTuple):
    symbols: int
    heavy: int
    penalty: float
    seed: int


class Search:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options, self.rate = options, options.rate
        self._path = options.out / f"short_search_r{int(100 * self.rate)}.json"
        self._known = json.loads(self._path.read_text()) if self._path.exists() else {}

    def shape(self, candidate: Candidate) -> Shape:
        symbols, heavy = candidate[:2]
        doubles = max(0, heavy + 1 - symbols // 2)
        return Shape(int(symbols * (1 - self.rate)), symbols, (heavy,), doubles)

    def annealed(self, candidate: Candidate) -> tuple[float, list[int]]:
        def work() -> tuple[float, list[int]]:
            run = self.options.trials, candidate.seed, candidate.penalty
            score, partners = anneal(self.shape(candidate), self._tables, *run)
            return score, partners.tolist()

        return self._remembered([*candidate, self.options.trials], work)

    def failures(self, candidate: Candidate, bits: int, stage: int) -> tuple[int, int, int]:
        """With the frames and the length. A base that has no such code fails all."""
        _, deviations, _, frames = STAGES[stage]
        p, frames = self.options.p, max(1, round(frames * self.options.scale))

        def work() -> tuple[int, int, int]:
            if (code := self._code(candidate, bits)) is None:
                return 1, 1, 0
            weight = round(code.n * p + deviations * np.sqrt(code.n * p * (1 - p)))
            stream = WeightStream(code, np.full((1, 3), 1 / 3), SEED, 0, weight)
            decoder, failed, done = nbqldpc.JointDecoder(code, p), 0, 0
            while done < frames and failed < ENOUGH_FAILURES:
                drawn = stream.draw(done, AT_ONCE)
                found = decoder.decode_batch(drawn.syndromes)
                failed += int(np.sum(~code.is_stabilizer(found.x ^ drawn.x, found.z ^ drawn.z)))
                done += AT_ONCE
            return failed, done, code.n

        name = [*candidate, self.options.trials, bits, self.options.length, p, stage, frames]
        return self._remembered(name, work)

    def error_rate(self, candidate: Candidate, bits: int, stages: int) -> float:
        """A rough estimate, good only for ranking."""
        counts = (self.failures(candidate, bits, stage) for stage in range(stages))
        return sum(STAGES[at][2] * failed / frames for at, (failed, frames, _) in enumerate(counts))

    @functools.cached_property
    def _tables(self) -> Any:
        return tabulate(float(self.rate), 6)

    def _code(self, candidate: Candidate, bits: int) -> nbqldpc.Code | None:
        """A cover that is quick to label, within the length."""
        base = Complex.from_corners(self.shape(candidate).weights, self.annealed(candidate)[1])
        each = bits * base.num_symbols
        try:
            asked = range(self.options.length, 0, -max(each, self.options.length // 200))
            sizes = (_cover_sizes_or_none(base, bits, length) for length in asked)
            size = next(s for s in sizes if s and each * s[0] * s[1] <= self.options.length)
            return covering_code(base, *size, galois_field(bits), 0, {}, rescaled=False)
        except (StopIteration, ValueError):
            return None

    def _remembered(self, name: list, work: Callable[[], Any]) -> Any:
        if (key := str(name)) not in self._known:
            self._known[key] = work()
            self._path.with_suffix(".new").write_text(json.dumps(self._known))
            self._path.with_suffix(".new").replace(self._path)
        return self._known[key]


def _cover_sizes_or_none(base: Complex, bits: int, length: int) -> tuple[int, int] | None:
    try:
        return cover_sizes(base, bits, length)
    except ValueError:
        return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--rate", type=Fraction, default=Fraction(1, 2))
    add("--length", type=int, default=8400, help="the most qubits")
    add("--p", type=float, default=0.056, help="about the p* that is hoped for")
    add("--shapes", nargs="+", default=["16:7", "16:8"], metavar="SYMBOLS:W")
    add("--penalties", type=float, nargs="+", default=[0.15])
    add("--seeds", type=int, default=8, help="for each shape and penalty")
    add("--trials", type=int, default=4000, help="sound bases to rank for each seed")
    add("--field-bits", type=int, nargs="+", default=[7])
    add("--scale", type=float, default=1, help="multiplies every count of frames")
    add("--out", type=Path, default=Path("out"), help="directory for the results")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    search, ranked = Search(options), []
    for shape, penalty in itertools.product(options.shapes, options.penalties):
        symbols, heavy = map(int, shape.split(":"))
        if symbols * (1 - options.rate) % 2:
            parser.error(f"{symbols} symbols leave no whole number of checks of each kind")
        drawn = [Candidate(symbols, heavy, penalty, seed) for seed in range(options.seeds)]
        sound = [each for each in drawn if search.annealed(each)[0]]
        ranked += enumerate(sorted(sound, key=lambda each: -search.annealed(each)[0]))
    # Scores rank the bases of one shape well, but not the shapes.
    left = [(each, bits) for _, each in sorted(ranked) for bits in options.field_bits]
    for stage, (kept, *_) in enumerate(STAGES):
        left = sorted(left[:kept], key=lambda each: search.error_rate(*each, stage + 1))
        print(f"== stage {stage}")
        for candidate, bits in left:
            failed, frames, n = search.failures(candidate, bits, stage)
            rate = search.error_rate(candidate, bits, stage + 1)
            print(
                f"{candidate}, score {search.annealed(candidate)[0]:.3f}, e = {bits}, n = {n}: "
                f"{failed} of {frames} fail; about {rate:.1e}",
                flush=True,
            )
    for candidate, _ in left[:1]:
        print("partners:", *search.annealed(candidate)[1])


if __name__ == "__main__":
    main()
