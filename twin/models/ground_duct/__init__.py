"""Ventilation air in a single buried duct (Foit). See docs/ground-duct.md."""

from twin.models.base import Setting
from twin.models.ground_duct.exodus import COARSENING, ExplicitNodes
from twin.models.ground_duct.grid import make_grid
from twin.models.ground_duct.model import DuctModel
from twin.models.ground_duct.shapes import response_shapes
from twin.models.ground_duct.soil import Soil
from twin.site.ground_duct import GroundDuct


def build(spec: GroundDuct, setting: Setting) -> DuctModel:
    if spec.scheme == "paper":
        return DuctModel(spec, setting, ExplicitNodes(Soil(spec, make_grid(spec, COARSENING * setting.refine))))
    return DuctModel(spec, setting, response_shapes(Soil(spec, make_grid(spec, setting.refine))))
