import argparse
import asyncio
import socket
import ssl
from datetime import timedelta
from types import SimpleNamespace

import psutil
import pytest
import segno
from aiohttp import web

from har_dl.apps.base import certificate
from har_dl.apps.base.access import reachable_hosts, server_folder, url
from har_dl.apps.base.hosting import HTTPS_PORT_OFFSET, Addresses, listening
from har_dl.apps.base.options import add_server_arguments, announce, security
from har_dl.core.errors import HarError
from tests.support.servers import LAN_HOST, Servers


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("HAR_DL_CACHE", str(tmp_path))


def secured(*arguments, command="live"):
    parser = argparse.ArgumentParser()
    add_server_arguments(parser)
    return security(parser.parse_args(list(map(str, arguments))), command)


@pytest.fixture
def listen():
    async def run(ready, port, https):
        async with listening(web.Application(), "127.0.0.1", port, None, https) as addresses:
            ready(addresses)
            await asyncio.Event().wait()

    servers = Servers()
    yield lambda https, port=0: servers.start(lambda ready: run(ready, port, https))
    servers.stop()


def test_every_address_but_loopback_gets_the_kept_token_until_it_is_renewed():
    assert {secured("--host", host) for host in ("127.0.0.1", "localhost", "::1")} == {(None, None)}
    (token,) = {secured("--host", host)[0] for host in ("0.0.0.0", "::", LAN_HOST, "a.invalid")}
    assert len(token) >= 16
    assert secured("--token", command="studio")[0] != token
    assert token != secured("--new-token")[0] == secured("--token")[0]
    (server_folder() / "live.token").write_text("\n")
    assert len(secured("--token")[0]) >= 16
    assert {path.stat().st_mode & 0o777 for path in server_folder().iterdir()} == {0o600}


def test_the_certificate_is_kept_until_it_lacks_a_host_or_grows_old(monkeypatch):
    def issued(*hosts):
        return certificate.local_certificate(hosts).read_bytes()

    first = issued("localhost")
    assert issued("localhost") == first
    both = issued(LAN_HOST)
    assert first != both == issued("localhost")
    monkeypatch.setattr(certificate, "_RENEW_BEFORE", timedelta(days=801))
    assert issued("localhost") != both


def test_a_client_that_trusts_the_users_certificate_gets_through(listen, tmp_path):
    public, mark, key = (
        certificate.local_certificate(["127.0.0.1"]).read_text().partition("-----BEGIN PRIVATE")
    )
    (tmp_path / "own.crt").write_text(public)
    (tmp_path / "own.key").write_text(mark + key)
    _, https = secured("--cert", tmp_path / "own.crt", "--key", tmp_path / "own.key")
    addresses, client = listen(https), ssl.create_default_context(cadata=public)
    with client.wrap_socket(socket.socket(), server_hostname="127.0.0.1") as secure:
        secure.connect(("127.0.0.1", addresses.https_port))
        secure.sendall(b"GET / HTTP/1.0\r\n\r\n")
        assert b"404" in secure.recv(100)
    assert not addresses.self_signed
    for name, cause in (("own.crt", "with its key"), ("absent.crt", "No such file")):
        with pytest.raises(HarError, match=f"{name}: .*{cause}.*--key"):
            secured("--cert", tmp_path / name)


def test_a_busy_https_port_is_an_error_only_if_it_was_asked_for(listen):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert listen(secured("--token")[1], port - HTTPS_PORT_OFFSET).https_port != port
        with pytest.raises(HarError, match="another --host or --https-port"):
            listen(secured("--https-port", port)[1])


def test_a_phone_gets_a_qr_code_of_https_and_never_of_loopback(capsys):
    segno.make_qr(f"https://{LAN_HOST}:8443/?token=t").terminal(compact=True, border=2)
    code = capsys.readouterr().out
    announce(Addresses((LAN_HOST,), 8000, 8443, "t", True), push_path="/data")
    printed = capsys.readouterr().out
    assert code in printed
    assert f"http://{LAN_HOST}:8000/data?token=t" in printed
    assert "not private" in printed
    announce(Addresses(("127.0.0.1",), 8000, 8443, "t", True))
    printed = capsys.readouterr().out
    assert printed.isascii()
    assert "--host 0.0.0.0" in printed


def test_all_interfaces_are_named_by_an_address_that_a_phone_can_reach(monkeypatch):
    known = {"lo": "127.0.0.1", "docker": "172.17.0.1", "wifi": "192.168.1.7", "off": "10.0.0.2"}
    entries = {k: [SimpleNamespace(family=socket.AF_INET, address=v)] for k, v in known.items()}
    monkeypatch.setattr(psutil, "net_if_addrs", lambda: entries)
    stats = {name: SimpleNamespace(isup=name != "off") for name in known}
    monkeypatch.setattr(psutil, "net_if_stats", lambda: stats)
    assert reachable_hosts("0.0.0.0") == ["192.168.1.7", "172.17.0.1"]
    for virtual, real in ("vboxnet0", "wlan0"), ("Ethernet 2", "Ethernet"):
        known = {virtual: "192.168.56.1", real: "10.0.0.23"}
        entries = {k: [SimpleNamespace(family=socket.AF_INET, address=v)] for k, v in known.items()}
        stats = {name: SimpleNamespace(isup=True) for name in known}
        assert reachable_hosts("0.0.0.0")[0] == "10.0.0.23"
    assert url("::1", 80, "/data", "t") == "http://[::1]:80/data?token=t"
