"""A tank's hot-water use, learned by time of day for working days and free days."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.forecasts.calendar import Calendar
from twin.forecasts.slots import DAY_SLOTS, slot_of
from twin.models.base import Array
from twin.times import DAY_S, SLOT_S

KEPT_DAYS = 42
HALF_LIFE_DAYS = 14
PRIOR_DAYS = 1.5  # the weight of the assumed profile against days seen
OTHER_DAY_TYPE = 0.3  # the weight of working days for a free one, and the reverse, until its own kind is seen
EMPTY_DAY = 0.1  # a day under this share of the usual is an absence, and weighs this much
DRAW_KG = 30.0  # a shower: the lump in which water is assumed to go until the spread is learned
CAUTION_SIGMAS = 1.9  # use is skewed, so this covers 90 to 95 %, not the 97 % of a normal distribution
SMOOTHING = (0.1, 0.2, 0.4, 0.2, 0.1)  # habits wander by half an hour
# Hour, width in hours and share of the day, for a working day and a free one.
HABITS = (
    ((7.0, 0.9, 0.35), (13.0, 3.0, 0.2), (20.0, 1.6, 0.45)),
    ((9.0, 1.4, 0.35), (14.0, 3.0, 0.25), (20.0, 1.7, 0.4)),
)


@dataclass(frozen=True)
class _Habit:
    mean_kg: Array  # per slot of the day: (working or free, 96)
    errors_kg: Array  # what each kept day's slots differed from that mean, end to end; 0 where unseen
    weights: Array  # of each kept day


class Demand:
    def __init__(self, litres_per_day: float, calendar: Calendar) -> None:
        self._calendar = calendar
        hours = (np.arange(DAY_SLOTS) + 0.5) / 4
        shapes = np.array(
            [
                sum(share / width * np.exp(-0.5 * ((hours - at) / width) ** 2) for at, width, share in day)
                for day in HABITS
            ]
        )
        self._prior_kg = litres_per_day * shapes / shapes.sum(axis=1, keepdims=True)
        self._today = 0  # the local day of the last row below
        self._drawn_kg = np.zeros((KEPT_DAYS + 1, DAY_SLOTS))
        self._seen_s = np.zeros((KEPT_DAYS + 1, DAY_SLOTS))
        self._habit: _Habit | None = None

    def learn(self, time_s: float, dt_s: float, draw_kg_s: float) -> None:
        """Note the mean draw over the `dt_s` up to `time_s`. A long gap says nothing about the time of day."""
        if not (0 < dt_s <= DAY_S / 6 and math.isfinite(draw_kg_s)):
            return
        first = slot_of(time_s - dt_s)
        local = self._calendar.local_slots(first, math.ceil(time_s / SLOT_S) - first)
        for slot, (day, column) in enumerate((divmod(int(each), DAY_SLOTS) for each in local), first):
            self._turn_to(day)
            span_s = min(time_s, (slot + 1) * SLOT_S) - max(time_s - dt_s, slot * SLOT_S)
            self._drawn_kg[day - self._today - 1, column] += draw_kg_s * span_s
            self._seen_s[day - self._today - 1, column] += span_s

    def ahead_kg_s(self, first: int, count: int) -> tuple[Array, Array]:
        """The expected draw in each slot, and the cautious one."""
        habit = self._habit = self._habit or self._fit()
        local = self._calendar.local_slots(first, count)
        mean_kg = habit.mean_kg[self._calendar.are_free(local // DAY_SLOTS).astype(np.intp), local % DAY_SLOTS]
        sum_kg = mean_kg.cumsum()
        cautious_kg = np.maximum.accumulate(sum_kg + CAUTION_SIGMAS * self._spread_kg(habit, local, sum_kg))
        return mean_kg / SLOT_S, np.diff(cautious_kg, prepend=0.0) / SLOT_S

    def save(self) -> dict[str, Any]:
        return {"today": self._today, "drawn_kg": self._drawn_kg.astype("f4"), "seen_s": self._seen_s.astype("f4")}

    def restore(self, saved: Mapping[str, Any]) -> None:
        drawn_kg, seen_s = np.array(saved["drawn_kg"], float), np.array(saved["seen_s"], float)
        if drawn_kg.shape == seen_s.shape == self._seen_s.shape and np.isfinite(drawn_kg + seen_s).all():
            self._today, self._drawn_kg, self._seen_s, self._habit = int(saved["today"]), drawn_kg, seen_s, None

    def _turn_to(self, day: int) -> None:
        """Make room for `day`. After a long stop or a wrong clock, whole weeks are skipped, so nothing is forgotten."""
        if -1 <= (days := day - self._today) <= 0:
            return
        shift = days % 7
        for table in (self._drawn_kg, self._seen_s):
            table[:] = np.vstack([table[shift:], np.zeros((shift, DAY_SLOTS))])
        self._today, self._habit = day, None

    def _fit(self) -> _Habit:
        seen = np.minimum(self._seen_s[:-1] / SLOT_S, 1)
        kg = self._drawn_kg[:-1] * SLOT_S / np.maximum(self._seen_s[:-1], 1e-9)
        age = np.arange(KEPT_DAYS, 0, -1)
        weights = 0.5 ** ((age - 1) / HALF_LIFE_DAYS)
        daily_kg, whole = (kg * seen).sum(axis=1), seen.mean(axis=1) > 0.9
        if whole.any():
            weights[whole & (daily_kg <= EMPTY_DAY * daily_kg[whole].mean())] *= EMPTY_DAY
        free = self._calendar.are_free(self._today - age)
        # The assumed profile gives way entirely as days are seen.
        prior_weight = PRIOR_DAYS * 0.5 ** (seen.sum(axis=0) / 4)
        mean_kg = np.empty_like(self._prior_kg)
        for kind, prior_kg in enumerate(self._prior_kg):
            other = OTHER_DAY_TYPE / (1 + weights[whole & (free == kind)].sum())
            weight = seen * (weights * np.where(free == kind, 1, other))[:, None]
            total_kg = _smoothed((weight * kg).sum(axis=0) + prior_weight * prior_kg)
            mean_kg[kind] = np.maximum(total_kg / _smoothed(weight.sum(axis=0) + prior_weight), 0)
        errors_kg = (kg - mean_kg[free.astype(np.intp)]) * seen
        return _Habit(mean_kg, errors_kg.ravel(), weights * seen.mean(axis=1))

    @staticmethod
    def _spread_kg(habit: _Habit, local: NDArray[np.intp], sum_kg: Array) -> Array:
        """The standard error of the sum up to each slot, from how past days differed from the same time of day on."""
        count = min(local.size, 2 * DAY_SLOTS)
        starts = np.arange(KEPT_DAYS) * DAY_SLOTS + local[:1] % DAY_SLOTS
        past_kg = habit.errors_kg.take(starts[:, None] + np.arange(count), mode="wrap").cumsum(axis=1)
        squares = np.zeros(local.size)
        squares[:count] = habit.weights @ past_kg**2
        squares[count:] = squares[count - 1 : count] * np.arange(count + 1, local.size + 1) / max(count, 1)
        return np.asarray(
            np.sqrt((squares + 2 * PRIOR_DAYS * DRAW_KG * sum_kg) / (habit.weights.sum() + 2 * PRIOR_DAYS))
        )


def _smoothed(day: Array) -> Array:
    return np.convolve(np.pad(day, len(SMOOTHING) // 2, mode="wrap"), SMOOTHING, mode="valid")
