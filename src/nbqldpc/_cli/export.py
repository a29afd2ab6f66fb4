"""Write a code as a stim circuit, or its matrices in another program's format."""

import argparse

from nbqldpc._cli import shared

_FORMATS = ("stim", "npz", "mtx", "mtx-gf", "alist", "alist-unpadded", "alist-ldpc", "kasai")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    shared.add_code_argument(parser)
    parser.add_argument(
        "--format", choices=_FORMATS, help="what to write (default: by the extension of --out)"
    )
    parser.add_argument(
        "--out",
        required=True,
        metavar="PATH",
        help="the circuit's file, or a prefix or directory for the matrices: code_hx.mtx, ...",
    )
    parser.add_argument("--p", type=float, help="the circuit's probability of an error on a qubit")
    shared.add_bias_argument(parser)
    parser.add_argument(
        "--erasure", type=float, metavar="E", help="the circuit's probability of heralded erasure"
    )
    shared.add_rounds_arguments(parser, None)
    parser.add_argument(
        "--no-logicals", action="store_true", help="leave lx and lz out of npz and mtx"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that exist")


def run(arguments: argparse.Namespace) -> None:
    if arguments.format == "stim" or (
        not arguments.format and arguments.out.lower().endswith((".stim", ".stim.gz"))
    ):
        _export_circuit(arguments)
        return
    for option in ("p", "bias", "erasure", "rounds", "measurement", "gates", "basis", "schedule"):
        if getattr(arguments, option) is not None:
            raise ValueError(f"--{option} goes only with --format stim")

    from nbqldpc._formats.export import export_code

    paths = export_code(
        shared.code_from(arguments),
        arguments.out,
        format=arguments.format,
        logicals=not arguments.no_logicals,
        overwrite=arguments.overwrite,
    )
    print(*paths, sep="\n")


def _export_circuit(arguments: argparse.Namespace) -> None:
    from nbqldpc._arguments import fraction, refuse_given
    from nbqldpc._bias import Bias
    from nbqldpc._files import atomic_write, check_writable
    from nbqldpc._noise import Noise
    from nbqldpc._stim.circuit import NOT_WITH_GATES, memory_text

    if arguments.gates is not None:
        refuse_given(NOT_WITH_GATES, bias=arguments.bias)
        if arguments.p is None or arguments.rounds is None:
            raise ValueError("--gates needs --p and --rounds")
    if arguments.p is None and arguments.erasure is None:
        raise ValueError("--format stim needs the depolarizing probability, as in --p 0.05")
    if arguments.rounds is None and arguments.measurement is not None:
        raise ValueError("--measurement needs --rounds, since the last round is read perfectly")
    if arguments.no_logicals:
        raise ValueError("--no-logicals does not go with --format stim: they are its observables")
    if arguments.out.lower().endswith(".gz"):
        raise ValueError(f"{arguments.out}: stim reads no compressed circuit; leave out the .gz")
    check_writable(arguments.out, overwrite=arguments.overwrite)
    p, erasure = 0.0 if arguments.p is None else arguments.p, arguments.erasure or 0.0
    noise: Noise = p
    if arguments.bias is not None:
        noise = Bias(arguments.bias).probabilities(fraction("p", p), 1)[0]
    rounds = 1 if arguments.rounds is None else arguments.rounds
    gates = arguments.gates, arguments.basis, shared.schedule_from(arguments)
    misread = arguments.measurement
    if misread is None and arguments.gates is None:
        misread = fraction("p", p)
    text = memory_text(shared.code_from(arguments), noise, rounds, misread, erasure, *gates)
    with atomic_write(arguments.out, overwrite=arguments.overwrite) as file:
        file.write(f"{text}\n".encode())
