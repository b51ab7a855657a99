"""Things that the twin switches."""

from typing import Literal, Self

from pydantic import Field, model_validator

from twin.site.base import Celsius, Fraction, NonNegative, Positive, Section


class Relay(Section):
    asset: str
    """The asset that it acts on."""
    device: Literal["generic", "tasmota", "shelly1", "shelly2", "zigbee2mqtt", "esphome"] = "generic"
    """The relay's dialect."""
    topic: str | None = Field(None, min_length=1)
    """The device's topic or prefix; for `generic`, the command topic. Without it nothing is switched."""
    channel: int | None = Field(None, strict=True, ge=0, le=31)
    """Which output of a device that has several, as the device numbers them."""
    id: str | None = None
    """ESPHome: the switch's object id. Zigbee2MQTT: a named endpoint, such as `left`."""
    full_topic: str = "%prefix%/%topic%/"
    """Tasmota: the device's `FullTopic`."""
    state_topic: str | None = None
    """`generic`: where the relay reports its state."""
    on_text: str = "ON"
    """`generic` and Tasmota: the word for on. For `generic`, `{lease_s}` in it becomes the lease."""
    off_text: str = "OFF"
    """`generic` and Tasmota: the word for off."""
    lease_s: float = Field(300, strict=True, ge=2, le=3600)
    """The device switches itself off this long after the last ON."""
    auto_off: bool = False
    """Shelly Gen1, ESPHome and `generic`: say that the device itself has been set to switch off after `lease_s`."""
    min_on_s: NonNegative = 0
    """Shortest run."""
    min_off_s: NonNegative = 0
    """Shortest pause."""

    @property
    def reports_state(self) -> bool:
        return self.topic is not None and (self.device != "generic" or self.state_topic is not None)

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        for topic in (self.topic, self.state_topic, self.id, self.full_topic):
            if topic is not None and (set(topic) & set("+#") or not topic.isprintable()):
                raise ValueError(f"{topic!r}: a relay's topic cannot hold +, # or control characters")
        if self.device == "esphome" and self.topic and not self.id:
            raise ValueError("an ESPHome relay needs id, the object id of its switch")
        if self.device == "tasmota" and (self.channel or 1) > 8:
            raise ValueError("Tasmota may have no timer for outputs above 8, and so no lease; use another channel")
        return self


class Heater(Relay):
    power_w: Positive
    """Electrical power when on."""
    max_c: Celsius = 60
    """The guard switches off when any part of the asset, measured or estimated, reaches this."""
    height_m: NonNegative | None = None
    """In a tank: its height above the bottom."""
    top_m: NonNegative | None = None
    """In a tank: the upper end of a coil that starts at `height_m`."""
    efficiency: Positive = 1
    """Heat per unit of electricity: a heat pump's COP."""
    power_sensor: str | None = None
    """The sensor that meters it. Several heaters may share one."""
    blind_s: NonNegative = 6 * 3600
    """How long it may follow the plan on the model alone, once all of the asset's probes are lost."""
    frost_duty: Fraction = 0.25
    """After that, the most of each hour that it may run to keep frost away."""
    frost_c: Celsius = 12
    """It does so while the model puts the asset, or the room around it, below this."""
    frost_s: NonNegative = 7 * 86400
    """How long that frost protection lasts."""


class Switch(Relay):
    """A duct's bypass damper or an accumulator's pump."""
