import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from tests.sites import boiler
from twin.control.guard import Conditions, Decision, Guard, Request
from twin.control.switchboard import Switchboard

HOUR_S = 3600
FINE = Conditions(hottest_c=50, coming_c=51, coldest_c=40, probed=True)


def guard_for(**heater):
    return Guard(boiler(heaters={"immersion": heater}))


def ask(guard, want=True, dt_s=60, all_off=False, **known):
    conditions = {"immersion": Conditions(**{**vars(FINE), **known})}
    return guard.decide(Request(dt_s, {"immersion": Decision(want, "")}, conditions, all_off))["immersion"].on


def test_a_tripped_heater_waits_for_the_asset_to_cool():
    guard = guard_for()
    assert [ask(guard, hottest_c=c, coming_c=c) for c in (74, 75, 74, 72.9, 74)] == [True, False, False, True, True]


def test_it_stops_before_a_step_that_would_pass_the_limit():
    assert not ask(guard_for(), hottest_c=70, coming_c=76)


@pytest.mark.parametrize("cause", [{"all_off": True}, {"hottest_c": 80}, {"hottest_c": math.nan}])
def test_off_and_over_temperature_cut_a_minimum_run_short(cause):
    guard = guard_for(min_on_s=1800)
    assert ask(guard)
    assert ask(guard, want=False)
    assert not ask(guard, **cause)


def test_minimum_times_outlive_a_restart():
    guard = guard_for(min_off_s=600)
    assert ask(guard)
    assert not ask(guard, want=False)
    again = guard_for(min_off_s=600)
    again.restore(guard.save())
    again.pass_downtime(200)
    assert [ask(again, dt_s=200) for _ in range(2)] == [False, True]


@pytest.mark.parametrize(("gap_s", "still_on"), [(30, True), (400, False)])
def test_a_heater_is_taken_to_be_on_after_a_crash_only_within_its_lease(gap_s, still_on):
    guard = guard_for()
    ask(guard)
    guard.pass_downtime(gap_s)
    assert guard.positions(0)["immersion"].on == still_on


def test_nothing_heats_before_a_first_reading():
    assert not ask(guard_for(), probed=False)


def test_lost_probes_give_the_model_then_frost_protection_then_nothing():
    guard = guard_for(blind_s=2 * HOUR_S, frost_s=3 * HOUR_S, frost_duty=0.25)
    ask(guard)
    minutes_on = [sum(ask(guard, probed=False, coldest_c=5) for _ in range(60)) for _ in range(7)]
    assert minutes_on == [60, 60, 15, 15, 14, 0, 0]
    assert [alarm.kind for alarm in guard.alarms()] == ["probes_lost"]
    assert ask(guard)
    assert not guard.alarms()


def test_frost_protection_leaves_a_warm_asset_alone():
    guard = guard_for(blind_s=0)
    assert not any(ask(guard, probed=False) for _ in range(60))


POWERS_W = {"a": 2000, "b": 1500, "c": 3000}
LIMITS_C = {"a": 75, "b": 60, "c": 55}
CAP_W = 4000
each_heater = lambda values: st.fixed_dictionaries(dict.fromkeys(POWERS_W, values))  # noqa: E731
temperatures = st.sampled_from([5, 30, 52.5, 54, 55, 59, 60, 72, 74.9, 75, 90, math.nan])
conditions = st.builds(Conditions, temperatures, temperatures, temperatures, st.booleans())
usual_conditions = st.one_of(st.just(FINE), conditions)


class GuardedRelays(RuleBasedStateMachine):
    """The guard and the switchboard together, judged by the commands that reach the wire."""

    @initialize(control=st.sampled_from(["live", "live", "shadow"]), min_s=st.sampled_from([0, 120, 900]))
    def build(self, control, min_s):
        common = {"asset": "tank", "device": "tasmota", "min_on_s": min_s, "min_off_s": min_s, "blind_s": 600}
        heaters = {n: {**common, "topic": n, "power_w": POWERS_W[n], "max_c": LIMITS_C[n]} for n in POWERS_W}
        site = boiler(site={"control": control}, planning={"power_cap_w": CAP_W}, heaters=heaters)
        self.site = site.model_copy(update={"heaters": {name: site.heaters[name] for name in POWERS_W}})
        self.guard, self.switchboard, self.min_s = Guard(self.site), Switchboard(self.site), min_s
        self.time_s, self.on, self.off_at_s = 0.0, dict.fromkeys(POWERS_W, False), {}

    @rule(
        dt_s=st.sampled_from([1, 60, 140, 900]),
        wants=each_heater(st.sampled_from([True, True, False])),
        known=each_heater(usual_conditions),
        all_off=st.sampled_from([False] * 5 + [True]),
        stuck=st.sampled_from([()] * 4 + [("b",)]),
    )
    def step(self, dt_s, wants, known, all_off, stuck):
        self.time_s += dt_s
        request = Request(dt_s, {name: Decision(on, "") for name, on in wants.items()}, known, all_off, stuck)
        decided = {name: decision.on for name, decision in self.guard.decide(request).items()}
        self.switchboard.apply(decided, self.time_s, self.wire)
        running = {name for name, on in self.on.items() if on}
        assert sum(POWERS_W[name] for name in running | set(stuck)) <= CAP_W
        assert not (all_off and running)
        for name in running:
            assert known[name].hottest_c < LIMITS_C[name]
            assert known[name].coming_c < LIMITS_C[name]

    @rule(gap_s=st.sampled_from([5, 200, 4000]))
    def crash_and_restart(self, gap_s):
        saved, self.guard, self.switchboard = self.guard.save(), Guard(self.site), Switchboard(self.site)
        self.guard.restore(saved)
        self.guard.pass_downtime(gap_s)
        if gap_s > 300:
            self.off_at_s |= {name: self.time_s + 300 for name, on in self.on.items() if on}
            self.on = dict.fromkeys(POWERS_W, False)
        self.time_s += gap_s

    def wire(self, topic, payload):
        assert self.site.info.control == "live"
        _, name, command = topic.split("/")
        if command == "POWER" and (payload == "ON") != self.on[name]:
            self.on[name] = payload == "ON"
            if self.on[name]:
                assert self.time_s - self.off_at_s.get(name, -math.inf) >= self.min_s
            else:
                self.off_at_s[name] = self.time_s
        assert sum(POWERS_W[name] for name, on in self.on.items() if on) <= CAP_W
        return True


TestGuardedRelays = GuardedRelays.TestCase
TestGuardedRelays.settings = settings(max_examples=120, stateful_step_count=30)
