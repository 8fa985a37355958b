"""A load that one plan has settled, as a later plan with other intervals sees it."""

from typing import NamedTuple

import numpy as np

from peakshift.model.cost import Floats


class PlannedLoad(NamedTuple):
    """Each power holds from its start until the next start, and the last for ever."""

    starts_h: Floats
    kw: Floats

    def mean_kw(self, edges: Floats) -> Floats:
        cuts_h = np.union1d(edges, self.starts_h.clip(edges[0], edges[-1]))
        steps = (self.starts_h.searchsorted(cuts_h[:-1], "right") - 1).clip(0)
        kwh = np.bincount(edges.searchsorted(cuts_h[:-1], "right") - 1, self.kw[steps] * np.diff(cuts_h))
        mean_kw: Floats = kwh / np.diff(edges)
        return mean_kw
