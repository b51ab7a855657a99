"""The accumulator: a concrete slab in sun and air, in one dimension, with pipes that feed a heat pump."""

from twin.models.accumulator.model import ModalSlab
from twin.models.accumulator.paper import PaperSlab
from twin.models.base import Model, Setting
from twin.site.accumulator import Accumulator


def build(spec: Accumulator, setting: Setting) -> Model:
    return (PaperSlab if spec.scheme == "paper" else ModalSlab)(spec, setting)
