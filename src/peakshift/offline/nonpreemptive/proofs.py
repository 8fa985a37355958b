"""Applies the exact methods to the parts of a problem, and puts their results together."""

import math
import time
from collections.abc import Callable
from functools import partial

import numpy as np

from peakshift.model.cost import Ints
from peakshift.model.units import MW_PER_KW
from peakshift.offline.nonpreemptive import packing
from peakshift.offline.nonpreemptive.best_so_far import BestSoFar
from peakshift.offline.nonpreemptive.candidates import candidate_starts
from peakshift.offline.nonpreemptive.choice import Choice
from peakshift.offline.nonpreemptive.parts import Parts
from peakshift.offline.problem import Problem

_MOST_DEMANDS = 200  # in a part
_MOST_PARTS = 200  # for a cost, where each one needs its proof
_MOST_STARTS = 1_000
_MIXES_PER_START = 6
_TIMED_GROWTH = 4  # a time limit makes it safe to try larger programs

# From a part, its starts, a peak that is low enough and a time to stop: better starts, and a bound in mW.
_Lowering = Callable[[Problem, Ints, int, float], tuple[Ints, float]]


def pack(record: BestSoFar) -> None:
    """Lower the peak in the parts that are bin packing."""
    _lower_peak(record, partial(packing.lower, thorough=False), record.limit.share(0.7).until)


def settle(record: BestSoFar) -> None:
    """Prove the best schedule optimal, or find the one that is, if the problem is small enough."""
    if record.objective == "peak":
        _lower_peak(record, _descend, record.limit.share(0.8).until)
    else:
        _lower_cost(record, record.limit.share(0.8).until)


def _lower_peak(record: BestSoFar, lowering: _Lowering, until: float) -> None:
    """Highest part first. A bound on any one holds for the whole, and the lower parts need no work."""
    parts, starts_us = Parts(record.problem), record.starts_us.copy()
    peaks_mw, enough_mw = parts.peaks_mw(starts_us), round(record.bound * MW_PER_KW)
    for index in np.argsort(-peaks_mw, kind="stable").tolist():
        if peaks_mw[index] <= enough_mw or time.monotonic() >= until:
            break
        part = parts[index]
        own_us, bound_mw = lowering(part.problem, starts_us[part.chosen] - part.origin_us, enough_mw, until)
        starts_us[part.chosen] = own_us + part.origin_us
        record.raise_peak_bound(bound_mw)
        enough_mw = max(enough_mw, _peak_mw(part.problem, own_us))
    record.offer(starts_us)


def _descend(problem: Problem, starts_us: Ints, enough_mw: int, until: float) -> tuple[Ints, float]:
    """Ask for any lower peak, until there is none."""
    if packing.applies(problem):
        return packing.lower(problem, starts_us, enough_mw, until, thorough=True)
    peak_mw, small = _peak_mw(problem, starts_us), len(problem) <= _MOST_DEMANDS
    candidates = candidate_starts(problem, "peak", _most_starts(until)) if small else None
    while candidates is not None and peak_mw > enough_mw:
        found_us, impossible = Choice(problem, candidates).under(peak_mw - 1, until)
        if impossible:
            return starts_us, peak_mw
        if found_us is None or _peak_mw(problem, found_us) >= peak_mw:
            break
        starts_us, peak_mw = found_us, _peak_mw(problem, found_us)
    return starts_us, -math.inf


def _lower_cost(record: BestSoFar, until: float) -> None:
    parts, left, choices = Parts(record.problem), _most_starts(until), []
    if len(parts) > _MOST_PARTS:
        return
    for index in range(len(parts)):
        part = parts[index]
        small = len(part.problem) <= _MOST_DEMANDS
        candidates = candidate_starts(part.problem, "cost", left) if small else None
        if candidates is None:
            return
        choices.append((part, Choice(part.problem, candidates)))
        left -= len(choices[-1][1])
    starts_us, gap = record.starts_us.copy(), 0.0
    for part, choice in sorted(choices, key=lambda pair: len(pair[1])):
        own_us, own_gap = choice.cheapest(
            starts_us[part.chosen] - part.origin_us, _MIXES_PER_START * _most_starts(until), until
        )
        starts_us[part.chosen] = own_us + part.origin_us
        gap += own_gap
        if math.isinf(gap):
            break
    record.raise_bound(record.offer(starts_us) - gap)


def _most_starts(until: float) -> int:
    return _MOST_STARTS if math.isinf(until) else _MOST_STARTS * _TIMED_GROWTH


def _peak_mw(problem: Problem, starts_us: Ints) -> int:
    return round(problem.peak_of(problem.unbroken(starts_us)) * MW_PER_KW)
