"""A day of the storage node against FiPy, at the cheapest grid and step with which FiPy is as accurate."""

from collections.abc import Callable, Iterator

import fipy
import numpy as np
from fipy.solvers.scipy import LinearLUSolver
from scipy.interpolate import CubicSpline

from benchmarks.rows import Options, Row, timed
from twin.models.base import Array, Setting
from twin.models.storage_node import build
from twin.models.storage_node.grid import graded_axes_m, strip_spans_m
from twin.site.storage_node import StorageNode
from twin.times import HOUR_S

PROBES_M = {"behind the strip": (0.03, -0.25), "crossing": (0.03, 0.0), "floor": (0.25, -0.08), "wall": (0.03, -0.5)}
SPEC = StorageNode.model_validate({"probes": {name: {"x_m": x, "y_m": y} for name, (x, y) in PROBES_M.items()}})
POWERS_W = [400.0] * 8 + [0.0] * 16  # by the hour
ROOM_C = 20.0
REFERENCE_STEP_S = 225.0
FIPY_STEPS_S, FIPY_REFINES = (1800, 1200, 900, 600, 450, 300), (5.0, 4.0, 3.0, 2.0, 1.0)
Day = Callable[[], Array]  # gives the probes at the end of each hour


def twin_day(refine: float = 1.0, step_s: float = HOUR_S) -> Day:
    model = build(SPEC, Setting(refine=refine))
    model.step(model.uniform_state(ROOM_C), {"room_c": ROOM_C}, 0.0, step_s)  # the first step finds the modes

    def day() -> Array:
        state, rows = model.uniform_state(ROOM_C), []
        for power_w in POWERS_W:
            inputs = {"heater_w": power_w, "room_c": ROOM_C}
            for _ in range(round(HOUR_S / step_s)):
                state = model.step(state, inputs, 0.0, step_s).state
            seen = model.observe(state, inputs, 0.0)
            rows.append([seen[name][0] for name in PROBES_M])
        return np.array(rows)

    return day


class FipyNode:
    """Given the twin's own advantages: the mirror plane, the graded grid, and second order in time."""

    def __init__(self, refine: float, step_s: float) -> None:
        self.refine, self.step_s, material = refine, step_s, SPEC.material
        self._mesh = mesh = _cross(*(axis_m[::2] for axis_m in graded_axes_m(SPEC, refine)))
        self._field = fipy.CellVariable(mesh, value=ROOM_C, hasOld=True)
        self._sink, self._source = fipy.CellVariable(mesh, value=0.0), fipy.CellVariable(mesh, value=0.0)
        gain = fipy.DiffusionTerm(material.conductivity_w_mk) - fipy.ImplicitSourceTerm(self._sink) + self._source
        self._equation = fipy.TransientTerm(material.capacity_j_m3k) == gain
        self._solver = LinearLUSolver(tolerance=1e-12)
        self._find_surfaces()
        self.fields_c: list[Array] = []

    def _find_surfaces(self) -> None:
        mesh, wall_m, floor_m = self._mesh, SPEC.wall_thickness_m / 2, SPEC.floor_thickness_m / 2
        outer = np.asarray(mesh.exteriorFaces)
        (x_m, y_m), (_, (strip_from_m, strip_to_m)) = np.asarray(mesh.faceCenters)[:, outer], strip_spans_m(SPEC)
        self._cells = np.asarray(mesh.faceCellIDs[0])[outer]
        self._depth_m = np.hypot(*(np.asarray(mesh.cellCenters)[:, self._cells] - [x_m, y_m]))
        self._area_per_m = 1 / (2 * self._depth_m)  # of a face, per volume of its cell
        strip = np.isclose(x_m, wall_m) & (strip_from_m < y_m) & (y_m < strip_to_m)
        faces = {"wall": np.isclose(x_m, wall_m) & ~strip, "floor": np.isclose(y_m, floor_m)}
        faces["ceiling"] = np.isclose(y_m, -floor_m)
        self._base = sum(faces[name] * film.base_w_m2k for name, film in SPEC.films)
        self._slope = sum(faces[name] * film.slope_w_m2k2 for name, film in SPEC.films)
        self._per_watt = self._by_cell(strip / (2 * SPEC.strip.width_m * SPEC.length_m))

    def _by_cell(self, per_m2: Array) -> Array:
        return np.bincount(self._cells, per_m2 * self._area_per_m, self._mesh.numberOfCells)

    def _films(self, field_c: Array) -> Array:
        """Per volume, in series with the half cell under each face."""
        surface_c = inner_c = field_c[self._cells]
        for _ in range(3):
            film = self._base + self._slope * surface_c
            share = 1 / (1 + film * self._depth_m / SPEC.material.conductivity_w_mk)
            surface_c = ROOM_C + share * (inner_c - ROOM_C)
        return self._by_cell(film * share)

    def run(self) -> None:
        """BDF2, which is an implicit Euler step from a mix of the last two fields. It restarts when the power jumps."""
        now_c = before_c = np.full(self._mesh.numberOfCells, ROOM_C)
        self.fields_c, last_w = [], 0.0
        for power_w in POWERS_W:
            for _ in range(round(HOUR_S / self.step_s)):
                change_k, share = (now_c - before_c, 2 / 3) if power_w == last_w else (0.0, 1.0)
                films = self._films(now_c + change_k)
                self._sink.setValue(films)
                self._source.setValue(power_w * self._per_watt + films * ROOM_C)
                self._field.setValue(now_c + change_k / 3)
                self._field.updateOld()
                self._equation.solve(self._field, self._solver, dt=share * self.step_s)
                now_c, before_c, last_w = np.array(self._field), now_c, power_w
            self.fields_c.append(now_c)

    def probes_c(self) -> Array:
        """By cubic splines through the wall's cells or the floor's."""
        centres_m, found_c = np.asarray(self._mesh.cellCenters).round(9), []
        for x_m, y_m in PROBES_M.values():
            block = (centres_m[0] < SPEC.wall_thickness_m / 2) == (x_m < SPEC.wall_thickness_m / 2)
            xs_m, ys_m = (np.unique(axis_m[block]) for axis_m in centres_m)
            grid_c = np.array(self.fields_c)[:, block].reshape(-1, len(ys_m), len(xs_m))
            found_c.append(CubicSpline(ys_m, CubicSpline(xs_m, grid_c, axis=2)(x_m), axis=1)(y_m))
        return np.array(found_c).T


