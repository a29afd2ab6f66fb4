"""The `nbqldpc` command.

Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`, and the first line
of its docstring is its help. `arguments.misused(message)` refuses options that do not go together.
"""

import argparse
import contextlib
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import nbqldpc
from nbqldpc._progress import silenced

_COMMANDS = ("build", "info", "export", "simulate", "estimate", "predict", "plot")
_FAILED, _MISUSED, _INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Each command refuses its own unknown flags, so that the message points to its help."""
        flags = self._option_string_actions
        for given in (word.partition("=")[0] for word in args or ()):
            if given not in flags and (ours := given.replace("_", "-")) in flags:  # As in sinter.
                self.error(f"{given} is spelled {ours} here")
        parsed, unknown = super().parse_known_args(args, namespace)
        if unknown:
            self.error(f"unrecognized arguments: {' '.join(unknown)}")
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        self.exit(_MISUSED, f"{self.prog}: error: {_one_line(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and give its exit status. Whatever a user can mend is one line on stderr."""
    for stream in (sys.stdout, sys.stderr):  # A console may lack a character of a name or message.
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    quiet = silenced() if getattr(arguments, "quiet", False) else contextlib.nullcontext()
    try:
        with warnings.catch_warnings(), quiet:
            warnings.showwarning = _show_warning
            arguments.run(arguments)
        sys.stdout.flush()
    except SystemExit as stop:  # Options that do not go together.
        return int(stop.code or 0)
    except KeyboardInterrupt:
        print(f"nbqldpc {arguments.command}: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # As after `| head`. Python would complain again at its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILED
    except Exception as error:
        # A decoder may raise anything. Such an error has its task's name, and a worker's note.
        mendable = isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError)
        if not (mendable or hasattr(error, "__notes__")):
            raise
        print(f"nbqldpc {arguments.command}: error: {_describe(error)}", file=sys.stderr)
        return _FAILED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="nbqldpc",
        description="Build non-binary quantum LDPC codes and measure their error rates.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=nbqldpc.__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in _COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        text = module.__doc__ or ""
        command = commands.add_parser(
            name, help=text.partition("\n")[0], description=text, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, misused=command.error)
    return parser


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        where = "" if error.filename is None else f"{error.filename}: "
        return _one_line(where + error.strerror)
    if isinstance(error, MemoryError):
        return _one_line(f"out of memory. {error}")
    return _one_line(str(error))


def _show_warning(message: Warning | str, *_where: object, **_more: object) -> None:
    print(f"nbqldpc: warning: {_one_line(str(message))}", file=sys.stderr)


def _one_line(message: str) -> str:
    return " ".join(line.strip() for line in message.splitlines())
