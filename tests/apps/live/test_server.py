import socket
import time
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlsplit

import pytest

from har_dl.apps.base import server
from tests.apps.live.phones import Phone, request, states


def test_a_viewer_waits_for_the_next_message(serve, monkeypatch):
    monkeypatch.setattr(server, "_LONGEST_POLL_S", 20)
    address = serve()
    seen = states(address)
    assert next(seen)["phase"] == "waiting"
    with ThreadPoolExecutor() as viewer:
        waiting = viewer.submit(next, seen)
        time.sleep(0.2)
        assert not waiting.done()
        assert request(f"{address}/data", next(Phone("ios", "walk", 4).messages(5)))[0] == 200
        assert waiting.result(timeout=10)["label"] == "walk"


def test_a_missing_sensor_is_answered_with_499(serve):
    address, phone = serve(), Phone("ios", "walk", 2, sensors=["accelerometer", "gyroscope"])
    status, text = request(f"{address}/data", next(phone.messages()))
    assert status == 499
    assert "Switch on Gravity" in text


def test_bad_bodies_are_refused_and_the_server_goes_on(serve, caplog):
    address = serve()
    for body in (b"{", b"[1]", b'{"payload": 3}', b"\xff\xfe\x00", b"[" * 100_000):
        assert request(f"{address}/data", body)[0] == 400
    assert request(f"{address}/data", b"not gzip", {"Content-Encoding": "gzip"})[0] == 400
    assert request(f"{address}/data", b" " * (server.MAX_BODY_MB * 2**20 + 1))[0] == 413
    with socket.create_connection(("127.0.0.1", urlsplit(address).port)) as plain:
        plain.sendall(b"no request\r\n\r\n")
        assert b"400" in plain.recv(100)
    assert request(f"{address}/data", b"")[0] == 200
    assert not [record for record in caplog.records if record.exc_info]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Host": "elsewhere.invalid"}, 403),
        ({"Host": "localhost.elsewhere.invalid"}, 403),
        ({"Host": "["}, 403),
        ({"Origin": "http://elsewhere.invalid"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_without_a_token_only_own_pages_get_in(headers, status, serve):
    address = serve()
    assert request(address, None, headers)[0] == status
    assert request(f"{address}/data", {}, headers)[0] == status


def test_with_a_token_every_path_needs_it(serve):
    address = serve(token="secret")
    for query in ("", "?token=", "?token=secre", "?token=%C3%A4%ff"):
        for path, body in (("/", None), ("/state", None), ("/data", {}), ("/", {})):
            status, text = request(address + path + query, body)
            is_stale = query not in ("", "?token=")
            assert status == (499 if is_stale and body is not None else 403)
            assert ("out of date" if is_stale else "missing") in text
    assert request(f"{address}/?token=secret", None, {"Host": "laptop.invalid"})[0] == 200
    assert request(f"{address}/data?token=secret", {})[0] == 200
