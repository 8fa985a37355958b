"""The rule itself, with no chargers."""

from random import Random

import pytest

from peakshift.ocpp.central.fuse import Fuse, Lease, Outlet

LEASE, MARGIN = 600, 10


def outlet(**known):
    return Outlet(16, ((0, 1),), **{"default_a": 0} | known)


def draft(wanted_a, own, *others, rooms=((0, [20]),)):
    return Fuse([own, *others], list(rooms), LEASE, MARGIN).draft(own, wanted_a).steps


@pytest.mark.parametrize(
    ("other", "left_a"),
    [
        (outlet(), 16),
        (outlet(default_a=None), 0),  # 4 A are left, and no car takes under 6
        (outlet(fallback_a=6), 14),
        (outlet(seen_a=12), 8),
        (outlet(leases=[Lease([(300, 6)]), Lease([(100, 13)])]), 7),
    ],
)
def test_a_lease_leaves_room_for_the_most_that_another_may_draw(other, left_a):
    assert draft(16, outlet(), other) == [(LEASE, left_a)]


def test_a_lease_steps_down_where_the_room_does_and_never_up():
    assert draft(16, outlet(), rooms=[(0, [20]), (200, [8]), (400, [20])]) == [(200, 16), (LEASE, 8)]


def test_a_step_that_ends_within_the_margin_is_left_out():
    assert draft(16, outlet(), rooms=[(0, [20]), (MARGIN, [8])]) == [(LEASE, 8)]


def test_on_an_overbooked_site_a_lease_can_fall_but_not_last_longer():
    assert draft(10, outlet(leases=[Lease([(300, 16)])]), outlet(default_a=None)) == [(300, 10), (LEASE, 0)]


@pytest.mark.parametrize("seed", range(20))
def test_whichever_leases_the_chargers_follow_the_sum_fits_at_every_moment(seed):
    chance = Random(seed)
    room = {time: [chance.randint(12, 60) for _ in range(3)] for time in range(0, 6000, 250)}
    rows = [((0, 1),), ((1, 1),), ((2, 1),), ((0, 1), (1, 1), (2, 1))] * 2
    outlets = [Outlet(32, each, 6 * (at < 4), default_a=0) for at, each in enumerate(rows)]
    given = 0
    for now in range(0, 5000, 50):
        rooms = [(max(now, time), each) for time, each in room.items() if now - 250 < time < now + LEASE]
        fuse = Fuse(outlets, rooms, now + LEASE, MARGIN)
        for each in (some := chance.sample(outlets, 3)):
            fuse.book(each, fuse.draft(each, chance.randint(0, 32)))
            given += each.leases[-1].steps[0][1]
        for time in range(now, now + LEASE + 100, 50):
            for row, most_a in enumerate(room[time // 250 * 250]):
                on_it = [each for each in outlets if (row, 1) in each.weights]
                worst = [
                    max(each.fallback_a, 0, *(one.at(time) or 0 for one in each.leases)) for each in on_it
                ]
                assert sum(worst) <= most_a
        for each in some:  # one answer in three is lost
            each.leases = each.leases[-1:] if chance.random() < 2 / 3 else each.leases
    assert given > 1000


def test_a_lease_that_may_lapse_late_gives_no_right_to_stay_above_a_falling_limit():
    outlet = Outlet(32, ((0, 1),), default_a=0, leases=[Lease([(100, 32), (600, 10)], late_us=1000)])
    fuse = Fuse([outlet], [(0, [32]), (100, [10])], until_us=700, margin_us=0)
    assert fuse.draft(outlet, 32).steps == [(100, 32), (700, 10)]
