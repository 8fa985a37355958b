"""What a site's limit allows if every demand is known in advance, and may draw any share of its power."""

from dataclasses import replace

import numpy as np

from peakshift.analysis.planning.known_demands import KnownDemands
from peakshift.model.units import to_mw
from peakshift.offline import solver as plain
from peakshift.offline.site.bounds import least_unserved_kwh, relaxed
from peakshift.offline.site.relaxation import Relaxation
from peakshift.offline.site.solver import movable
from peakshift.offline.time_limit import TimeLimit
from peakshift.scenario.scenario import Scenario


class Foresight:
    """It heeds the scenario's circuits and uses its batteries, but sets aside the site's limit on its power.
    A limit on its phases holds. Each battery ends as full as it began, so that its first charge earns no
    credit.

    Its figures bound those of every policy. They are None where the linear program is too large.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._known = known = KnownDemands(scenario, "kinds")
        self._site = movable(relaxed(replace(known.site, prices={}).with_limits({0: None})))[2]
        self.is_reachable = not movable(known.site)[2].least_mw.any()  # by these demands, as they are
        self.most_served = self.served(None)

    def served(self, limit_kw: float | None) -> float | None:
        """The largest share of the energy that can be served in time."""
        limit = None if limit_kw is None else (np.zeros(1, np.int64), np.array([to_mw(limit_kw)]))
        unserved_kwh = least_unserved_kwh(self._site.with_limits({0: limit}))
        return None if unserved_kwh is None else self._known.share_of(unserved_kwh)

    def floor_kw(self, share: float) -> float | None:
        """The least limit that is kept while that share is served. None too if the circuits allow less."""
        site = self._site
        if share == 1 and not site.limited and not site.stores:
            return max(0.0, plain.lower_bounds(site.problem, site.rules)[1])
        if self.most_served is None or self.most_served < share:
            return None
        allowed_kwh = None if share == 1 else (1 - share) * self._known.energy_kwh
        found = Relaxation(site, "peak", TimeLimit(None), allowed_kwh, fine=True)
        return max(0.0, found.bound) if found.solved else None
