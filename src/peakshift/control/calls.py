"""Calls to cut back, as control learns of them. Until a call is announced, no policy or guard can see it."""

from collections.abc import Sequence

from peakshift.control.constraints import Constraints
from peakshift.model.site.call import Call, with_calls
from peakshift.model.site.limits import SITE, Limits
from peakshift.model.units import NEVER


class Calls:
    def __init__(self, calls: Sequence[Call] = (), limits: Limits | None = None) -> None:
        """A home hears of the calls too, but has no `limits` to keep."""
        self._unannounced = sorted(calls, key=lambda call: -call.announced_us)
        self._limits = limits
        self.known: list[Call] = []  # announced and not yet over, in order of start
        self.fresh: list[Call] = []  # announced since the allocator last looked
        self.next_us = 0 if calls else NEVER  # when a call is next announced, starts or ends

    def advance(self, now_us: int, constraints: Constraints) -> bool:
        """At `next_us`. True if there is news, as there may not be when the run begins."""
        fresh = []
        while self._unannounced and self._unannounced[-1].announced_us <= now_us:
            fresh.append(self._unannounced.pop())
        is_news = bool(self.known or fresh)
        self.known = sorted(
            (call for call in (*self.known, *fresh) if call.end_us > now_us), key=lambda call: call.start_us
        )
        if (limits := self._limits) is not None and limits.uncalled is not None and (fresh or not now_us):
            limit = with_calls(limits.uncalled, self.known)
            constraints.revise(SITE, limit, limit.plus(limits.circuits[0].base, -1), now_us)
            self.fresh += fresh
        times_us = [call.start_us if call.start_us > now_us else call.end_us for call in self.known]
        self.next_us = min([NEVER, *times_us, *(call.announced_us for call in self._unannounced[-1:])])
        return is_news
