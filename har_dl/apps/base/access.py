"""Who may reach the server, and under which addresses."""

from __future__ import annotations

import ipaddress
import re
import secrets
import socket
from collections.abc import Mapping
from pathlib import Path
from urllib.parse import urlsplit

from har_dl.core.files import atomic_path
from har_dl.core.locations import cache_root

# A token may have to be typed on a phone: no capitals and no look-alikes. 16 of them hold 79 bits.
_TOKEN_LETTERS = "abcdefghjkmnpqrstuvwxyz23456789"
_TOKEN_LENGTH = 16
_WIFI = re.compile(r"^(wl|wi-?fi|en0$)", re.I)
_VIRTUAL = re.compile(r"^(br|docker|veth|vir|vbox|vm|lx|u?tun|tap|wg|tailscale|zt)|vpn", re.I)


def is_loopback(host: str) -> bool:
    """Decided by the spelling alone, since whoever owns a name decides what it resolves to."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def write_secret(path: Path, content: bytes) -> None:
    """Write a file that only its owner can read."""
    with atomic_path(path) as scratch:
        scratch.touch(0o600)
        scratch.write_bytes(content)


def kept_token(command: str, renew: bool = False) -> str:
    """The token of `command`. It outlasts the server, so that saved URLs keep working."""
    path = server_folder() / f"{command}.token"
    token = path.read_text("ascii", "replace").strip() if path.exists() and not renew else ""
    if len(token) != _TOKEN_LENGTH or set(token) - set(_TOKEN_LETTERS):
        token = "".join(secrets.choice(_TOKEN_LETTERS) for _ in range(_TOKEN_LENGTH))
        write_secret(path, token.encode())
    return token


def server_folder() -> Path:
    """Where tokens and the certificate are kept: apart from recordings, which get shared."""
    return cache_root() / "server"


def refusal(token: str | None, offered: str, headers: Mapping[str, str]) -> str | None:
    """Why a request is refused, if it is."""
    if token is not None:
        if secrets.compare_digest(offered.encode(errors="replace"), token.encode()):
            return None
        cause = "is out of date or mistyped" if offered else "is missing"
        return f"The token in this URL {cause}. Use the URL or the QR code that har-dl prints."
    # Without a token, a page from elsewhere in the user's own browser is the danger: it can post
    # here (which shows in Origin), or point its own name at loopback (which shows in Host).
    host, origin = headers.get("Host", ""), headers.get("Origin")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if local and origin in (None, f"http://{host}", f"https://{host}"):
        return None
    return "Only this computer's own pages may use this server. For others, start it with --token."


def reachable_hosts(host: str) -> list[str]:
    """What to put in a URL for a server that listens on `host`, the likeliest first."""
    if host not in ("0.0.0.0", "::"):
        return [host]
    import psutil

    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    up = {name for name, state in psutil.net_if_stats().items() if state.isup}
    found = [
        (_unlikeliness(name, entry.address), entry.address)
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if name in up and entry.family == family and _reaches_others(entry.address)
    ]
    return [address for _, address in sorted(found)] or ["localhost"]


def _reaches_others(address: str) -> bool:
    parsed = ipaddress.ip_address(address)
    return not (parsed.is_loopback or parsed.is_link_local)


def _unlikeliness(adapter: str, address: str) -> tuple[bool, ...]:
    """Windows calls a virtual adapter "Ethernet 2", but such a network gives its host number 1."""
    is_virtual, is_wifi = bool(_VIRTUAL.search(adapter)), bool(_WIFI.search(adapter))
    return not is_wifi, is_virtual, address.endswith(".1"), not address.startswith("192.168.")


def url(host: str, port: int, path: str, token: str | None, scheme: str = "http") -> str:
    name = f"[{host}]" if ":" in host else host
    return f"{scheme}://{name}:{port}{path}" + (f"?token={token}" if token else "")
