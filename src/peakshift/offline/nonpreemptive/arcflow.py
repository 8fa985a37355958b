"""Exact bin packing as a flow (Valério de Carvalho's model): a bin is a path, and each arc adds an item.

The nodes are the sums that items can reach, largest item first. Their number depends on the sizes' common
unit, but no size enters the program, so the solver's tolerances cannot overfill a bin.
"""

import math
from collections import defaultdict

import numpy as np

from peakshift.model.cost import Floats, Ints
from peakshift.offline.highs import Linear, Outcome

_QUICK_ARCS = 5_000
_MOST_ARCS = 15_000
_MOST_UNPRUNED = 500_000
_MOST_NODES = 50_000
_MANY_BINS = 200  # beyond this, flows range so widely that HiGHS is slow and overruns its time
_LEEWAY = 3
_COARSE = (1_000, 240)  # units in a bin, where the true sizes reach too many sums


def pack(
    sizes: Ints, capacity: int, most: int, enough: int, until: float, thorough: bool
) -> tuple[Ints | None, int]:
    """Each item's bin, if a packing into at most `most` is found; and a bound on the number of bins."""
    # Sizes rounded down still give a true bound, and a packing of them may happen to fit.
    for unit in (1, *(-(-capacity // units) for units in _COARSE if thorough)):
        counted = np.flatnonzero(sizes >= unit)
        kinds, kind_of, counts = np.unique(sizes[counted] // unit, return_inverse=True, return_counts=True)
        arcs = _arcs(kinds, counts, capacity // unit, most)
        if arcs is not None and len(arcs[0]) <= (_MOST_ARCS if thorough and unit == 1 else _QUICK_ARCS):
            break
    else:
        return None, 0
    if not len(counted):
        return None, 0
    tails, heads, arc_kinds = arcs
    if len(np.unique(arc_kinds)) < len(kinds):
        return None, most + 1
    program = _program(tails, heads, arc_kinds, counts, most, enough)
    outcome = _fewest_bins(program, until) if most <= _MANY_BINS else _near_relaxation(program, until)
    bound = most + 1 if outcome.bound > most else math.ceil(max(outcome.bound, 0) - 1e-4)
    if bound <= enough:  # the program was told that fewer are of no use, so this says nothing
        bound = 0
    if outcome.values is None or len(counted) < len(sizes):
        return None, bound
    bins = _paths(tails, heads, arc_kinds, outcome.values, kind_of)
    loads = np.zeros(most, dtype=np.int64)
    np.add.at(loads, bins, sizes)
    return bins if loads.max() <= capacity else None, bound


def _fewest_bins(program: Linear, until: float, *, whole: bool = True) -> Outcome:
    costs = np.append(np.zeros(len(program.most) - 1), 1.0)
    return program.minimise_in_integers(costs, len(costs) * whole, until)


def _near_relaxation(program: Linear, until: float) -> Outcome:
    """The bound of the linear relaxation, and the best whole flow close to its solution."""
    relaxed = _fewest_bins(program, until, whole=False)
    if relaxed.values is None:
        return relaxed
    flows = np.rint(relaxed.values)
    program.least, program.most = np.maximum(flows - _LEEWAY, 0), np.minimum(flows + _LEEWAY, program.most)
    return Outcome(_fewest_bins(program, until).values, relaxed.bound)


def _arcs(kinds: Ints, counts: Ints, capacity: int, most: int) -> tuple[Ints, Ints, Ints] | None:
    """Tail, head and kind of each arc that can be in a packing into `most` bins. None if too many."""
    if len(kinds) > _QUICK_ARCS:
        return None
    nodes, layers, total = np.zeros(1, dtype=np.int64), [], 0
    for kind in reversed(range(len(kinds))):
        tails, new = [], nodes
        for _ in range(counts[kind]):
            new = new[new + kinds[kind] <= capacity]
            tails.append(new)
            total += len(new)
            new = new + kinds[kind]
            places = np.searchsorted(nodes, new)
            unseen = nodes.take(places, mode="clip") != new
            nodes, new = np.insert(nodes, places[unseen], new[unseen]), new[unseen]
            if total > _MOST_UNPRUNED or len(nodes) > _MOST_NODES:
                return None
            if not len(new):
                break
        layers.append(tails)
    # No bin can waste more than all the bins have to spare. Going back, keep what leads to so full a bin.
    spare = most * capacity - sum(a * b for a, b in zip(kinds.tolist(), counts.tolist(), strict=True))
    useful, kept = nodes >= max(capacity - spare, 0), [np.zeros((3, 0), dtype=np.int64)]
    for kind, tails in enumerate(reversed(layers)):
        every = np.concatenate(tails)
        at, to = np.searchsorted(nodes, every), np.searchsorted(nodes, every + kinds[kind])
        for _ in range(min(counts[kind], capacity // kinds[kind])):
            leading = useful[to]
            if useful[at[leading]].all():
                break
            useful[at[leading]] = True
        kept.append(np.stack((at[leading], to[leading], np.full(leading.sum(), kind))))
    arcs = np.concatenate(kept, axis=1)
    return arcs[0], arcs[1], arcs[2]


def _program(tails: Ints, heads: Ints, kinds: Ints, counts: Ints, most: int, enough: int) -> Linear:
    """Rows: each kind is packed; no more paths leave a node than reach it. The last column counts bins."""
    program, nodes = Linear(), np.union1d(tails, heads)
    arcs, bins = program.columns(0, counts[kinds]), program.columns(0, most)
    program.enter(program.rows(counts, counts)[kinds], arcs, 1)
    reached = program.rows(np.zeros(len(nodes)), np.inf)
    program.enter(reached[np.searchsorted(nodes, heads)], arcs, 1)
    program.enter(reached[np.searchsorted(nodes, tails)], arcs, -1)
    program.enter([reached[0], program.rows([enough], np.inf)[0]], bins, 1)
    return program


def _paths(tails: Ints, heads: Ints, kinds: Ints, flows: Floats, kind_of: Ints) -> Ints:
    leaving, waiting = defaultdict(list), defaultdict(list)
    for arc in np.repeat(np.arange(len(tails)), np.rint(flows[:-1]).astype(np.int64)).tolist():
        leaving[int(tails[arc])].append(arc)
    for item, kind in enumerate(kind_of.tolist()):
        waiting[kind].append(item)
    bins = np.empty(len(kind_of), dtype=np.int64)
    for own in range(len(leaving[0])):
        node = 0
        while leaving[node]:
            arc = leaving[node].pop()
            bins[waiting[int(kinds[arc])].pop()], node = own, int(heads[arc])
    return bins
