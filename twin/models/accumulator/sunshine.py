"""The sun that the slab's two faces absorb."""

import math

import numpy as np

from twin.models import sun
from twin.models.base import Array, Inputs, Setting, Value
from twin.models.body import column, remembered
from twin.models.monthly_sun import months_since_1970, spread_w_m2
from twin.site.accumulator import Accumulator, Face

SAMPLE_S = 300.0  # the sun moves 1.25° in this time


class Sunshine:
    def __init__(self, spec: Accumulator, setting: Setting) -> None:
        self._spec, self._place = spec, (setting.latitude, setting.longitude)
        self._faces = {"front": spec.front, "back": spec.back}
        self._planes = {"front": (spec.tilt_deg, spec.azimuth_deg)}
        if spec.sun_on == "both":
            self._planes["back"] = (180 - spec.tilt_deg, spec.azimuth_deg + 180)
        # One step asks for the same sky again and again: for each filter pass, forecast and output.
        self._planes_w_m2 = remembered(self._transposed_w_m2)

    def varies(self, inputs: Inputs) -> bool:
        """Whether the absorbed sun can change while these inputs are held."""
        return self._has_sky(inputs) or any(isinstance(face.absorptance, tuple) for face in self._faces.values())

    def absorbed_w(self, inputs: Inputs, time_s: float, dt_s: float, parts: int, members: int) -> Array:
        """Means over equal parts of a step, which may have no length. Shape (parts, members, faces)."""
        planes_w_m2: dict[str, Array] = {}
        if self._has_sky(inputs):
            sky = map(inputs.get, ("horizontal_irradiance_w_m2", "diffuse_irradiance_w_m2", "cloud_fraction"))
            planes_w_m2 = self._planes_w_m2(time_s, dt_s, parts, *sky)
        absorbed_w = np.zeros((parts, members, 2))
        for side, (name, face) in enumerate(self._faces.items()):
            measured = inputs.get(f"{name}_irradiance_w_m2")
            irradiance = planes_w_m2.get(name) if measured is None else np.maximum(measured, 0.0)
            if irradiance is not None:
                given = inputs.get(f"{name}_absorptance")
                share = self._absorptance(face, time_s, dt_s, parts) if given is None else np.clip(given, 0.0, 1.0)
                absorbed_w[:, :, side] = irradiance * (share * self._spec.area_m2 * inputs.get("sun_factor", 1.0))
        return absorbed_w

    def _has_sky(self, inputs: Inputs) -> bool:
        known = "horizontal_irradiance_w_m2" in inputs or "cloud_fraction" in inputs or self._spec.monthly_sun_kwh_m2
        return bool(known) and any(f"{name}_irradiance_w_m2" not in inputs for name in self._planes)

    def _absorptance(self, face: Face, time_s: float, dt_s: float, parts: int) -> Value:
        if not isinstance(face.absorptance, tuple):
            return face.absorptance
        months = months_since_1970(_middles_s(time_s, dt_s, parts), self._place[1])
        return np.array(face.absorptance)[months % 12, None]

    def _transposed_w_m2(
        self, time_s: float, dt_s: float, parts: int, ghi: Value | None, dhi: Value | None, cloud: Value | None
    ) -> dict[str, Array]:
        """For each sunlit face, with shape (parts, members or 1)."""
        samples = max(1, math.ceil(dt_s / parts / SAMPLE_S))
        times_s = _middles_s(time_s, dt_s, parts * samples)
        # A single moment goes as a scalar, which numpy takes several times faster.
        now = sun.position(times_s if len(times_s) > 1 else float(times_s[0]), *self._place)
        if ghi is not None:
            course = _course(now) if len(times_s) > 1 else 1.0
            ghi = np.maximum(column(ghi), 0.0) * course
            dhi = sun.diffuse_w_m2(now, ghi) if dhi is None else np.maximum(column(dhi), 0.0) * course
        elif cloud is not None:
            ghi = sun.clear_sky_w_m2(now) * sun.cloud_transmittance(column(cloud))
            dhi = sun.diffuse_w_m2(now, ghi)
        else:
            ghi, dhi = spread_w_m2(times_s, *self._place, self._spec.monthly_sun_kwh_m2 or ())
        return {
            name: np.reshape(sun.plane_w_m2(now, ghi, dhi, *plane, self._spec.albedo), (-1, parts, samples)).sum(2).T
            / samples
            for name, plane in self._planes.items()
        }


def _middles_s(time_s: float, dt_s: float, count: int) -> Array:
    return time_s + (np.arange(count) + 0.5) * (dt_s / count)


def _course(now: sun.Sun) -> Value:
    """A held horizontal irradiance is the step's mean; within the step it follows the clear sky's."""
    clear_w_m2 = np.asarray(sun.clear_sky_w_m2(now)) + 0.01  # never zero, so that light read at dusk is kept
    return np.asarray(clear_w_m2 / clear_w_m2.mean())
