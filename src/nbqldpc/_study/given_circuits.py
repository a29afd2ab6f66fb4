"""Reads and checks the circuits and detector error models that users give."""

import functools
import hashlib
import json
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import sinter
import stim

from nbqldpc._files import PathLike, read_text
from nbqldpc._formats.names import CIRCUIT_SUFFIXES
from nbqldpc._limits import check_size
from nbqldpc._records.record import OURS
from nbqldpc._sinter.predictor import detector_error_model
from nbqldpc._stim.mechanisms import unrolled_size
from nbqldpc._study.postselection import Postselection, Predicates

CircuitLike: TypeAlias = stim.Circuit | sinter.Task | PathLike

_DIGEST_LENGTH = 16  # These hex digits enter a task's identity, so their number must not change.


def is_circuit(given: object) -> bool:
    if isinstance(given, str | os.PathLike):
        return os.fsdecode(given).lower().endswith(CIRCUIT_SUFFIXES)
    return isinstance(given, stim.Circuit | sinter.Task)


@dataclass(frozen=True)
class GivenCircuit:
    """A user's circuit and its task's options. The circuit is kept as text, as stim pickles it."""

    text: str
    dem_text: str | None
    """The DEM that the decoders are to get, if the user gave one."""
    postselection: Postselection
    metadata: dict[str, Any]
    decoder: str | None
    max_shots: int | None
    max_errors: int | None

    @functools.cached_property
    def digests(self) -> dict[str, str]:
        """Short hashes of the circuit, its model and its post-selection, for a task's identity."""
        found = {"circuit": self.text, "dem": self.dem_text}
        found["postselection"] = (
            repr(tuple(self.postselection)) if any(self.postselection) else None
        )
        return {
            key: hashlib.sha256(text.encode()).hexdigest()[:_DIGEST_LENGTH]
            for key, text in found.items()
            if text is not None
        }


def read_circuit(
    given: CircuitLike, predicates: Predicates
) -> tuple[GivenCircuit, stim.DetectorErrorModel]:
    """Check a circuit, and return it with the detector error model that its decoders get."""
    if isinstance(given, stim.Circuit):
        task = sinter.Task(circuit=given)
    elif isinstance(given, sinter.Task):
        task = given
    else:
        task = sinter.Task(circuit_path=Path(given), json_metadata=_metadata_in_name(Path(given)))
    labels = _checked_metadata(task.json_metadata)
    name = str(task.circuit_path or f"the circuit {json.dumps(labels) if labels else ''}".strip())
    circuit = task.circuit if task.circuit is not None else _circuit_from_file(task.circuit_path)
    if not circuit.num_observables:
        raise ValueError(f"{name} has no observable, so no shot can fail; add OBSERVABLE_INCLUDE")
    text = str(circuit)
    check_size(unrolled_size(text)[0], f"instructions in a shot of {name}")
    read = GivenCircuit(
        text,
        None if task.detector_error_model is None else str(task.detector_error_model),
        predicates.masks(task, circuit),
        labels,
        task.decoder,
        task.collection_options.max_shots,
        task.collection_options.max_errors,
    )
    # The model is made from the text, so that it is that of the circuit which the workers sample.
    dem = _model_of(stim.Circuit(text), name, read.dem_text)
    sizes = circuit.num_detectors, circuit.num_observables
    if (dem.num_detectors, dem.num_observables) != sizes:
        raise ValueError(f"{name} and its task's model differ in their detectors or observables")
    if any(8 * len(mask) >= size + 8 for mask, size in zip(read.postselection, sizes, strict=True)):
        raise ValueError(f"{name} has fewer detectors or observables than its task's masks")
    return read, dem


def read_model_file(path: PathLike) -> stim.DetectorErrorModel:
    """Return the model in a file, or for a .stim file the model that sinter would make of it."""
    if is_circuit(path):
        return _model_of(_circuit_from_file(path), path)
    text = read_text(path)
    try:
        return stim.DetectorErrorModel(text + "\n")
    except (ValueError, IndexError) as error:
        raise ValueError(
            f"{path} is not a detector error model, nor named as a .stim circuit: "
            f"{_first_line(error)}"
        ) from None


def _circuit_from_file(path: PathLike) -> stim.Circuit:
    text = read_text(path)
    try:
        return stim.Circuit(re.sub(r"(?m)#.*[^\0-\x7f].*$", "", text) + "\n")
    except (ValueError, IndexError) as error:
        raise ValueError(f"{path} is not a stim circuit: {_first_line(error)}") from None


def _metadata_in_name(path: Path) -> dict[str, Any]:
    """Read metadata from a file name as sinter's `--metadata_func auto` does, or give the name."""
    try:
        return sinter.comma_separated_key_values(re.sub(r"(?i)\.gz$", "", path.name))
    except ValueError:
        return {"path": path.name}


def _checked_metadata(given: Any) -> dict[str, Any]:
    if not isinstance(given, dict):
        given = {} if given is None else {"metadata": given}
    if OURS in given:
        raise ValueError(f"a task's json_metadata cannot have the key {OURS!r}, which is ours")
    try:  # numpy's numbers are written as plain ones.
        return json.loads(json.dumps(given, default=lambda each: each.tolist()))
    except (TypeError, ValueError, AttributeError):
        raise TypeError(f"a task's json_metadata must be JSON, not {given!r:.60}") from None


def _model_of(
    circuit: stim.Circuit, name: PathLike, given: str | None = None
) -> stim.DetectorErrorModel:
    """Parse the model that was `given`, or else make the circuit's. `name` is for messages."""
    try:
        return detector_error_model(circuit) if given is None else stim.DetectorErrorModel(given)
    except (ValueError, IndexError) as error:
        if "non-deterministic" not in (message := str(error)):
            raise ValueError(f"{name} has no detector error model: {_first_line(error)}") from None
    culprits = list(dict.fromkeys(re.findall(r"^\s+([DL]\d+)", message, re.M)))[:5]
    kind = "detector" if "non-deterministic detectors" in message else "observable"
    raise ValueError(
        f"{name} has a {kind} that is random even without noise, so it cannot be decoded"
        + (f" ({', '.join(culprits)})" if culprits else "")
    )


def _first_line(error: Exception) -> str:
    line = str(error).strip().partition("\n")[0].rstrip(".")
    return "".join(each if each.isprintable() else "?" for each in line[:200])
