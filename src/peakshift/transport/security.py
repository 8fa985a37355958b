"""Credentials and certificates. They come from the environment, so no command line or result holds them."""

import os
import ssl
from urllib.parse import unquote

from paho.mqtt.client import WebsocketConnectionError

from peakshift.model.errors import BrokerError, InputError
from peakshift.transport.address import BrokerAddress

# OpenSSL's codes for what is wrong with a certificate.
_OUT_OF_DATE = (9, 10)
_OTHER_NAME = (62, 64)
_NO_KEY_USAGE = 92
_STRICT_RULES = range(78, 95)  # Python applies them from 3.13 on


def credentials() -> tuple[str | None, str | None]:
    user, password = _setting("USERNAME"), _setting("PASSWORD")
    if password and not user:
        raise InputError("PEAKSHIFT_PASSWORD is set, but PEAKSHIFT_USERNAME is not. Set both.")
    return user, password


def tls_context() -> ssl.SSLContext:
    authority, certificate, key = _setting("CA_FILE"), _setting("CERT_FILE"), _setting("KEY_FILE")
    if key and not certificate:
        raise InputError("PEAKSHIFT_KEY_FILE is set, but PEAKSHIFT_CERT_FILE is not. Set both.")
    try:
        context = ssl.create_default_context(cafile=authority)
    except OSError as error:
        raise InputError(
            f"PEAKSHIFT_CA_FILE: cannot read a PEM certificate from {authority}: {error}."
        ) from None
    if certificate:
        try:
            context.load_cert_chain(certificate, key, password="")  # never a prompt, which would hang a host
        except OSError as error:
            raise InputError(
                f"PEAKSHIFT_CERT_FILE and PEAKSHIFT_KEY_FILE: cannot read a PEM certificate and its "
                f"unencrypted key from {certificate} and {key or certificate}: {error}."
            ) from None
    return context


def reason_in_words(address: BrokerAddress, code: object, properties: object) -> str:
    """The broker's own words are left out if they repeat a part of the URL's query."""
    words = "".join(filter(str.isprintable, getattr(properties, "ReasonString", "")))
    values = [pair.split("=", 1)[-1] for pair in address.query.split("&")]
    tells = any(len(value) > 3 and unquote(value) in unquote(words) for value in values)
    return f'{code} ("{words[:300]}")' if words and not tells else str(code)


def refusal(address: BrokerAddress, reason: str) -> BrokerError:
    """For a broker that answered our greeting with a no."""
    advice = ""
    if reason.startswith(("Not authorized", "Bad user name")):
        advice = (
            " The user name or password is wrong: check PEAKSHIFT_USERNAME and PEAKSHIFT_PASSWORD."
            if _setting("USERNAME")
            else " If it needs a login, set PEAKSHIFT_USERNAME and PEAKSHIFT_PASSWORD."
        )
    if reason.startswith(("Not authorized", "Client identifier")):
        advice += " If it allows only certain client ids, give one in PEAKSHIFT_CLIENT_ID."
    return BrokerError(f"The broker at {address} refused the connection: {reason}.{advice}")


def refused_subscription(address: BrokerAddress, topic: str, reason: str, filters: int) -> BrokerError:
    return BrokerError(
        f"The broker at {address} refused a subscription to {topic}: {reason}. Its access rules must "
        f"let this user read the run's topics, and it must allow {filters} subscriptions."
        + " With --wire bundled, a host needs only a few."
        * (filters > 20)
    )


def closure(address: BrokerAddress, reason: str) -> str:
    """For a connection that the broker ended. "Unspecified error" is paho's word for no reason."""
    said = "" if reason in ("", "Unspecified error") else f": {reason}"
    rival = " Check that no other process has the same PEAKSHIFT_CLIENT_ID." * ("*" not in address.client_id)
    return f"The broker at {address} closed the connection{said}.{rival}"


def unreachable(address: BrokerAddress, error: Exception, limit_s: float, last_words: str) -> BrokerError:
    """For a connection that failed before it was ready."""
    if last_words and isinstance(error, ConnectionResetError):
        return BrokerError(closure(address, last_words))
    if isinstance(error, WebsocketConnectionError):
        return BrokerError(
            f"The server at {address} opened no WebSocket on the path {address.path}. Check the port, the "
            "path and any token (PEAKSHIFT_URL_QUERY), and whether it wants wss://, mqtt:// or mqtts://."
        )
    if isinstance(error, ssl.SSLCertVerificationError):
        return BrokerError(
            f"The certificate of the broker at {address} is not trusted: {error.verify_message.rstrip('.')}. "
            + _cure(error.verify_code)
        )
    if address.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        which = (
            "did not accept our client certificate" if _setting("CERT_FILE") else "wants a client certificate"
        )
        return BrokerError(
            f"The broker at {address} broke off the TLS handshake. Either it {which} "
            "(PEAKSHIFT_CERT_FILE and PEAKSHIFT_KEY_FILE), or that port does not speak "
            f"{'MQTT' if address.path is None else 'WebSockets'} over TLS."
        )
    if isinstance(error, TimeoutError):
        cause = f"it gave no answer within {limit_s:g} s"
    elif isinstance(error, ConnectionResetError):
        others = "mqtts:// or ws://" if address.path is None else "wss:// or mqtt://, or another path"
        cause = f"it closed the connection, as one does that wants {others}"
    else:
        cause = (getattr(error, "strerror", None) or str(error)).lower()
    return BrokerError(
        f"Cannot reach the broker at {address}: {cause}. Check that an MQTT broker listens there."
    )


def _cure(code: int) -> str:
    if code == _NO_KEY_USAGE:
        return (
            "From Python 3.13 on, an authority's certificate must have a key-usage extension. Issue it again "
            "with the same key and subject, by `openssl req -x509 -addext keyUsage=critical,keyCertSign`, "
            "or use Python 3.12."
        )
    if code in _STRICT_RULES:
        return (
            "From Python 3.13 on, certificates must follow RFC 5280 strictly. Issue them again with that put "
            "right, as broker/secure/certificates.sh does, or use Python 3.12."
        )
    if code in _OUT_OF_DATE:
        return "Renew it, or check this machine's clock."
    if code in _OTHER_NAME:
        return "Use the host name that it was made for."
    if authority := _setting("CA_FILE"):
        return f"PEAKSHIFT_CA_FILE is {authority}. It must hold the authority that signed this certificate."
    return "Set PEAKSHIFT_CA_FILE to the certificate of the authority that signed it."


def _setting(name: str) -> str | None:
    return os.environ.get(f"PEAKSHIFT_{name}") or None
