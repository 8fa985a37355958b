"""From the program's shares to stretches in whole microseconds and milliwatts, within the limits.

A limit may leave just enough, and then neither a milliwatt too many nor a microsecond too few will do.
So energies are settled first, in whole mW·µs, and demands that need a fraction of a milliwatt take turns.
"""

from collections import defaultdict, deque

import numpy as np

from peakshift.model.cost import Floats
from peakshift.offline.problem import Problem, Stretches
from peakshift.offline.site.site import Marks, SiteProblem
from peakshift.offline.site.slots import Cells, Slots

_SNAP_MW = 1e-3

Gate = tuple[int, int]  # a branch, and a slot in which its limit binds


def steady(
    site: SiteProblem, slots: Slots, cells: Cells, shares: Floats, full: Marks, flows: Stretches
) -> Stretches:
    """Each cell at one power. The demands marked `full` get all their energy."""
    books = _Energies(site, slots, cells, shares, flows)
    books.trim()
    for demand in np.flatnonzero(full).tolist():
        books.top_up(demand, full)
    books.trim()
    return finished(site.problem, books.stretches())


def switched(site: SiteProblem, slots: Slots, cells: Cells, shares: Floats, full: Marks) -> Stretches:
    """Each cell at full power for its share of the time. A slot's demands take turns, circuit by circuit."""
    problem, widths_us = site.problem, cells.end_us - cells.start_us
    on_us = np.rint(shares * widths_us).astype(np.int64)
    lacks_us = (problem.duration_us - np.bincount(cells.demand, on_us, len(problem)).astype(np.int64)) * full
    for cell in np.flatnonzero((on_us > 0) & (on_us < widths_us) & (lacks_us[cells.demand] != 0)).tolist():
        more_us = np.clip(lacks_us[cells.demand[cell]], -on_us[cell], widths_us[cell] - on_us[cell])
        on_us[cell] += more_us
        lacks_us[cells.demand[cell]] -= more_us
    order = np.lexsort((-problem.power_mw[cells.demand], site.places[cells.demand], cells.slot))
    demand, slot, start_us, end_us = (column[order] for column in cells)
    on_us, widths_us = on_us[order], widths_us[order]
    turns = (start_us == slots.start_us[slot]) & (end_us == slots.end_us[slot]) & (on_us < widths_us)
    before_us = np.cumsum(on_us * turns) - on_us * turns
    from_us = start_us + turns * ((before_us - before_us[slot.searchsorted(slot)]) % widths_us)
    rows = Stretches(
        np.tile(demand, 2),
        np.append(from_us, start_us),
        np.append(np.minimum(from_us + on_us, end_us), from_us + on_us - widths_us),
        np.tile(problem.power_mw[demand], 2),
    )
    return finished(problem, rows)


