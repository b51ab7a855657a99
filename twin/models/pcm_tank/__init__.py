"""A stratified hot-water tank with phase-change capsules, after Pluta and Wnuk."""

from twin.models.base import Setting
from twin.models.pcm_tank.model import TankModel
from twin.models.pcm_tank.water import WATER_J_KGK
from twin.site.pcm_tank import PcmTank

__all__ = ["WATER_J_KGK", "TankModel", "build"]


def build(spec: PcmTank, setting: Setting) -> TankModel:
    return TankModel(spec, setting)
