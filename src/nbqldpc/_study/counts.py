"""The rules by which frames count as failures, and where a task's statistics keep each count."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import sinter

LOGICAL, STRICT, OBSERVABLES = CRITERIA = ("logical", "strict", "observables")

# The keys of `custom_counts`. sinter leaves out a count of zero.
STRICT_ERRORS = "strict_errors"
UNCONVERGED = "unconverged"
UNDETECTED = "undetected"
WRONG_OBSERVABLES = "wrong_observables"
OBSERVABLES_CHECKED = "observables_checked"
ITERATIONS = "iterations"
FRAME_SUM = "frame_sum"
SHARE_UNITS = 1000

# With so many errors expected among all its qubits, a task cannot have had none.
_SURELY_SOME = 30


def share_keys(criterion: str) -> tuple[str, str]:
    """Those of planted frames: the failed ones' shares in thousandths, and their squares."""
    return f"{criterion}_shares", f"{criterion}_shares_squared"


def metadata_of(stats: sinter.TaskStats) -> dict[str, Any]:
    return stats.json_metadata if isinstance(stats.json_metadata, dict) else {}


def checked_stats(results: Iterable[Any]) -> list[sinter.TaskStats]:
    """A list of the user's statistics."""
    found = (
        list(results)
        if isinstance(results, Iterable) and not isinstance(results, str)
        else [results]
    )
    for each in found:
        if not isinstance(each, sinter.TaskStats):
            raise TypeError(f"results must be a list of sinter.TaskStats, not {each!r:.60}")
    return found


def is_for_estimate(stats: sinter.TaskStats) -> bool:
    """Whether its frames had a chosen weight or planted noise, so that it is no error rate."""
    keys = metadata_of(stats).keys()
    return "route" in keys and "p" not in keys and bool(keys & {"weight", "planted"})


def place_of(stats: sinter.TaskStats) -> str:
    """Such as "p=0.05", for messages about our own tasks."""
    metadata = metadata_of(stats)
    keys = ("p", "weight", "planted_p", "erasure")
    return ", ".join(f"{key}={metadata[key]:g}" for key in keys if key in metadata)


def by_observables(stats: sinter.TaskStats) -> bool:
    """Whether `errors` follows sinter's rule, because the decoder told nothing else."""
    metadata = metadata_of(stats)
    if "route" not in metadata:
        return not stats.custom_counts.keys() & {STRICT_ERRORS, UNCONVERGED, UNDETECTED}
    # Release 0.1 marked another package's decoder only by the digest in its settings.
    digest = re.fullmatch(r"\w+ [0-9a-f]{16}", str(metadata.get("settings")))
    return metadata.get("rule") == OBSERVABLES or digest is not None


def lacks_counts(stats: sinter.TaskStats) -> bool:
    """Whether these statistics were written with `custom_counts`, and have lost them."""
    metadata = metadata_of(stats)
    if stats.custom_counts or "route" not in metadata:
        return False
    if "rule" in metadata or "seed" in metadata:
        return stats.shots > stats.discards
    if by_observables(stats):
        return False
    p, n = metadata.get("p", 0), metadata.get("n", 0)
    known = isinstance(p, int | float) and isinstance(n, int)
    return stats.errors > 0 or (known and min(p, 1 - p) * n * stats.shots > _SURELY_SOME)


def is_seeded(stats: sinter.TaskStats) -> bool:
    """Whether its `seed` is that of its frames, and no key of the user's own."""
    ours = metadata_of(stats).keys() >= {"seed", "route"}
    return ours and (FRAME_SUM in stats.custom_counts or stats.shots <= 2)


def repeats_frames(stats: sinter.TaskStats) -> bool:
    """Whether a seeded task's rows hold other frames than the first `shots`, each once."""
    expected = stats.shots * (stats.shots - 1) // 2
    return is_seeded(stats) and stats.custom_counts[FRAME_SUM] != expected


def count_failures(stats: sinter.TaskStats, criterion: str) -> tuple[int, int]:
    """The failures by one rule, and the shots that it judged, which may be none."""
    counts, kept = stats.custom_counts, stats.shots - stats.discards
    if by_observables(stats):
        return (stats.errors, kept) if criterion == OBSERVABLES else (0, 0)
    if criterion == LOGICAL:
        return stats.errors, kept
    # The shots of release 0.1 have no count by sinter's rule, nor on the stim route a strict one.
    if criterion == OBSERVABLES:
        return counts[WRONG_OBSERVABLES], counts[OBSERVABLES_CHECKED]
    if metadata_of(stats).get("route") == "stim":
        return counts[STRICT_ERRORS], counts[OBSERVABLES_CHECKED]
    return (0, 0) if lacks_counts(stats) else (counts[STRICT_ERRORS], kept)


def own_criterion(stats: sinter.TaskStats, criterion: str) -> str:
    """The rule nearest to `criterion` by which the task can be judged."""
    return OBSERVABLES if criterion == LOGICAL and by_observables(stats) else criterion


@dataclass(frozen=True)
class StoppingRule:
    """sinter's rule: a task ends at `max_shots` or at `max_errors`, whichever comes first."""

    max_shots: int
    max_errors: int
    criterion: str

    def errors(self, stats: sinter.TaskStats) -> int:
        return count_failures(stats, own_criterion(stats, self.criterion))[0]

    def remaining(self, stats: sinter.TaskStats | None) -> tuple[int, int]:
        """The shots and the errors that a task may still take."""
        if stats is None:
            return self.max_shots, self.max_errors
        return self.max_shots - stats.shots, self.max_errors - self.errors(stats)

    def is_met(self, stats: sinter.TaskStats | None) -> bool:
        return min(self.remaining(stats)) <= 0
