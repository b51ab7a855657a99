"""Ventilation air in a single buried duct (Foit). See docs/ground-duct.md."""

from twin.models.base import Setting
from twin.models.ground_duct.model import DuctModel
from twin.site.ground_duct import GroundDuct


def build(spec: GroundDuct, setting: Setting) -> DuctModel:
    return DuctModel(spec, setting)
