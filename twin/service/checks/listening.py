"""A short visit to the broker. It publishes an echo and the sensors' status requests, and never a relay's command."""

import socket
import ssl
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode

from sensors.errors import InputError
from twin.records.topics import prefix
from twin.service.broker import new_client
from twin.service.checks.devices import Devices
from twin.service.checks.finding import Finding
from twin.site.network import Mqtt
from twin.site.site import Site

ANSWER_S = 5
_LOGIN_CODES = (134, 135)  # a bad user name or password; not authorised


class Visit:
    def __init__(self, site: Site, devices: Devices) -> None:
        self.listened_s: float | None = None  # None while the broker has not let the twin in
        self._settings, self._devices = site.mqtt, devices
        self._where = f"{site.mqtt.host}:{site.mqtt.broker_port}"
        self._echo_topic = f"{prefix(site)}/check"
        # The catch-all only serves to suggest topics. Coming last, its retained messages come last too.
        self._topics = [*devices.topics, self._echo_topic, "#"]
        self._connack: Any = None
        self._refused: list[str] | None = None
        self._echoed = False

    def run(self, seconds: float, stop: threading.Event) -> list[Finding]:
        """Listens until every device has been heard, the time is up or `stop` is set."""
        try:
            client = new_client(self._settings, reconnect=False)
            client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
            client.on_message = self._on_message
            client.connect(self._settings.host, self._settings.broker_port, ANSWER_S)
        except InputError as error:
            return [Finding("fault", "mqtt", str(error))]
        except (OSError, ValueError) as error:
            return [Finding("fault", "mqtt", f"{self._where} {_why_unreachable(error)}")]
        try:
            _serve(client, ANSWER_S, lambda: self._refused is not None)
            if self._refused is None:
                return [Finding("fault", "mqtt", f"{self._where} {_why_refused(self._settings, self._connack)}")]
            return self._listen(client, seconds, stop)
        finally:
            client.disconnect()

    def _listen(self, client: Client, seconds: float, stop: threading.Event) -> list[Finding]:
        start_s = time.monotonic()
        for topic, payload in [*self._devices.polls(), (self._echo_topic, "echo")]:
            client.publish(topic, payload)
        # The echo queues behind all retained messages, so none of those is missed by leaving early.
        held = _serve(client, seconds, lambda: stop.is_set() or (self._echoed and self._devices.all_heard()))
        self.listened_s = min(time.monotonic() - start_s, seconds)
        held = held and _serve(client, ANSWER_S, lambda: self._echoed)
        faults = [
            f"the broker does not let the twin read {topic}; allow that in its ACL" for topic in self._refused or ()
        ]
        if not held:
            faults.append(f"{self._where} closed the connection; look at the broker's log")
        elif not self._echoed:
            faults.append(f"a message to {self._echo_topic} was lost; let the twin write and read there in the ACL")
        login = f"as {self._settings.username}" if self._settings.username else "without a login"
        success = f"connected to {self._where} {login}{', over TLS' * self._settings.encrypted}"
        return [Finding("fault", "mqtt", fault) for fault in faults] or [Finding("ok", "mqtt", success)]

    def _on_connect(self, client: Client, _userdata: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        self._connack = reason
        if not reason.is_failure:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(self, _client: Client, _userdata: Any, _mid: int, reasons: list[Any], _more: Any) -> None:
        self._refused = [topic for topic, reason in zip(self._topics[:-1], reasons, strict=False) if reason.is_failure]

    def _on_message(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):  # in the topic
            self._echoed |= message.topic == self._echo_topic and not message.retain
            self._devices.hear(message.topic, bytes(message.payload), bool(message.retain))


def _serve(client: Client, seconds: float, done: Callable[[], bool]) -> bool:
    """False if the connection is lost."""
    end_s = time.monotonic() + seconds
    while not done() and (left_s := end_s - time.monotonic()) > 0:
        if client.loop(min(0.1, left_s)) != MQTTErrorCode.MQTT_ERR_SUCCESS:
            return False
    return True


def _why_unreachable(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        cure = "give its authority as mqtt.ca_file, use the name in the certificate as mqtt.host, and check the clock"
        return f"has a TLS certificate that cannot be trusted ({error.verify_message}); {cure}"
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return "broke off the TLS handshake; check that this port speaks TLS, and whether it wants mqtt.cert_file"
    if isinstance(error, socket.gaierror | ValueError):
        return "is not a known host; correct mqtt.host"
    if isinstance(error, ConnectionRefusedError):
        return "refused the connection; start the broker, and check mqtt.host, mqtt.port and the broker's listener"
    return f"cannot be reached ({error}); check mqtt.host, mqtt.port, the network and any firewall"


def _why_refused(settings: Mqtt, connack: Any) -> str:
    if connack is None and settings.encrypted:
        return "gave no answer after the TLS handshake; it may want a client certificate in mqtt.cert_file"
    if connack is None:
        return "does not answer as MQTT; check mqtt.port, and set mqtt.tls if the port is encrypted"
    if connack.value in _LOGIN_CODES and settings.username is None:
        return "wants a login; set mqtt.username and mqtt.password_file"
    if connack.value in _LOGIN_CODES:
        return f"refused the login of {settings.username}; check mqtt.username and the password"
    return f"did not let the twin subscribe ({connack}); look at the broker's log"
