"""The certificate for HTTPS, without which a phone's browser keeps its sensors from a page."""

from __future__ import annotations

import ipaddress
import ssl
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from har_dl.apps.base.access import server_folder, write_secret
from har_dl.core.errors import HarError

# Apple's systems refuse a certificate that is valid for more than 825 days.
_VALID = timedelta(days=800)
_RENEW_BEFORE = timedelta(days=30)


def local_certificate(hosts: Iterable[str]) -> Path:
    """A file with a self-signed certificate for `hosts`, and its key.

    A browser warns once for each certificate, so it is kept until it expires or lacks a host.
    """
    path, names = server_folder() / "certificate.pem", set(map(_name_of, hosts))
    with suppress(FileNotFoundError, ValueError):
        kept = x509.load_pem_x509_certificate(path.read_bytes())
        covered = set(kept.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
        if names <= covered and kept.not_valid_after_utc > datetime.now(UTC) + _RENEW_BEFORE:
            return path
        names |= covered
    write_secret(path, _self_signed(names))
    return path


def tls_context(certificate: Path, key: Path | None = None) -> ssl.SSLContext:
    """From PEM files. Without `key`, the key is in the certificate's file."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        cause = (
            "no certificate with its key was found"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise HarError(
            f"{certificate}{f' and {key}' if key else ''}: cannot be used for HTTPS: {cause}. Give "
            "a PEM certificate with --cert, and its own key, without a password, with --key."
        ) from error
    return context


def _name_of(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host.partition("%")[0]))
    except ValueError:
        return x509.DNSName(host.encode("ascii", "replace").decode())


def _self_signed(names: Iterable[x509.GeneralName]) -> bytes:
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    owner = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "har-dl on this computer")])
    certificate = (
        x509.CertificateBuilder(owner, owner, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _VALID)
        .add_extension(x509.SubjectAlternativeName(list(names)), critical=False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), critical=True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    return certificate.public_bytes(pem) + key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
