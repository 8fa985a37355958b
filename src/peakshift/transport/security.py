"""Credentials and certificates. They come from the environment, so no command line or result holds them."""

import os
import ssl

from peakshift.model.errors import BrokerError, InputError
from peakshift.transport.address import BrokerAddress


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


def refusal(address: BrokerAddress, reason: str) -> BrokerError:
    """For a broker that answered our greeting with a no."""
    user = _setting("USERNAME")
    advice = (
        "The user name or password is wrong: check PEAKSHIFT_USERNAME and PEAKSHIFT_PASSWORD."
        if user
        else "If it needs a login, set PEAKSHIFT_USERNAME and PEAKSHIFT_PASSWORD."
    )
    about_login = "authorized" in reason or "password" in reason
    return BrokerError(
        f"The broker at {address} refused the connection: {reason}. {advice * about_login}".strip()
    )


def tls_failure(address: BrokerAddress, error: BaseException | None) -> BrokerError | None:
    """Says what went wrong if it was the TLS handshake."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return BrokerError(
            f"The certificate of the broker at {address} is not trusted: {error.verify_message.rstrip('.')}. "
            "Set PEAKSHIFT_CA_FILE to the certificate of the authority that signed it, and use the host name "
            "that it was made for."
        )
    if address.tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        which = (
            "did not accept our client certificate" if _setting("CERT_FILE") else "wants a client certificate"
        )
        return BrokerError(
            f"The broker at {address} broke off the TLS handshake. Either it {which} "
            "(PEAKSHIFT_CERT_FILE and PEAKSHIFT_KEY_FILE), or that port does not speak TLS."
        )
    return None


def _setting(name: str) -> str | None:
    return os.environ.get(f"PEAKSHIFT_{name}") or None
