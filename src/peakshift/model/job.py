"""What a meter saw of one demand, or of a battery."""

from msgspec import Struct

from peakshift.model.demand import DemandSpec
from peakshift.model.units import US_PER_H

# Demands that share a limit to the last moment can end this many mW·µs short, as times and powers are whole.
_ROUNDING = US_PER_H  # a milliwatt-hour


class Record(Struct, eq=False, gc=False):
    changes: list[int]  # time, power, time, power, …

    def note(self, time_us: int, power_mw: int) -> None:
        """It draws this from now on. A power that was held for no time is not part of the schedule."""
        changes = self.changes
        if changes and changes[-2] == time_us:
            del changes[-2:]
        if power_mw != (changes[-1] if changes else 0):
            changes += time_us, power_mw


class Job(Record, eq=False, gc=False):
    demand: DemandSpec
    finished: bool = False  # or left

    @property
    def unserved(self) -> int:
        """The mW·µs that it lacked when it finished, or left."""
        changes, lack = self.changes, self.demand.power_mw * self.demand.duration_us
        for at in range(2, len(changes), 2):
            lack -= changes[at - 1] * (changes[at] - changes[at - 2])
        return lack if self.finished and (lack > _ROUNDING or not changes) else 0
