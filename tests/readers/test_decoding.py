import tracemalloc

import pytest

from har_dl.readers.decoding import decoded, text_opener

ENCODINGS = ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LABELS = ["aufwärts", "é", "走", "ζω", "ÄÖÜ", "½ Kniebeuge", "🏃", "µ°²", "a"]
HEADERS = ["path,label", '"Time (s)";"X (m/s²)"', "时间\t加速度X(g)", "-------- Data File -------"]


def text_of(path):
    with text_opener(path)() as file:
        return file.read()


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_any_text_comes_back_however_short_or_odd(tmp_path, encoding):
    path = tmp_path / "a.csv"
    for header in HEADERS:
        for label in LABELS:
            for rows in (1, 3, 4000):
                text = header + "\n" + f"{label}/1.25,-3.5,{label}\n" * rows
                if text.encode(encoding, "ignore").decode(encoding) == text:
                    path.write_bytes(text.encode(encoding))
                    assert text_of(path) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_first_accent_may_come_late_and_the_file_is_not_held_in_memory(tmp_path, encoding):
    text = "0.02,1.5,2.5,9.81,walk\n" * 400_000 + "0.04,1.5,2.5,9.81,café"
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    decoded(b"The library is imported.")
    tracemalloc.start()
    text_opener(tmp_path / "a.csv")
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < len(text) / 4
    assert text_of(tmp_path / "a.csv") == text
