"""Peakshift: an exact, repeatable emulator of demand response over MQTT."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from peakshift.analysis.planning.from_arrays import plan_arrays
    from peakshift.analysis.planning.from_scenario import plan
    from peakshift.analysis.theory import theory
    from peakshift.control.prices import PriceStep, Span
    from peakshift.emulation.run import run, run_async
    from peakshift.importing.log import import_log
    from peakshift.model.errors import BrokerError, InputError, PeakshiftError, PolicyError, RunError
    from peakshift.policies.battery import Battery
    from peakshift.policies.demand import Demand
    from peakshift.policies.grid import Grid
    from peakshift.policies.policy import Policy
    from peakshift.results.folder import Results, load_results
    from peakshift.studies.compare import compare
    from peakshift.studies.size import size
    from peakshift.studies.sweep import sweep
    from peakshift.web.report.writer import report

__version__ = "0.3.0"

__all__ = [
    "Battery",
    "BrokerError",
    "Demand",
    "Grid",
    "InputError",
    "PeakshiftError",
    "Policy",
    "PolicyError",
    "PriceStep",
    "Results",
    "RunError",
    "Span",
    "compare",
    "import_log",
    "load_results",
    "plan",
    "plan_arrays",
    "report",
    "run",
    "run_async",
    "size",
    "sweep",
    "theory",
]

# Names load on first use, so that `peakshift --help` and a policy file pay for nothing heavy.
_MODULES = {
    "Battery": "policies.battery",
    "PriceStep": "policies.prices",
    "Span": "policies.prices",
    "BrokerError": "model.errors",
    "Demand": "policies.demand",
    "Grid": "policies.grid",
    "InputError": "model.errors",
    "PeakshiftError": "model.errors",
    "Policy": "policies.policy",
    "PolicyError": "model.errors",
    "Results": "results.folder",
    "RunError": "model.errors",
    "compare": "studies.compare",
    "import_log": "importing.log",
    "load_results": "results.folder",
    "plan": "analysis.planning.from_scenario",
    "plan_arrays": "analysis.planning.from_arrays",
    "report": "web.report.writer",
    "run": "emulation.run",
    "run_async": "emulation.run",
    "size": "studies.size",
    "sweep": "studies.sweep",
    "theory": "analysis.theory",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'peakshift' has no attribute {name!r}")
    return getattr(import_module(f"peakshift.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
