"""TLS for brokers. The broker's certificate and name are always checked."""

import ssl
from typing import NoReturn

from streamkf.errors import UsageError
from streamkf.transports.mqtt.address import Access


def make_context(access: Access) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=access.ca_file)
    except OSError as error:
        raise UsageError(f"cannot use --ca-file {access.ca_file}: {explain(error)}") from None
    if access.ca_file:
        # Python 3.13 would refuse an authority with no key usage, as Mosquitto's manual makes it.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if access.alpn:
        context.set_alpn_protocols([access.alpn])
    if access.key_file and not access.cert_file:
        raise UsageError("--key-file needs --cert-file")
    if access.cert_file:
        try:
            context.load_cert_chain(access.cert_file, access.key_file, _refuse_passphrase)
        except OSError as error:
            raise UsageError(
                f"cannot use the client certificate {access.cert_file} with the key in "
                f"{access.key_file or 'the same file'}: {explain(error)}"
            ) from None
    return context


def _refuse_passphrase() -> NoReturn:
    raise UsageError("the client key is encrypted; store it decrypted, readable only by its user")


def explain(error: OSError | str) -> str:
    """OpenSSL's complaint, and what to look at."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the broker's certificate was not accepted ({error.verify_message.rstrip('.')}). "
            "Check the host name, and give its authority with --ca-file"
        )
    if isinstance(error, OSError) and not isinstance(error, ssl.SSLError):
        return str(error.strerror)
    text = str(error).rpartition("] ")[2].partition(" (_ssl.c")[0]
    if "alert" in text:
        return f"the broker refused ({text}). Check the client certificate: --cert-file, --key-file"
    return "it is not in PEM form" if text == "PEM lib" else text
