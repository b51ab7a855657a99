"""The whole site file."""

from pathlib import Path
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import Field, field_validator

from twin.site.accumulator import Accumulator
from twin.site.base import Name, Section, SitePath, nearest
from twin.site.calibration import Calibration
from twin.site.demand import Demand, Surplus
from twin.site.estimation import Estimation
from twin.site.ground_duct import GroundDuct
from twin.site.network import Mqtt, Web
from twin.site.pcm_tank import PcmTank
from twin.site.planning import Planning
from twin.site.records import HomeAssistant, InfluxDb, Record
from twin.site.relays import Heater, Relay, Switch
from twin.site.room import Room
from twin.site.sensors import LogFormat, Sensor
from twin.site.storage_node import StorageNode
from twin.site.tariff import Tariff
from twin.site.weather import Weather

# Register a model here; its physics is found as twin.models.<model>.build.
AnyAsset = Annotated[StorageNode | Accumulator | PcmTank | GroundDuct | Room, Field(discriminator="model")]


class SiteInfo(Section):
    name: Name
    """Tells sites apart in MQTT topics and InfluxDB."""
    timezone: str = "UTC"
    """For comfort hours, the tariff, and times written without an offset."""
    latitude: float = Field(52.0, strict=True, ge=-90, le=90)
    """Degrees north, for the sun and the weather."""
    longitude: float = Field(19.0, strict=True, ge=-180, le=180)
    """Degrees east."""
    step_s: float = Field(60, strict=True, ge=0.1, le=86400)
    """Time between steps."""
    control: Literal["shadow", "live"] = "shadow"
    """`shadow` plans and records but never switches."""
    state_dir: SitePath = Field(Path("state"), validate_default=True)
    """Holds the record, checkpoints and caches."""
    trust_clock: bool = False
    """Believe the clock without network time. For a machine that is offline and has a battery-backed clock."""

    @field_validator("timezone")
    @classmethod
    def _check_timezone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            hint = nearest(name, available_timezones())
            cure = hint if hint.endswith("?") else 'write it like "Europe/Warsaw"'
            raise ValueError(f"unknown time zone {name!r}; {cure}") from None
        return name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)


class Site(Section):
    info: SiteInfo = Field(alias="site")
    assets: dict[Name, AnyAsset] = Field(default_factory=dict)
    sensors: dict[Name, Sensor] = Field(default_factory=dict)
    heaters: dict[Name, Heater] = Field(default_factory=dict)
    switches: dict[Name, Switch] = Field(default_factory=dict)
    tariff: Tariff | None = None
    weather: Weather = Weather()
    demand: dict[Name, Demand] = Field(default_factory=dict)
    surplus: Surplus | None = None
    planning: Planning = Planning()
    estimation: Estimation = Estimation()
    calibration: Calibration = Calibration()
    log: LogFormat = LogFormat()
    mqtt: Mqtt = Mqtt()
    influxdb: InfluxDb | None = None
    record: Record = Record()
    home_assistant: HomeAssistant | None = None
    web: Web = Web()

    @property
    def relays(self) -> dict[str, Relay]:
        return {**self.heaters, **self.switches}

    def switch_signal(self, switch: str) -> str:
        """The 0-or-1 signal that a switch drives."""
        asset = self.switches[switch].asset
        return f"{asset}.{self.assets[asset].SWITCHED_INPUT}"

    def probes_on(self, asset: str) -> list[str]:
        """The sensors that measure something of an asset."""
        return [name for name, s in self.sensors.items() if (s.measures or "").partition(".")[0] == asset]

    def input_sensors(self) -> set[str]:
        """The sensors that drive a model."""
        sources = {source for asset in self.assets.values() for _, source in asset.inputs}
        sources |= {heater.power_sensor for heater in self.heaters.values()}
        return sources & set(self.sensors)
