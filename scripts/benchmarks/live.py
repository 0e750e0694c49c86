"""`har-dl live` as a process, with a mock phone: the wait for a label, and memory over hours."""

from __future__ import annotations

import argparse
import json
import re
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import count, islice
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import psutil

from scripts.benchmarks.common import train
from tests.apps.live.phones import EPOCH_NS, Phone, request, states

TARGET_MS = 100
_LAP_S = 60
_LATENCY_S = 240


def _bodies(session: str, batch_s: float) -> Iterator[tuple[bytes, float]]:
    """An Android phone that walks for ever at 100 Hz: each message, and its last time."""
    phone = Phone("android", "walk", _LAP_S + 1, sessionId=session)
    lap = list(islice(phone.messages(batch_s), round(_LAP_S / batch_s)))
    for number in count():
        message, shift_ns = lap[number % len(lap)], number // len(lap) * _LAP_S * 10**9
        payload = [entry | {"time": entry["time"] + shift_ns} for entry in message["payload"]]
        body = json.dumps(message | {"messageId": number, "payload": payload}).encode()
        yield body, (payload[-1]["time"] - EPOCH_NS) / 1e9


def _post(page: str, body: bytes) -> None:
    status, text = request(page + "data", body)
    if status != 200:
        raise SystemExit(f"The server answered {status}: {text}")


def _latencies_ms(page: str, batch_s: float) -> list[float]:
    """From the start of a POST until a viewer has the label of a window that it completed."""
    found, windows = [], 0
    with closing(states(page)) as seen:
        for body, last_s in islice(_bodies(f"{batch_s}", batch_s), round(_LATENCY_S / batch_s)):
            started = time.perf_counter()
            _post(page, body)
            if last_s < 1:  # the server is still finding out which sensors there are
                continue
            state = next(state for state in seen if abs(state["now_s"] - last_s) < 1e-3)
            if state["windows"] > windows:
                found.append(1000 * (time.perf_counter() - started))
            windows = state["windows"]
    return found


def _memory_mb(page: str, server: psutil.Process, hours: float) -> list[float]:
    """Resident memory after each tenth of the time, beside a viewer that never reads."""
    bodies, found = _bodies("long", 1.0), []
    with socket.create_connection(("127.0.0.1", urlsplit(page).port)) as stalled:
        stalled.sendall(b"GET /state HTTP/1.1\r\nHost: localhost\r\n\r\n")
        for _ in range(10):
            for body, _ in islice(bodies, round(360 * hours)):
                _post(page, body)
            found.append(server.memory_info().rss / 2**20)
    return found


def main(argv: Sequence[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", type=Path, help="by default, a CNN is trained on watch")
    parser.add_argument("--hours", type=float, default=4.0, help="of signal, sent without waiting")
    args = parser.parse_args(argv)
    model = args.model or train("model=cnn", "trainer.max_epochs=1")
    command = [sys.executable, "-m", "har_dl.live", str(model), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            page = re.findall(r"http://\S+", server.stdout.readline())[0]
            for batch_s in (0.2, 1.0):
                waits_ms = _latencies_ms(page, batch_s)
                print(
                    f"Batches of {batch_s} s, {len(waits_ms)} labels: median "
                    f"{np.median(waits_ms):.0f} ms, worst {max(waits_ms):.0f} ms "
                    f"(target: {TARGET_MS} ms)"
                )
            memory_mb = _memory_mb(page, psutil.Process(server.pid), args.hours)
            figures = " ".join(f"{mb:.1f}" for mb in memory_mb)
            print(f"MB after each tenth of {args.hours:g} h (target: flat): {figures}")
        finally:
            server.send_signal(signal.SIGTERM)


if __name__ == "__main__":
    main(sys.argv[1:])