def finished(problem: Problem, schedule: Stretches) -> Stretches:
    """Each demand ends in the microsecond in which it has its energy."""
    rows = schedule.merged()
    left = [p * d for p, d in zip(problem.power_mw.tolist(), problem.duration_us.tolist(), strict=True)]
    widths_us = (rows.end_us - rows.start_us).tolist()
    for row, (demand, power_mw) in enumerate(zip(rows.demand.tolist(), rows.power_mw.tolist(), strict=True)):
        widths_us[row] = max(0, min(widths_us[row], -(-left[demand] // power_mw)))
        left[demand] -= widths_us[row] * power_mw
    return Stretches(
        rows.demand, rows.start_us, rows.start_us + np.array(widths_us, np.int64), rows.power_mw
    ).merged()


class _Energies:
    """In Python's integers, since mW·µs overflow 64 bits."""

    def __init__(
        self, site: SiteProblem, slots: Slots, cells: Cells, shares: Floats, flows: Stretches
    ) -> None:
        problem = site.problem
        self._demands, self._slots = cells.demand.tolist(), cells.slot.tolist()
        self._starts, self._widths = cells.start_us.tolist(), (cells.end_us - cells.start_us).tolist()
        self._powers, self._places = problem.power_mw.tolist(), site.places.tolist()
        self._heads = np.searchsorted(cells.demand, np.arange(len(problem) + 1)).tolist()
        # Energies are traded one for one, so phases are left out. What is planned under those is placed anew.
        self._paths = {
            place: [branch for branch, _ in path if site.branches[branch].weights is None]
            for place, path in site.paths.items()
        }
        self._lacks = [p * d for p, d in zip(self._powers, problem.duration_us.tolist(), strict=True)]
        self._energies = [0] * len(shares)
        self._free: dict[Gate, int] = {}
        self._behind: dict[Gate, set[int]] = defaultdict(set)  # the cells that have drawn there
        for branch, rooms_mw in slots.rooms_mw(flows).items() if slots.exact else ():
            for slot in np.flatnonzero(slots.binds[branch]).tolist():
                self._free[branch, slot] = int(rooms_mw[slot]) * int(
                    slots.end_us[slot] - slots.start_us[slot]
                )
        drawn_mw = shares * problem.power_mw[cells.demand]
        drawn_mw = np.where(np.abs(drawn_mw - np.rint(drawn_mw)) < _SNAP_MW, np.rint(drawn_mw), drawn_mw)
        used = np.flatnonzero(drawn_mw)
        for cell, mw in zip(used.tolist(), drawn_mw[used].tolist(), strict=True):
            self._add(cell, int(mw) * self._widths[cell] + round(mw % 1 * self._widths[cell]))

    def _gates(self, cell: int) -> list[Gate]:
        """From the innermost out."""
        if not self._free:
            return []
        slot = self._slots[cell]
        return [(b, slot) for b in self._paths[self._places[self._demands[cell]]] if (b, slot) in self._free]

    def _add(self, cell: int, energy: int) -> None:
        self._energies[cell] += energy
        self._lacks[self._demands[cell]] -= energy
        for gate in self._gates(cell):
            self._free[gate] -= energy
            self._behind[gate].add(cell)

    def _preference(self, cell: int) -> tuple[bool, bool, int, int]:
        """A small change shows least in a cell that has a fraction already, or is on, and is wide."""
        energy, width = self._energies[cell], self._widths[cell]
        return not energy % width, not energy, -width, cell

    def trim(self) -> None:
        for gate in [gate for gate, free in self._free.items() if free < 0]:
            for cell in sorted(self._behind[gate], key=self._preference):
                self._add(cell, -min(self._energies[cell], max(0, -self._free[gate])))

    def top_up(self, demand: int, full: Marks) -> None:
        while self._lacks[demand] > 0 and (moves := self._way_to_room(demand, full)):
            energy = min(self._lacks[demand], *(most for _, _, most in moves))
            for cell, sign, _ in moves:
                self._add(cell, sign * energy)

    def _way_to_room(self, first: int, full: Marks) -> list[tuple[int, int, int]]:
        """Cells that gain and lose in turn, each with the most that it can, until there is room to spare."""
        queue: deque[tuple[int, list[tuple[int, int, int]]]] = deque([(first, [])])
        reached, tried = {first}, set()
        while queue:
            demand, moves = queue.popleft()
            if moves and (self._lacks[demand] < 0 or not full[demand]):
                return [*moves, (moves[-1][0], 0, -self._lacks[demand])] if full[demand] else moves
            for cell in sorted(range(self._heads[demand], self._heads[demand + 1]), key=self._preference):
                most, gates = (
                    self._powers[demand] * self._widths[cell] - self._energies[cell],
                    self._gates(cell),
                )
                while gates and self._free[gates[0]] > 0:
                    most = min(most, self._free[gates.pop(0)])
                if most and not gates:
                    return [*moves, (cell, 1, most)]
                if most and gates[0] not in tried:
                    tried.add(gates[0])
                    for other in sorted(self._behind[gates[0]], key=self._preference):
                        if self._energies[other] and (owner := self._demands[other]) not in reached:
                            reached.add(owner)
                            queue.append(
                                (owner, [*moves, (cell, 1, most), (other, -1, self._energies[other])])
                            )
        return []

    def stretches(self) -> Stretches:
        """Powers are rounded up where every limit allows. Elsewhere the odd milliwatts are taken in turn."""
        energies, widths = self._energies, self._widths
        crowded = {
            gate[1]
            for gate, cells in self._behind.items()
            if sum(-energies[cell] % widths[cell] for cell in cells) > self._free[gate]
        }
        turns: dict[int, int] = defaultdict(int)
        rows = []
        used = [cell for cell, energy in enumerate(energies) if energy]
        for cell in sorted(used, key=lambda cell: self._places[self._demands[cell]]) if crowded else used:
            demand, slot, start, width = (
                self._demands[cell],
                self._slots[cell],
                self._starts[cell],
                widths[cell],
            )
            power, odd = divmod(energies[cell], width)
            if not odd or slot not in crowded:
                rows.append((demand, start, start + width, power + (odd > 0)))
                continue
            begin, turns[slot] = turns[slot], (turns[slot] + odd) % width
            low, high = sorted((start + begin, start + turns[slot]))
            wraps = turns[slot] < begin
            rows += [(demand, start, low, power + wraps), (demand, low, high, power + (not wraps))]
            rows.append((demand, high, start + width, power + wraps))
        return Stretches.from_rows(rows)
