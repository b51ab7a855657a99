import threading

import pytest

from twin.engine.clock import Pacer

NOON_S = 1_800_000_000.0


class FakeClock:
    def __init__(self, wall_s=NOON_S + 17, synchronised=None):
        self.offset_s, self.now_s, self.answer = wall_s, 0.0, synchronised

    def wall_s(self):
        return self.offset_s + self.now_s

    def steady_s(self):
        return self.now_s

    def sleep(self, duration_s, wake):
        self.now_s += duration_s + 0.003

    def synchronised(self):
        return self.answer


def next_tick(pacer):
    pacer.wait(threading.Event())
    return pacer.tick()


def test_steps_fall_on_whole_minutes_and_count_those_missed():
    clock = FakeClock()
    pacer = Pacer(clock, 60, 0)
    assert pacer.tick().time_s == NOON_S + 17
    assert [next_tick(pacer).time_s - NOON_S for _ in range(3)] == [60, 120, 180]
    assert pacer.missed_steps == 0
    clock.now_s += 200
    next_tick(pacer)
    assert pacer.missed_steps == 2


@pytest.mark.parametrize("jump_s", [-86400, -3600, 3600, 10 * 365 * 86400])
def test_a_stepped_wall_clock_is_noticed_once_and_does_not_stall_the_loop(jump_s):
    clock = FakeClock()
    pacer = Pacer(clock, 60, NOON_S)
    pacer.tick()
    before = next_tick(pacer)
    clock.offset_s += jump_s
    during, later = next_tick(pacer), next_tick(pacer)
    assert (during.jump_s, later.jump_s) == (pytest.approx(jump_s), 0)
    assert later.steady_s - before.steady_s == pytest.approx(120, abs=0.1)
    assert later.time_s - before.time_s == pytest.approx(120 + jump_s)
    assert later.trusted
    assert pacer.missed_steps == 0


@pytest.mark.parametrize(
    ("wall_s", "synchronised", "trusted"),
    [
        (NOON_S + 5, None, True),
        (NOON_S - 600, None, False),
        (60, None, False),
        (NOON_S + 5, False, False),
        (NOON_S - 600, True, True),
    ],
)
def test_the_clock_is_doubted_when_behind_the_record_or_awaiting_network_time(wall_s, synchronised, trusted):
    assert Pacer(FakeClock(wall_s, synchronised), 60, NOON_S).tick().trusted == trusted


def test_a_boot_in_1970_is_trusted_once_the_clock_is_set():
    clock = FakeClock(wall_s=60)
    pacer = Pacer(clock, 60, NOON_S)
    assert not pacer.tick().trusted
    clock.offset_s += NOON_S
    assert next_tick(pacer).trusted
