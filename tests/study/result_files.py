"""Statistics and CSV text that tests of the results file share."""

import collections

import sinter


def stats_of(p, shots, errors, *, decoder="joint-bp", strict=None, **metadata):
    metadata = {"code": "toy", "n": 100, "k": 50, "p": p, "route": "sampler"} | metadata
    counts = {"iterations": 7 * shots, "strict_errors": errors if strict is None else strict}
    if metadata["route"] != "sampler":
        del counts["strict_errors"]
    return sinter.TaskStats(
        strong_id=f"{decoder} {sorted(metadata.items())}".encode().hex(),
        decoder=decoder,
        json_metadata=metadata,
        shots=shots,
        errors=errors,
        seconds=1.25,
        custom_counts=+collections.Counter(counts),
    )


ROWS = [stats_of(0.05, 12000, 3), stats_of(0.06, 500, 40), stats_of(0.05, 1000, 1, strict=2)]
TOTALS = [ROWS[0] + ROWS[2], ROWS[1]]
TEXT = "".join(f"{line}\n" for line in [sinter.CSV_HEADER, *ROWS])


def counts_of(results):
    """All but the seconds."""
    return [
        (each.strong_id, each.shots, each.errors, each.discards, sorted(each.custom_counts.items()))
        for each in results
    ]
