"""Peakshift: an exact, repeatable emulator of demand response over MQTT."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from peakshift.analysis.planning.from_arrays import plan_arrays as plan_arrays
    from peakshift.analysis.planning.from_scenario import plan as plan
    from peakshift.analysis.theory import theory as theory
    from peakshift.control.prices import PriceStep as PriceStep
    from peakshift.control.prices import Span as Span
    from peakshift.emulation.run import run as run
    from peakshift.emulation.run import run_async as run_async
    from peakshift.importing.log import import_log as import_log
    from peakshift.model.errors import BrokerError as BrokerError
    from peakshift.model.errors import InputError as InputError
    from peakshift.model.errors import PeakshiftError as PeakshiftError
    from peakshift.model.errors import PolicyError as PolicyError
    from peakshift.model.errors import RunError as RunError
    from peakshift.policies.battery import Battery as Battery
    from peakshift.policies.demand import Demand as Demand
    from peakshift.policies.grid import Grid as Grid
    from peakshift.policies.policy import Policy as Policy
    from peakshift.results.folder import Results as Results
    from peakshift.results.folder import load_results as load_results
    from peakshift.studies.compare import compare as compare
    from peakshift.studies.size import size as size
    from peakshift.studies.sweep import sweep as sweep
    from peakshift.web.report.writer import report as report

__version__ = "0.3.0"

# Names load on first use, so that `peakshift --help` and a policy file pay for nothing heavy.
_MODULES = {
    "Battery": "policies.battery",
    "PriceStep": "control.prices",
    "Span": "control.prices",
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
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'peakshift' has no attribute {name!r}")
    return getattr(import_module(f"peakshift.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
