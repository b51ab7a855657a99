"""The ground duct against the Bessel solution, and the paper's own checks."""

import cmath
import math

import numpy as np
from scipy.special import kve

from twin.models.base import Setting
from twin.models.climate import YEAR_S
from twin.models.ground_duct import build
from twin.models.ground_duct.air import film_w_m2k
from twin.models.ground_duct.model import DuctModel
from twin.models.ground_duct.typical_days import typical_days
from twin.models.room import AIR_J_M3K
from twin.site.ground_duct import GroundDuct, SoilLayer, WaterTable
from twin.studies.reference.case import Case
from twin.times import DAY_S, HOUR_S

FAR_FIELD_M = 10.0
BESSEL = "Bessel solution, unbounded soil"
DRY_SAND = SoilLayer(conductivity_w_mk=0.6, density_kg_m3=1600, specific_heat_j_kgk=850)
CLAY = SoilLayer()


def cases() -> list[Case]:
    found = [
        *_bessel_cases("0.8 m by 5 m at 5 m/s", unbounded_duct(0.8, 5), 5),
        *_bessel_cases("0.2 m by 30 m at 2 m/s", unbounded_duct(0.2, 30), 2),
        *_bessel_cases("0.3 m by 45 m at 3 m/s in dry sand", unbounded_duct(0.3, 45, DRY_SAND), 3),
    ]
    square = GroundDuct(width_m=0.355, height_m=0.355, length_m=25)
    outlet_c = typical_days(square, 5, Setting()).outlet_c
    finer_c = typical_days(square, 5, Setting(refine=2)).outlet_c
    exodus_c = typical_days(square.model_copy(update={"scheme": "paper"}), 5, Setting()).outlet_c
    for name, other_c, tolerance_k, source in (
        ("half the grid", finer_c, 0.1, "Foit's own check"),
        ("the Exodus method", exodus_c, 0.2, "0.1 K for its grid, 0.1 K for the 1 % that it drops"),
    ):
        most_k = float(np.abs(other_c - outlet_c).max())
        found.append(Case(f"0.355 m square: outlet's most change by {name}", "K", 0, most_k, tolerance_k, source))
    return found


def unbounded_duct(diameter_m: float, length_m: float, soil: SoilLayer = CLAY) -> GroundDuct:
    """In soil that is held at 0 °C far away."""
    return GroundDuct(
        diameter_m=diameter_m,
        length_m=length_m,
        soil=(soil,),
        far_field_m=FAR_FIELD_M,
        water_table=WaterTable(temperature_c=0),
    )


def bessel_response(duct: GroundDuct, speed_m_s: float, period_s: float) -> complex:
    """The logarithm of outlet over inlet for a wave in a round duct. An infinite period gives the steady state.

    Around a cylinder in unbounded soil a wave goes as K0(r sqrt(i omega / a)). Its impedance and the film's
    resistance are in series, and the air loses its wave to them exponentially along the duct.
    """
    soil, radius_m = duct.soil[0], duct.diameter_m / 2
    if math.isinf(period_s):
        soil_m2k_w = complex(radius_m / soil.conductivity_w_mk * math.log(FAR_FIELD_M / radius_m))
    else:
        per_m = cmath.sqrt(2j * math.pi / period_s * soil.capacity_j_m3k / soil.conductivity_w_mk)
        soil_m2k_w = complex(kve(0, per_m * radius_m) / kve(1, per_m * radius_m)) / (soil.conductivity_w_mk * per_m)
    wall_w_k = duct.perimeter_m * duct.length_m / (1 / float(film_w_m2k(speed_m_s, duct.diameter_m)) + soil_m2k_w)
    return -wall_w_k / (AIR_J_M3K * duct.area_m2 * speed_m_s)


def simulated_response(model: DuctModel, speed_m_s: float, period_s: float, steps: int = 96) -> complex:
    """Like `bessel_response`, from the last two of six waves stepped through the model."""
    if math.isinf(period_s):
        inputs = {"air_speed_m_s": speed_m_s, "inlet_c": 1.0, "sol_air_c": 0.0}
        return cmath.log(model.observe(model.periodic_states(inputs, 0, np.zeros(1)), inputs, 0)["outlet_c"][0])
    state, step_s, outlet_c = model.uniform_state(0), period_s / steps, []
    angles = 2 * np.pi * (np.arange(6 * steps) + 0.5) / steps
    for index, inlet_c in enumerate(np.cos(angles)):
        step = model.step(
            state, {"air_speed_m_s": speed_m_s, "inlet_c": inlet_c, "sol_air_c": 0}, index * step_s, step_s
        )
        state = step.state
        outlet_c.append(step.means["outlet_c"][0])
    last = angles[-2 * steps :]
    terms = np.column_stack([np.cos(last), -np.sin(last), np.ones_like(last), last])  # the start still fades a little
    return cmath.log(complex(*np.linalg.lstsq(terms, outlet_c[-2 * steps :])[0][:2]))


def lag_h(response: complex, period_s: float) -> float:
    return -response.imag / (2 * math.pi) * period_s / HOUR_S


def _bessel_cases(name: str, duct: GroundDuct, speed_m_s: float) -> list[Case]:
    model, found = build(duct, Setting()), []
    for wave, period_s, tolerance_h in (("daily", DAY_S, 0.15), ("yearly", YEAR_S, 5.0), ("steady", math.inf, 0.0)):
        exact, ours = bessel_response(duct, speed_m_s, period_s), simulated_response(model, speed_m_s, period_s)
        found.append(
            Case(f"{name}: {wave} amplitude", "ratio", math.exp(exact.real), math.exp(ours.real), 0.01, BESSEL)
        )
        if tolerance_h:
            lags_h = lag_h(exact, period_s), lag_h(ours, period_s)
            found.append(Case(f"{name}: {wave} lag", "h", *lags_h, tolerance_h, BESSEL))
    return found
