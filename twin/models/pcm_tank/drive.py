"""The tank's inputs, shaped to broadcast against its sections."""

import numpy as np

from twin.models.base import Inputs, Value
from twin.site.pcm_tank import TankInputs

DEFAULTS = {name: field.default or 0.0 for name, field in TankInputs.model_fields.items()} | {"loss_factor": 1.0}


class Drive:
    """Each input is a number, or a column with a row for each member."""

    __slots__ = ("ambient_c", "draw_kg_s", "loss_factor", "mains_c")

    def __init__(self, inputs: Inputs) -> None:
        self.ambient_c = given(inputs, "ambient_c")
        self.mains_c = given(inputs, "mains_c")
        self.loss_factor = given(inputs, "loss_factor")
        self.draw_kg_s = given_flow(inputs, "draw_kg_s")


def column(value: Value) -> Value:
    if isinstance(value, np.ndarray):
        return value.item() if value.size == 1 else value[:, None]
    return value


def given(inputs: Inputs, name: str) -> Value:
    return column(inputs.get(name, DEFAULTS[name]))


def given_flow(inputs: Inputs, name: str) -> Value:
    """A meter's noise around zero is no backflow."""
    value = given(inputs, name)
    return np.maximum(value, 0.0) if isinstance(value, np.ndarray) else max(value, 0.0)


def flat(value: Value) -> Value:
    """A column as one value for each member."""
    return value[:, 0] if isinstance(value, np.ndarray) else value


def largest(value: Value) -> float:
    return float(value.max()) if isinstance(value, np.ndarray) else value
