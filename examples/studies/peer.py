"""Time an already built copy of the authors' decoder, github.com/kasaikenta/gd-css-decoder."""

import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import nbqldpc

SECONDS_A_TURN = 4


def peer_seconds(
    program: Path,
    code: nbqldpc.Code,
    gamma: Path | None,
    p: float,
    shots: int,
    our_turn: Callable[[], None],
) -> list[float]:
    """The time of each frame, which it draws itself. `gamma` names the code's files, if any.

    Every few seconds it is paused for `our_turn`, so that both meet the machine in the same state.
    """
    program = program.resolve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "data").symlink_to(program.parent / "data")  # Its field tables.
        if gamma is None:
            files = [path.name for path in nbqldpc.export_code(code, folder / "c", format="kasai")]
        else:
            files = [
                gamma.resolve(),
                gamma.resolve().with_name(gamma.name.replace("Gamma", "Delta")),
            ]
        # Iterations, H_X, H_Z, a log's name, the probability of an X part, "run for ever", a seed.
        command = [program, "100", *files[:2], "log", str(2 * p / 3), "0", "1"]
        seconds, start, turn = [], 0.0, time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
            try:
                for line in process.stdout:
                    if line.startswith("transmission="):
                        start = time.perf_counter()
                    elif line.startswith("decoding_success="):
                        seconds.append(time.perf_counter() - start)
                    if (now := time.perf_counter()) > turn + SECONDS_A_TURN or len(
                        seconds
                    ) == shots:
                        process.send_signal(signal.SIGSTOP)
                        our_turn()
                        if len(seconds) == shots:
                            return seconds
                        process.send_signal(signal.SIGCONT)
                        turn = time.perf_counter()
                        start += turn - now
            finally:
                process.kill()
    raise RuntimeError(f"{program} stopped after {len(seconds)} of {shots} frames")
