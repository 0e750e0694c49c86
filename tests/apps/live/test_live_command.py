import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from itertools import islice

import numpy as np
import pytest

from har_dl import ReadOptions, load
from har_dl.live import main
from tests.apps.live.phones import Phone, request, states
from tests.support.synthetic import motion, write_csv


@contextmanager
def command(*arguments):
    """Yields what it printed on starting. Then Ctrl-C must end it without a traceback."""
    line = [sys.executable, "-m", "har_dl.live", *map(str, arguments), "--port", "0"]
    with subprocess.Popen(
        line,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        # A suite that runs in the background passes on that SIGINT is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            printed = ""
            while "Ctrl-C" not in printed:
                printed += process.stdout.readline() or pytest.fail(process.stderr.read())
            yield printed
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=30)[1] == "Stopped.\n"
        finally:
            process.kill()


def test_a_token_is_printed_in_the_urls(live_model):
    with command(live_model, "--token", "--sign", "ios") as printed:
        page, push = re.findall(r"http://\S+", printed)
        assert re.search(r"https://127\.0\.0\.1:\d+/\?token=" + page.partition("=")[2], printed)
        assert request(page.partition("?")[0])[0] == 403
        assert {request(push, m)[0] for m in Phone("ios", "walk", 5).messages()} == {200}
        state = next(states(page))
        assert state["label"] == "walk"
        assert "as --sign says" in state["notes"][0]


def test_a_replay_with_reading_options_ends_as_predict_does(live_model, tmp_path):
    time_s = np.r_[0:10:0.01, 3600:3608:0.01]
    moves = [motion(label, time_s) for label in ("walk", "still")]
    accel, gyro = (np.r_[moves[0][k][:1000], moves[1][k][1000:]] for k in ("accel", "gyro"))
    path, header = tmp_path / "run.csv", "time,acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z"
    np.savetxt(path, np.c_[time_s, -accel, gyro], "%.5f", ",", header=header, comments="")
    timeline = load(live_model).predict(path, read_options=ReadOptions(sign="ios"))
    with command(live_model, "--replay", path, "--speed", 40, "--sign", "ios") as printed:
        (page,) = re.findall(r"http://\S+", printed)
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/", page)
        state = next(state for state in islice(states(page), 100) if state["phase"] == "finished")
        assert request(page + "data", {})[0] == 499
    assert (state["label"], state["steps"]) == ("still", timeline.steps)
    assert state["windows"] == len(timeline.windows)
    assert state["signal"][-1][3] > 9


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--speed", "2"], "need --replay"),
        (["--accel-unit", "g"], "need --replay"),
        (["--replay", "short.csv", "--speed", "0"], "--speed 0"),
        (["--port", "70000"], "--port 70000"),
        (["--threshold", "2"], "--threshold 2"),
        (["--replay", "absent.csv"], "absent.csv"),
        (["--replay", "short.csv"], "shorter than a window"),
    ],
)
def test_mistakes_end_in_a_line(arguments, cause, live_model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "short.csv", "walk", seconds=2)
    assert main([str(live_model), *arguments]) == 1
    assert cause in capsys.readouterr().err


def test_a_port_in_use_is_named(live_model):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        line = [sys.executable, "-m", "har_dl.live", live_model, "--port", port]
        done = subprocess.run(line, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert re.fullmatch(f"Error: Cannot listen on 127.0.0.1, port {port}: .*--port.\n", done.stderr)
