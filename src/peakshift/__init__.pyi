# The exported names. `__init__.py` reads this file, and imports each name on first use.

from .analysis.planning.from_arrays import plan_arrays as plan_arrays
from .analysis.planning.from_scenario import plan as plan
from .analysis.theory import theory as theory
from .control.prices import PriceStep as PriceStep
from .control.prices import Span as Span
from .emulation.bench import Bench as Bench
from .emulation.run import run as run
from .emulation.run import run_async as run_async
from .importing.log import import_log as import_log
from .model.errors import BrokerError as BrokerError
from .model.errors import InputError as InputError
from .model.errors import PeakshiftError as PeakshiftError
from .model.errors import PolicyError as PolicyError
from .model.errors import RunError as RunError
from .policies.battery import Battery as Battery
from .policies.demand import Demand as Demand
from .policies.grid import Grid as Grid
from .policies.policy import Policy as Policy
from .policies.thermal import Thermal as Thermal
from .results.folder import Results as Results
from .results.folder import load_results as load_results
from .studies.compare import compare as compare
from .studies.size import size as size
from .studies.sweep import sweep as sweep
from .web.report.writer import report as report

__version__: str
