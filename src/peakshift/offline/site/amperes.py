"""From a schedule in which cars draw any current, to one in whole amperes with the same energies."""

import numpy as np

from peakshift.offline.problem import Stretches
from peakshift.offline.site.site import SiteProblem, spans
from peakshift.offline.site.whole import finished

_MOST_PIECES = 400_000
_SNAP_MW = 2  # a program's power that is this near a whole ampere is meant to be it


def in_amperes(site: SiteProblem, schedule: Stretches) -> Stretches:
    """A car spends part of the time at the next current up, and the rest at the next one down, or off.

    Those on the same phases of one circuit take the higher current in turns, so their sum hardly moves.
    """
    is_car = (site.ampere_mw > 0) & (site.least_mw < site.problem.power_mw)
    if not len(rows := schedule.of(is_car)):
        return schedule
    cuts_us = np.union1d(rows.start_us, rows.end_us)
    count = int((cuts_us.searchsorted(rows.end_us) - cuts_us.searchsorted(rows.start_us)).sum())
    cuts_us = np.append(cuts_us[: -1 : 1 + count // _MOST_PIECES], cuts_us[-1])
    row, step = spans(cuts_us.searchsorted(rows.start_us, "right") - 1, cuts_us.searchsorted(rows.end_us))
    order = np.lexsort((site.places[rows.demand[row]], step))
    row, step = row[order], step[order]
    demand, mean_mw = rows.demand[row], rows.power_mw[row]
    start_us = np.maximum(rows.start_us[row], cuts_us[step])
    end_us = np.minimum(rows.end_us[row], cuts_us[step + 1])

    ampere_mw, least_mw, full_mw = (
        site.ampere_mw[demand],
        site.least_mw[demand],
        site.problem.power_mw[demand],
    )
    low_mw = (mean_mw + _SNAP_MW) // ampere_mw * ampere_mw
    low_mw = np.where(mean_mw == full_mw, full_mw, low_mw * (low_mw >= least_mw))
    high_mw = (low_mw + ampere_mw).clip(least_mw, full_mw)
    widths_us, shares = end_us - start_us, (mean_mw - low_mw).clip(0) / (high_mw - low_mw).clip(1)
    high_us = np.ceil(shares.clip(max=1) * widths_us).astype(np.int64)

    before_us = high_us.cumsum() - high_us
    rise_us = start_us + (before_us - before_us[step.searchsorted(step)]) % widths_us
    fall_us = np.minimum(rise_us + high_us, end_us)
    wrap_us = start_us + rise_us + high_us - fall_us  # what is left of its turn is taken at the start
    edges_us = np.array([start_us, wrap_us, rise_us, fall_us, end_us])
    powers_mw = np.concatenate([high_mw, low_mw] * 2)
    whole = Stretches(np.tile(demand, 4), edges_us[:-1].ravel(), edges_us[1:].ravel(), powers_mw)
    return finished(site.problem, schedule.of(~is_car).with_part(np.arange(len(is_car)), whole))
