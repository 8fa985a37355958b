"""What a policy wants of the houses' load."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from peakshift.model.cost import Floats


class Charge(NamedTuple):
    """A load up to `paid_kw` in each interval is paid for. Each kW of the highest excess costs `rate`."""

    name: str
    paid_kw: Floats
    rate: float


class Terms(NamedTuple):
    edges: Floats
    # From the least and the most load that can occur, to the corners of the marginal price: in each interval,
    # their kW and their prices. Both rise.
    curve: Callable[[float, float], tuple[Floats, Floats]]
    charges: Sequence[Charge] = ()
