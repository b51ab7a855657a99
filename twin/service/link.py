"""The daemon's connection to the broker."""

import logging
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.reasoncodes import ReasonCode

from twin.service.broker import new_client
from twin.site.network import Mqtt

log = logging.getLogger(__name__)

FIRST_RETRY_S, LONGEST_RETRY_S = 0.5, 8.0
FAREWELL_S = 3.0


class Link:
    """Connects, subscribes and reconnects by itself, whatever goes wrong.

    Each connection gets a new client and all that the daemon sends has QoS 0, so nothing can be delivered late.
    """

    def __init__(
        self, settings: Mqtt, status_topic: str, topics: Iterable[str], deliver: Callable[[str, bytes, bool], None]
    ) -> None:
        new_client(settings)  # a bad secret or certificate is an error now, not a retry for ever
        self.connections = 0
        self.trouble = "no answer yet"
        self.subscribed = threading.Event()
        self._settings, self._status_topic, self._deliver = settings, status_topic, deliver
        self._topics = sorted(set(topics))
        self._client: Client | None = None
        self._network: threading.Thread | None = None
        self._closing = threading.Event()
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def publish(self, topic: str, payload: str, retain: bool = False) -> bool:
        client = self._client
        if client is None or not self.subscribed.is_set():
            return False
        return client.publish(topic, payload, retain=retain).rc == MQTTErrorCode.MQTT_ERR_SUCCESS

    def close(self) -> None:
        """Say goodbye. The broker's receipt for that shows that it has all that was sent before."""
        client = self._client
        if client is not None and self.subscribed.is_set():
            try:
                client.publish(self._status_topic, "offline", qos=1, retain=True).wait_for_publish(FAREWELL_S)
            except (RuntimeError, ValueError) as error:
                log.warning("the broker left before the last messages: %s", error)
        self._closing.set()
        self._ended.set()
        self._thread.join(FAREWELL_S)

    def _keep_connected(self) -> None:
        pause_s = FIRST_RETRY_S
        while not self._closing.is_set():
            before = self.connections
            try:
                self._connect_once()
            except Exception as error:
                self._note(str(error) or type(error).__name__)
            self.subscribed.clear()
            pause_s = FIRST_RETRY_S if self.connections > before else min(2 * pause_s, LONGEST_RETRY_S)
            self._closing.wait(pause_s)

    def _connect_once(self) -> None:
        settings = self._settings
        client = new_client(settings, reconnect=False)
        client.will_set(self._status_topic, "offline", qos=1, retain=True)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_disconnect = self._on_message, self._on_disconnect
        self._ended.clear()
        self._network = None
        client.connect(settings.host, settings.broker_port, settings.keepalive_s)
        self._client = client
        client.loop_start()
        # paho's thread can die without a word, and is_connected() stays true then.
        while not self._closing.is_set() and not self._ended.wait(settings.keepalive_s):
            if self._network is None or not self._network.is_alive() or not self.subscribed.is_set():
                break
        self.subscribed.clear()
        client.on_disconnect = None
        client.disconnect()
        client.loop_stop()

    def _on_connect(self, client: Client, _userdata: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        self._network = threading.current_thread()
        if reason.is_failure:
            self._note(f"refused: {reason}")
            self._ended.set()
        else:
            client.subscribe([(topic, 0) for topic in self._topics])

    def _on_subscribe(self, client: Client, _userdata: Any, _mid: int, reasons: list[ReasonCode], _more: Any) -> None:
        for topic, reason in zip(self._topics, reasons, strict=False):
            if reason.is_failure:
                log.warning("the broker does not let the twin read %r", topic)
        client.publish(self._status_topic, "online", qos=1, retain=True)
        log.info("connected to the broker at %s:%d", self._settings.host, self._settings.broker_port)
        self.connections += 1
        self.subscribed.set()

    def _on_message(self, _client: Client, _userdata: Any, message: MQTTMessage) -> None:
        with suppress(UnicodeDecodeError):  # in the topic
            self._deliver(message.topic, bytes(message.payload), message.retain)

    def _on_disconnect(self, *_: Any) -> None:
        if self.subscribed.is_set():
            self._note("the connection was lost")
        self.subscribed.clear()
        self._ended.set()

    def _note(self, trouble: str) -> None:
        if trouble != self.trouble or self.subscribed.is_set():
            log.warning("broker %s:%d: %s; retrying", self._settings.host, self._settings.broker_port, trouble)
        self.trouble = trouble
