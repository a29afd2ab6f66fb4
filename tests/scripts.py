"""Running the examples as a user would."""

import os
import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[1] / "examples"


def run_script(script, options, folder):
    command = [sys.executable, script, *options.split()]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}  # As on a Windows console.
    return subprocess.check_output(command, cwd=folder, env=environment, encoding="cp1252")


def is_picture(path):
    return path.read_bytes().startswith(b"\x89PNG")