def _cross(x_m: Array, y_m: Array) -> fipy.meshes.mesh2D.Mesh2D:
    floor_y_m = y_m[np.abs(y_m) < SPEC.floor_thickness_m / 2 + 1e-9]
    wall_x_m, floor_x_m = x_m[x_m < SPEC.wall_thickness_m / 2 + 1e-9], x_m[x_m > SPEC.wall_thickness_m / 2 - 1e-9]
    wall, floor = (
        fipy.Grid2D(dx=np.diff(xs), dy=np.diff(ys)) + np.array([xs[:1], ys[:1]])
        for xs, ys in ((wall_x_m, y_m), (floor_x_m, floor_y_m))
    )
    return wall + floor


def _rms(errors_k: Array) -> float:
    return float(np.sqrt(np.mean(errors_k**2)))


def fipy_trials(reference_c: Array, allowed_k: float) -> Iterator[tuple[float, float, FipyNode]]:
    """The time, error and solver of those accurate enough, at the longest step that any grid allows."""
    for step_s in FIPY_STEPS_S:
        for refine in FIPY_REFINES:
            node = FipyNode(refine, step_s)
            run_s, _ = timed(node.run, 1)
            if (error_k := _rms(node.probes_c() - reference_c)) > allowed_k:
                break
            yield run_s, error_k, node
        if refine != FIPY_REFINES[0]:
            return


def measure(_options: Options) -> list[Row]:
    finer_c, finest_c = (twin_day(refine, REFERENCE_STEP_S)() for refine in (2.0, 3.0))
    reference_c = (9 * finest_c - 4 * finer_c) / 5  # Richardson's extrapolation
    set_up_s, day = timed(twin_day)
    twin_s, twin_c = timed(day, 10)
    twin_k = _rms(twin_c - reference_c)
    figures = ("a day of the node", "ms", 1000 * twin_s, 100, "FiPy")
    if not (trials := list(fipy_trials(reference_c, twin_k))):
        return [Row(*figures, None, "other/twin at least", f"FiPy never came within {twin_k:.3f} K", False)]
    fipy_s, fipy_k, node = min(trials, key=lambda trial: trial[0])
    fipy_s = min(fipy_s, timed(node.run, 1)[0])
    fipy_set_up_s, _ = timed(lambda: FipyNode(node.refine, node.step_s), 2)
    check = (
        f"the RMS hourly error at {len(PROBES_M)} probes, in a rise of {reference_c.max() - ROOM_C:.0f} K, is "
        f"{twin_k:.3f} K for the twin and {fipy_k:.3f} K for FiPy on {len(node.fields_c[0])} cells at {node.step_s} s; "
        f"with each one's set-up the ratio is {(fipy_s + fipy_set_up_s) / (twin_s + set_up_s):.0f}"
    )
    return [Row(*figures, 1000 * fipy_s, "other/twin at least", check)]
