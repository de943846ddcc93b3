"""Explaining the usual mistakes with a gateway's certificate."""

import re
import ssl

_RIGHT_WAY = 'tls=ssl.create_default_context(cafile="cert.pem")'
_UNTRUSTED = re.compile("self.signed certificate|unable to get local issuer certificate")


def check_tls(given: object) -> None:
    if given and not isinstance(given, ssl.SSLContext):
        raise TypeError(f"tls must be an ssl.SSLContext, as in {_RIGHT_WAY}")


def with_advice(cause: str) -> str:
    if not _UNTRUSTED.search(cause):
        return cause
    return f"{cause}; to trust it, give a client {_RIGHT_WAY}, or a command LEDGERWIRE_TLS_CA"
