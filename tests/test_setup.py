"""`scripts/setup`, in a copy of the project whose pip only writes down what it is asked."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
INDEX = "file:///torch-index"
# Fails where its arguments match the pattern in FAILS.
PIP = 'shift 3; echo "$*" >> "$CALLS"; ! [[ $* =~ $FAILS ]]'
NO_LOCAL_BUILD = r"--no-deps torch==[0-9.]+\+cpu"


@pytest.fixture
def set_up(tmp_path):
    project, tools = tmp_path / "my project", tmp_path / "tools"

    def program(path, text):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/usr/bin/env bash\n{text}\n", encoding="utf-8")
        path.chmod(0o755)

    def run(fails="^$", system="Linux", machine="x86_64", macos="15.1", gpu=False):
        program(project / ".venv/bin/python", PIP)
        program(project / ".venv/bin/pip", "")
        program(tools / "uname", f"[ $1 = -s ] && echo {system} || echo {machine}")
        program(tools / "sw_vers", f"echo {macos}")
        program(tools / "nvidia-smi", "true" if gpu else "false")
        program(tools / "timeout", 'echo "within $1 s:" >> "$CALLS"; shift; "$@"')
        (project / "scripts").mkdir(exist_ok=True)
        for name in ("scripts/setup", "pyproject.toml", "constraints.txt"):
            shutil.copy(ROOT / name, project / name)
        (calls := tmp_path / "calls").write_bytes(b"")
        variables = {"CALLS": str(calls), "FAILS": fails, "HAR_DL_TORCH_INDEX": INDEX}
        done = subprocess.run(
            [project / "scripts/setup"],
            env=os.environ | variables | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"},
            capture_output=True,
            text=True,
        )
        text = calls.read_text(encoding="utf-8").replace(f" -c {project}/constraints.txt", "")
        return done, text.replace(str(project), ".").splitlines()

    return run


@pytest.fixture
def cpu_build():
    pins = (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    return next(pin for pin in pins if pin.startswith("torch==")) + "+cpu"


USUAL = ["install torch", "install -e ."]
PROBE = ["within 10 s:", f"index versions torch --index-url {INDEX} --retries 0"]


def test_linux_without_a_gpu_takes_the_cpu_build_from_its_index_once(set_up, cpu_build):
    done, calls = set_up(fails=NO_LOCAL_BUILD)
    assert done.returncode == 0
    assert calls[1:] == [*PROBE, f"install --no-deps --index-url {INDEX} {cpu_build}", *USUAL]
    assert set_up()[1] == []


def test_a_cpu_build_that_pip_finds_itself_needs_no_other_index(set_up, cpu_build):
    assert set_up()[1] == [f"install --no-deps {cpu_build}", *USUAL]


def test_without_that_index_it_says_so_and_goes_on(set_up):
    done, calls = set_up(fails=f"{NO_LOCAL_BUILD}|{INDEX}")
    assert (done.returncode, calls[1:]) == (0, [*PROBE, *USUAL])
    assert "No CPU build" in done.stderr


@pytest.mark.parametrize("computer", [{"gpu": True}, {"system": "Darwin", "machine": "arm64"}])
def test_a_gpu_or_a_new_mac_gets_the_usual_build(computer, set_up):
    assert set_up(**computer)[1] == USUAL


@pytest.mark.parametrize("mac", [{"machine": "x86_64"}, {"machine": "arm64", "macos": "13.6.1"}])
def test_a_mac_without_a_wheel_is_told_at_once(mac, set_up):
    done, calls = set_up(system="Darwin", **mac)
    assert (done.returncode, calls) == (1, [])
    assert "Apple silicon and macOS 14" in done.stderr


def test_a_failed_install_is_tried_again_next_time(set_up):
    assert set_up(fails="install .* -e ", gpu=True)[0].returncode == 1
    assert set_up(gpu=True)[1] == USUAL
