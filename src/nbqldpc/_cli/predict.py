"""Predict the flips of the observables from recorded detection events.

The files are in stim's sample formats, and may be larger than memory. Nothing is written unless
all the events could be read. The flags of `sinter predict` work too.
"""

import argparse
import contextlib
import functools
import os
import tempfile
import warnings
from pathlib import Path

from nbqldpc._progress import activity, report

_FORMATS = ("01", "b8", "r8", "ptb64", "hits", "dets")
_POSTSELECT = "postselect_detectors_with_non_zero_4th_coord"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_path = functools.partial(add, metavar="PATH")
    add_format = functools.partial(
        add,
        choices=_FORMATS,
        metavar="FORMAT",
        help=f"{', '.join(_FORMATS)} (default: the file's suffix if it is one of these, or 01)",
    )
    add_path("--dem", required=True, help="a detector error model, or a .stim circuit")
    add_path("--in", "--dets", dest="events", default="-", help="the events (default: stdin)")
    add_format("--in-format", "--dets_format")
    add_path("--out", "--obs_out", default="-", help="the predictions (default: stdout)")
    add_format("--out-format", "--obs_out_format")
    add_path("--confidences-out", help="a line for each prediction, from 0 to 1; higher is surer")
    add(
        "--decoder",
        choices=("joint-bp", "joint-bp-post"),
        default="joint-bp",
        help="joint-bp (default), or joint-bp-post, which is slower and fails less often",
    )
    add(
        f"--{_POSTSELECT.replace('_', '-')}",
        f"--{_POSTSELECT}",
        dest="postselect",
        action="store_true",
        help="discard each shot in which such a detector fires; it gets no prediction",
    )
    add_path("--discards-out", "--discards_out", help="a bit for each shot: 1 if it was discarded")
    add_format("--discards-out-format", "--discards_out_format")
    add(
        "--window",
        type=_window,
        default="auto",
        help="auto (default), none to decode the model whole, or SIZE,STEP in detectors",
    )
    add("--threads", type=int, default=1, metavar="N", help="threads that decode (default: 1)")
    add("--overwrite", action="store_true", help="replace the files if they exist")


def run(arguments: argparse.Namespace) -> None:
    paths = arguments.out, arguments.discards_out, arguments.confidences_out
    targets = [os.path.realpath(each) for each in paths if each is not None]
    if len(set(targets)) < len(targets):
        arguments.misused("the predictions, discards and confidences each need their own file")
    if arguments.postselect != (arguments.discards_out is not None):
        arguments.misused(f"--discards-out and --{_POSTSELECT.replace('_', '-')} go together")
    if arguments.threads < 1:
        arguments.misused(f"--threads must be at least 1, not {arguments.threads}")
    from nbqldpc._dem_decoding.decoder import DemDecoder
    from nbqldpc._files import open_input, whole_output
    from nbqldpc._stim.sample_files import EventReader, SampleWriter
    from nbqldpc._study.given_circuits import read_model_file
    from nbqldpc._study.postselection import postselected_detectors

    with contextlib.ExitStack() as stack:
        source, name = stack.enter_context(open_input(arguments.events))
        flips_file, discards_file, confidences_file = (
            stack.enter_context(whole_output(path, overwrite=arguments.overwrite)) for path in paths
        )
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()), "batch")
        form = _format(arguments.out_format, arguments.out)
        flips = SampleWriter(flips_file, form, "observables", scratch)
        form = _format(arguments.discards_out_format, arguments.discards_out or "")
        discards = SampleWriter(discards_file, form, "detectors", scratch)

        stack.enter_context(activity("predicting"))
        if not (dem := read_model_file(arguments.dem)).num_detectors:
            raise ValueError(f"{arguments.dem} has no detectors, so there is nothing to decode")
        decoder = DemDecoder(dem, arguments.decoder == "joint-bp-post", window=arguments.window)
        postselected = postselected_detectors(dem) if arguments.postselect else None
        shots = kept = unconverged = 0
        form = _format(arguments.in_format, arguments.events)
        for events in EventReader(source, name, form, dem, scratch):
            shots += len(events)
            if postselected is not None:
                discarded = events[:, postselected].any(axis=1)
                discards.write(discarded.reshape(-1, 1))
                events = events[~discarded]
            result = decoder.decode_batch(events, threads=arguments.threads)
            flips.write(result.observables != 0)
            if arguments.confidences_out is not None:
                confidences_file.writelines(b"%.6g\n" % each for each in result.confidence)
            kept += len(events)
            unconverged += int((~result.converged).sum())
            report(f"{shots:,} shots")
        flips.finish()
        discards.finish()
    if not shots:  # As after a failed command earlier in a pipe.
        warnings.warn(f"{name} has no shots", stacklevel=1)
    if unconverged:  # Events of another circuit, or of another width, may show in no other way.
        warnings.warn(
            f"no errors were found that explain {unconverged:,} of the {kept:,} shots, "
            "so their predictions are guesses, with confidence 0",
            stacklevel=1,
        )


def _window(text: str) -> str | tuple[int, int] | None:
    if text in ("auto", "none"):
        return None if text == "none" else text
    size, _, step = text.partition(",")
    if not (size.strip().isdecimal() and step.strip().isdecimal()):
        raise argparse.ArgumentTypeError(f"must be auto, none or SIZE,STEP, not {text!r}")
    return int(size), int(step)


def _format(given: str | None, path: str) -> str:
    suffix = path.lower().removesuffix(".gz").rpartition(".")[2]
    return given or (suffix if suffix in _FORMATS else "01")
