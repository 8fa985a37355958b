from fractions import Fraction

from peakshift.model.demand import DemandSpec
from peakshift.results.figures.demands import DemandFigures
from peakshift.results.ledger import Ledger


def test_the_mean_of_very_long_waits_is_rounded_once():
    waits_us = [2**52, 2**52, 1]  # no float holds their sum
    figures = DemandFigures(0)
    ledger = Ledger(1, [figures])
    for name, wait_us in zip("abc", waits_us, strict=True):
        ledger.raised(DemandSpec(name, "h", "load", 0, 1, 1, 2**53))
        ledger.metered(wait_us, name, 1)
    ledger.close()
    assert figures.waits.mean_us == float(Fraction(sum(waits_us), 3))
