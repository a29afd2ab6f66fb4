"""Non-binary quantum LDPC codes and a fast joint X/Z decoder for stim and sinter."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nbqldpc._analysis.distance import DistanceBound as DistanceBound
    from nbqldpc._analysis.distance import distance_bound as distance_bound
    from nbqldpc._analysis.hashing import hashing_bound as hashing_bound
    from nbqldpc._code.code import Code as Code
    from nbqldpc._construction.build import build_code as build_code
    from nbqldpc._construction.catalogue import catalogue_names as catalogue_names
    from nbqldpc._construction.lift_sizes import suggest_lift_sizes as suggest_lift_sizes
    from nbqldpc._decoding.decoder import DecodeResult as DecodeResult
    from nbqldpc._decoding.decoder import JointDecoder as JointDecoder
    from nbqldpc._ecosystem.baselines import SinterBpLsd as SinterBpLsd
    from nbqldpc._ecosystem.baselines import SinterBpOsd as SinterBpOsd
    from nbqldpc._ecosystem.circuit import code_capacity_circuit as code_capacity_circuit
    from nbqldpc._ecosystem.joint import SinterJointDecoder as SinterJointDecoder
    from nbqldpc._ecosystem.registry import sinter_decoders as sinter_decoders
    from nbqldpc._ecosystem.sampler import CodeSampler as CodeSampler
    from nbqldpc._formats.export import export_code as export_code
    from nbqldpc._formats.load import load_code as load_code
    from nbqldpc._study.plot import plot_results as plot_results
    from nbqldpc._study.sweep import simulate as simulate

# Names load on first use, because numba, sinter and ldpc each take up to a second to import.
_HOMES = {
    "Code": "_code.code",
    "CodeSampler": "_ecosystem.sampler",
    "DecodeResult": "_decoding.decoder",
    "DistanceBound": "_analysis.distance",
    "JointDecoder": "_decoding.decoder",
    "SinterBpLsd": "_ecosystem.baselines",
    "SinterBpOsd": "_ecosystem.baselines",
    "SinterJointDecoder": "_ecosystem.joint",
    "build_code": "_construction.build",
    "catalogue_names": "_construction.catalogue",
    "code_capacity_circuit": "_ecosystem.circuit",
    "distance_bound": "_analysis.distance",
    "export_code": "_formats.export",
    "hashing_bound": "_analysis.hashing",
    "load_code": "_formats.load",
    "plot_results": "_study.plot",
    "simulate": "_study.sweep",
    "sinter_decoders": "_ecosystem.registry",
    "suggest_lift_sizes": "_construction.lift_sizes",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nbqldpc' has no attribute {name!r}")
    return getattr(importlib.import_module(f"nbqldpc.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
