"""Time an already built copy of the authors' decoder, github.com/kasaikenta/gd-css-decoder."""

import subprocess
import tempfile
import time
from pathlib import Path

import nbqldpc


def peer_seconds(
    program: Path, code: nbqldpc.Code, gamma: Path | None, p: float, shots: int
) -> list[float]:
    """The time of each frame, which it draws itself. `gamma` names the code's files, if any."""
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
        seconds, start = [], 0.0
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
            try:
                for line in process.stdout:
                    if line.startswith("transmission="):
                        start = time.perf_counter()
                    elif line.startswith("decoding_success="):
                        seconds.append(time.perf_counter() - start)
                        if len(seconds) == shots:
                            return seconds
            finally:
                process.kill()
    raise RuntimeError(f"{program} stopped after {len(seconds)} of {shots} frames")
