import tracemalloc
import zipfile

import numpy as np
import pytest

from har_dl import HarError, read
from har_dl.readers.containers.archive import unpacked
from har_dl.readers.decoding import decode, text_opener
from tests.readers import exports

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LABELS = ["aufwärts", "é", "走", "ζω", "ÄÖÜ", "½ Kniebeuge", "🏃", "µ°²", "a"]


def labelled(path, labels, encoding):
    t = exports.clock()
    exports.plain(path, t, label=np.array(labels)[np.arange(len(t)) * len(labels) // len(t)])
    path.write_bytes(path.read_text("utf-8").encode(encoding))
    return path


@pytest.mark.parametrize("encoding", UNICODE)
def test_unicode_comes_back_however_short_or_odd_and_whatever_the_option(tmp_path, encoding):
    path, notes = tmp_path / "a.csv", []
    for label in LABELS:
        for rows in (1, 4000):
            text = "path,label\n" + f"{label}/1.25,-3.5,{label}\n" * rows
            path.write_bytes(text.encode(encoding))
            with text_opener(path, None, notes)() as file:
                assert file.read() == text
            assert decode(text.encode(encoding), "cp1251") == text
    assert not notes


@pytest.mark.parametrize(
    ("encoding", "named", "labels"),
    [
        ("cp1252", "windows-1252", ["Hüpfen", "montaña"]),
        ("cp1250", "windows-1250", ["chůze", "běh", "ležení"]),
        ("cp1251", "windows-1251", ["ходьба", "прыжки"]),
        ("gbk", "gb18030", ["走路", "跑步"]),
        ("shift_jis", "Shift_JIS", ["歩く", "走る", "ジャンプ"]),
    ],
)
def test_labels_in_a_code_page_are_read_and_the_encoding_is_named(
    tmp_path, encoding, named, labels
):
    recording = read(labelled(tmp_path / "a.csv", labels, encoding))
    assert [span.label for span in recording.labels] == labels
    assert any(named in warning and "--encoding" in warning for warning in recording.warnings)


def test_a_given_encoding_wins_over_the_guess(tmp_path):
    path = labelled(tmp_path / "a.csv", ["é", "ü"], "mac_roman")
    assert [span.label for span in read(path, encoding="mac_roman").labels] == ["é", "ü"]
    with pytest.raises(HarError, match="--encoding klingon"):
        read(path, encoding="klingon")


def test_names_in_a_zip_take_the_encoding_too(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "a.zip", "w") as archive:
        archive.writestr("QQQQ.csv", "1")
    path.write_bytes(path.read_bytes().replace(b"QQQQ", "走路".encode("gbk")))
    with unpacked(path, None, notes := []):
        assert "--encoding" in notes[0]
    with unpacked(path, "gbk") as folder:
        assert [child.name for child in folder.iterdir()] == ["走路.csv"]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late_and_the_file_is_not_held_in_memory(tmp_path, encoding):
    text = "0.02,1.5,2.5,9.81,walk\n" * 400_000 + "0.04,1.5,2.5,9.81,café\n"
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    tracemalloc.start()
    opener = text_opener(tmp_path / "a.csv")
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < len(text) / 4
    with opener() as file:
        assert file.read() == text
