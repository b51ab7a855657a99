"""An MQTT client set up from the site file."""

import socket
import ssl

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from sensors.errors import InputError
from twin.site.base import read_secret
from twin.site.network import Mqtt


def new_client(settings: Mqtt, client_id: str = "", reconnect: bool = True) -> Client:
    """With login and TLS in place, but not connected. The session is clean, so the broker queues nothing for it."""
    client = Client(
        CallbackAPIVersion.VERSION2, client_id=client_id, clean_session=True, reconnect_on_failure=reconnect
    )
    if settings.username is not None:
        password = read_secret("mqtt.password", settings.password_env, settings.password_file)
        client.username_pw_set(settings.username, password)
    if settings.encrypted:
        client.tls_set_context(_tls_context(settings))
    client.on_socket_open = _send_at_once
    return client


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.ca_file: {settings.ca_file} is not a readable PEM certificate: {error}") from None
    if settings.cert_file is not None:
        try:
            # An empty password makes an encrypted key fail instead of prompting.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise InputError(
                f"mqtt.cert_file: cannot load {settings.cert_file} with its key: {error}; "
                "both must be readable PEM files, and the key must have no passphrase"
            ) from None
    return context


def _send_at_once(_client: Client, _userdata: object, connection: object) -> None:
    if isinstance(connection, socket.socket):
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
