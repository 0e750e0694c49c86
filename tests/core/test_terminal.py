import io
import re
import shlex
import sys
from pathlib import Path

import pytest

import har_dl
from har_dl import describe
from har_dl.core.terminal import command_line, print_table, say, shell_quoted
from tests.support.synthetic import write_csv

# What cmd.exe and then Microsoft's C runtime turn back into the word.
FOR_WINDOWS = {
    r"resume=runs\2026-01-01\a": r"resume=runs\2026-01-01\a",
    r"C:\Meine Läufe\it's": '"C:\\Meine Läufe\\it\'s"',
    "data.sensors=[accel,gyro]": '"data.sensors=[accel,gyro]"',
    "R&D|<a>^": '"R&D|<a>^"',
    'data.path="a & b"': '"data.path=""a & b"""',
    "my runs\\": '"my runs\\\\"',
    "%PATH%": '^%"PATH"^%',
    "": '""',
}


@pytest.mark.parametrize("word", FOR_WINDOWS)
def test_a_word_is_quoted_for_the_systems_shell(word, monkeypatch):
    monkeypatch.setattr(sys, "platform", "linux")
    assert shlex.split(command_line("train", [word])) == ["har-dl", "train", word]
    monkeypatch.setattr(sys, "platform", "win32")
    assert shell_quoted(word) == FOR_WINDOWS[word]


def test_no_other_module_quotes_for_a_posix_shell():
    sources = Path(har_dl.__file__).parent.rglob("*.py")
    quoting = [p.name for p in sources if re.search(rb"shlex\.(quote|join)", p.read_bytes())]
    assert quoting == ["terminal.py"]


@pytest.mark.parametrize("through", ["say", "table", "command"])
def test_a_chinese_label_is_escaped_in_cp1252(through, monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(output := io.BytesIO(), "cp1252"))
    if through == "say":
        say("走路 ä")
    elif through == "table":
        print_table(["label"], [["走路 ä"]])
    else:
        assert describe.main([str(write_csv(tmp_path / "走路 ä.csv", "walk", 5))]) == 0
    sys.stdout.flush()
    assert r"\u8d70\u8def ä" in output.getvalue().decode("cp1252")
