import numpy as np
import pytest

from har_dl.core.errors import HarError
from har_dl.corpus.loading import load_corpus
from har_dl.datasets.wisdm import Wisdm
from tests.support.synthetic import motion


def raw_text():
    """Ten seconds of each of two activities by three people, with the real file's faults."""
    lines = []
    for user in (33, 4, 11):
        for number, (activity, gait) in enumerate([("Walking", "walk"), ("Sitting", "still")]):
            time_s = np.arange(200) / 20
            stamps = ((1000 * user + 300 * number + time_s) * 1e9).round().astype(int)
            rows = zip(stamps, motion(gait, time_s, user)["accel"], strict=True)
            run = [f"{user},{activity},{t},{x:.3f},{y:.3f},{z:.3f};" for t, (x, y, z) in rows]
            run[20] = run[20].replace(";", ",;")
            run[40] = run[40].rpartition(",")[0] + ","
            run[60:62] = [run[60] + run[61], ""]
            run[80:80] = [run[79]]
            run[100:100] = [f"{user},{activity},0,0,0,0.0;"] * 30
            lines += run
    return "\n".join(lines)


def test_the_raw_file_is_found_in_its_folder_and_read_through_its_faults(tmp_path):
    (tmp_path / "WISDM_ar_v1.1").mkdir()
    (tmp_path / "WISDM_ar_v1.1/WISDM_ar_v1.1_raw.txt").write_text(raw_text())
    corpus = load_corpus(Wisdm(tmp_path), rate_hz=20)
    assert sorted((each.subject, each.label.lower()) for each in corpus.segments) == [
        (user, label) for user in ("11", "33", "4") for label in ("sitting", "walking")
    ]
    for each in corpus.segments:
        gait = "walk" if each.label.lower() == "walking" else "still"
        expected = motion(gait, np.arange(200) / 20, int(each.subject))["accel"]
        signal = corpus.signal[each.first : each.stop]
        np.testing.assert_allclose(np.delete(signal - expected, 40, axis=0), 0, atol=2e-3)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (None, "needs data.path"),
        ("absent.txt", "no such file"),
        (".", "has no WISDM_ar_v1.1_raw.txt"),
        ("WISDM_ar_latest.tar.gz", "unpack it"),
        ("transformed.arff", "ARFF"),
    ],
)
def test_a_wrong_path_is_explained(tmp_path, name, message):
    (tmp_path / "WISDM_ar_latest.tar.gz").write_bytes(b"\x1f\x8b")
    (tmp_path / "transformed.arff").write_text("@relation person_activities_labeled\n@data\n")
    with pytest.raises(HarError, match=message):
        load_corpus(Wisdm(name and tmp_path / name))
