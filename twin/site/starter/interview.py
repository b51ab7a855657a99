"""Gathers the answers from flags and, for the rest, from questions."""

from collections.abc import Callable, Iterator, Mapping

from sensors.errors import InputError
from twin.site.starter.answers import DEVICES, Answers
from twin.site.starter.text import site_text


class Interview:
    """`answers` always make a valid site."""

    def __init__(self, defaults: Answers, flags: Mapping[str, str]) -> None:
        self.answers, self._flags = defaults, flags

    def take_flags(self, prices: bool) -> None:
        """The prices must wait for the tariff, which names the zones. A bad flag raises `InputError`."""
        for key, text in self._flags.items():
            if key.startswith("price ") == prices:
                self._take(key, text)

    def ask_the_rest(self, ask: Callable[[str, str], str], object_to: Callable[[str], None]) -> None:
        """`ask` is given a question and its default. A bad reply is objected to, and asked for again."""
        for key, question, default in self._questions():
            while key not in self._flags:
                try:
                    self._take(key, ask(question, default))
                    break
                except InputError as error:
                    object_to(str(error).partition(": ")[2])

    def _take(self, key: str, text: str) -> None:
        flag = "--" + key.partition(" ")[0].replace("_", "-")
        try:
            answers = self.answers.told(key, text)
        except InputError as error:
            raise InputError(f"{flag}: {error}") from None
        site_text(answers, flag)
        self.answers = answers

    def _questions(self) -> Iterator[tuple[str, str, str]]:
        """Each with its key and default. Later ones depend on the earlier answers."""
        first = self.answers
        yield "kind", "A boiler, a storage-heated flat, or the full house", first.kind
        yield "name", "The site's name", first.name
        yield "timezone", "Time zone", first.timezone
        if self.answers.kind != "boiler":
            yield (
                "location",
                "Degrees north and east, for the sun and the weather",
                "{}, {}".format(*self.answers.place),
            )
        yield "volume_l", "The tank's volume in litres", f"{first.volume_l:g}"
        yield "power_w", "Its heater's power in watts", f"{first.power_w:g}"
        yield "device", f"Relays and probes ({', '.join(DEVICES)})", first.device
        yield "tariff", "Cheap hours, a preset such as pl-tauron-g12 or uk-economy7, or flat", first.tariff
        yield "currency", "Currency", first.currency
        for zone, price in self.answers.zone_prices.items():
            yield f"price {zone}", f"Price per kWh, {zone}", f"{price:g}"
        if not first.compose:
            yield "broker", "MQTT broker, as host or host:port", first.broker[0]
            yield "mqtt_user", "Its user name, if it needs one", ""
            yield "influxdb", "InfluxDB's address, if you have one", ""
