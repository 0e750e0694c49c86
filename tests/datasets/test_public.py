import hashlib
import shutil
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from har_dl.core.errors import HarError
from har_dl.core.sensors import channel_names
from har_dl.corpus.loading import load_corpus
from har_dl.corpus.splits import Split, plan_split
from har_dl.corpus.windows import cut_windows
from har_dl.datasets import dataset_named
from har_dl.datasets.dsads import DEVICES, Dsads
from har_dl.datasets.hapt import Hapt
from har_dl.datasets.motionsense import MotionSense
from har_dl.datasets.watch import Watch
from har_dl.datasets.wisdm19 import Wisdm19


@pytest.fixture
def hapt(tmp_path):
    raw = tmp_path / "source" / "RawData"
    raw.mkdir(parents=True)
    (raw.parent / "activity_labels.txt").write_text(
        "1 WALKING   \n4 SITTING   \n7 STAND_TO_SIT  \n"
    )
    (raw / "labels.txt").write_text("1 3 1 11 210\n1 3 7 211 230\n1 3 4 231 400\n")
    np.savetxt(raw / "acc_exp01_user03.txt", np.tile([1.0, 0, 0], (400, 1)))
    np.savetxt(raw / "gyro_exp01_user03.txt", np.arange(1, 401)[:, None] * [1.0, 0, 0])
    return raw.parent


@pytest.fixture
def hapt_zip(hapt):
    return Path(shutil.make_archive(hapt.parent / "hapt", "zip", hapt))


@pytest.fixture
def nothing_at_hand(monkeypatch, tmp_path):
    monkeypatch.delenv("HAR_DL_DATA", raising=False)
    monkeypatch.setenv("HAR_DL_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.fixture
def served(hapt_zip, monkeypatch, nothing_at_hand):
    server = HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=hapt_zip.parent)
    )
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    monkeypatch.setattr(Hapt, "url", f"http://127.0.0.1:{server.server_port}/hapt.zip")
    yield hapt_zip
    server.shutdown()
    server.server_close()


def test_hapt_counts_samples_from_one_and_converts_g(hapt, hapt_zip):
    for path in (hapt, hapt_zip):
        windows = cut_windows(load_corpus(Hapt(path)))
        assert windows.table()[["person", "label"]].values.tolist() == [
            ["3", "walking"],
            ["3", "sitting"],
        ]
        assert windows.signal()[:, 3, [0, -1]].tolist() == [[11, 180], [231, 400]]
        assert windows.signal()[0, 0, 0] == pytest.approx(9.80665)
    assert "stand_to_sit" in load_corpus(Hapt(hapt, transitions=True)).classes


def test_motionsense_takes_android_signs_and_passes_over_macos_files(tmp_path):
    columns = [f"{p}.{a}" for p in ("gravity", "rotationRate", "userAcceleration") for a in "xyz"]
    table = pd.DataFrame(np.tile([0, 0, -1, 0.5, 0, 0, 0.1, 0, 0], (200, 1)), columns=columns)
    for root in ("A_DeviceMotion_data", "__MACOSX/A_DeviceMotion_data"):
        (tmp_path / root / "wlk_7").mkdir(parents=True)
        table.to_csv(tmp_path / root / "wlk_7" / "sub_12.csv")
    corpus = load_corpus(MotionSense(tmp_path))
    assert [(each.subject, each.label) for each in corpus.segments] == [("12", "walking")]
    assert corpus.signal[0] == pytest.approx([-0.980665, 0, 9.80665, 0.5, 0, 0])


def test_dsads_gives_each_device_its_columns_and_a_window_for_each_piece(tmp_path):
    for activity, piece in ((12, 1), (12, 2), (12, 4), (19, 60)):
        path = tmp_path / "data" / f"a{activity}" / "p3" / f"s{piece:02}.txt"
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, np.arange(45) + np.full((125, 1), 100 * piece), delimiter=",", fmt="%d")
    windows = cut_windows(load_corpus(Dsads(tmp_path), rate_hz=25), 5.0)
    assert windows.table().values.tolist() == [
        *(["a12/p3", "3", start_s, "running"] for start_s in (0, 5, 15)),
        ["a19/p3", "3", 0, "basketball"],
    ]
    published = [f"{d}.{s}_{a}" for d in DEVICES for s in ("accel", "gyro", "mag") for a in "xyz"]
    assert (published[0], published[12], published[44]) == (
        "torso.accel_x",
        "right_arm.gyro_x",
        "left_leg.mag_z",
    )
    channels = channel_names(windows.corpus.sensors)
    columns = np.array([published.index(channel) for channel in channels])
    expected = np.array([100, 200, 400, 6000])[:, None, None] + columns[:, None] + np.zeros(125)
    np.testing.assert_array_equal(windows.signal(), expected)
    path.write_text("1,2,3\n")
    with pytest.raises(HarError, match=r"s60\.txt has 1 rows of 3 values"):
        load_corpus(Dsads(tmp_path))


def test_wisdm19_orders_its_stamps_however_far_it_is_unpacked(tmp_path):
    root = tmp_path / "unpacked" / "wisdm-dataset"
    rows = np.r_[100:200, 0:200]
    for device, sensor in product(("watch", "phone"), ("accel", "gyro")):
        (folder := root / "raw" / device / sensor).mkdir(parents=True)
        # While jogging, the gyroscope is on another clock. The phone's x is negative.
        starts = {"A": 9 * 10**13, "B": 10**12 if sensor == "gyro" else 10**15}
        sign = "-" if device == "phone" else ""
        lines = (
            f"1607,{code},{start + row * 50_000_000},{sign}{row},{len(sensor)},{start % 7}.5E-1;\n"
            for (code, start), row in product(starts.items(), rows.tolist())
        )
        (folder / f"data_1607_{sensor}_{device}.txt").write_text("".join(lines))
    (root / "activity_key.txt").write_text("walking = A\njogging = B\n\n")
    inner = Path(shutil.make_archive(tmp_path / "once" / "wisdm-dataset", "zip", root.parent))
    outer = shutil.make_archive(tmp_path / "download", "zip", inner.parent)
    for path in (root.parent, inner, inner.parent, outer):
        corpus = load_corpus(Wisdm19(path), rate_hz=20)
        assert [(each.subject, each.label) for each in corpus.segments] == [("1607", "walking")]
        np.testing.assert_allclose(corpus.signal[:, [0, 3]].T, [range(200)] * 2, atol=1e-3)
        assert corpus.signal[0, [1, 4]].tolist() == [5, 4]
        assert "1607/jogging: the gyroscope is left out" in corpus.notes[0]
    phone = load_corpus(Wisdm19(outer, "phone"), ["accel"], 20)
    assert (phone.classes, phone.signal[:, 0].min()) == (("jogging", "walking"), -199)
    with pytest.raises(HarError, match=r"data\.device=ring .* watch, phone"):
        Wisdm19(outer, "ring")


def test_a_download_is_checked_and_kept(served, monkeypatch, tmp_path, capsys):
    with pytest.raises(HarError, match="wrong checksum"):
        load_corpus(Hapt())
    assert not list((tmp_path / "cache" / "downloads").iterdir())
    monkeypatch.setattr(Hapt, "sha256", hashlib.sha256(served.read_bytes()).hexdigest())
    assert load_corpus(Hapt()).classes == ("sitting", "walking")
    assert "100%" in capsys.readouterr().err
    served.unlink()
    assert Hapt().location == tmp_path / "cache" / "downloads" / "hapt.zip"


def test_without_a_network_the_error_gives_the_url_and_the_place(monkeypatch, nothing_at_hand):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setattr(Hapt, "url", f"http://127.0.0.1:{closed.getsockname()[1]}/x.zip")
        with pytest.raises(HarError, match=r"Fetch http://127.*/x.zip.*downloads/hapt.zip"):
            load_corpus(Hapt())


@pytest.mark.parametrize("damage", ["cut", "flipped"])
def test_a_damaged_zip_is_named(hapt_zip, damage):
    content = bytearray(hapt_zip.read_bytes())
    middle = content.index(b"gyro_exp01") + 200
    content[middle : middle + 40] = bytes(40)
    hapt_zip.write_bytes(content[:middle] if damage == "cut" else content)
    with pytest.raises(HarError, match=r"hapt\.zip: .*damaged"):
        load_corpus(Hapt(hapt_zip))


def test_no_other_pickle_is_loaded_as_watch(tmp_path):
    np.save(tmp_path / "watch_dataset.npy", {"X": []})
    with pytest.raises(HarError, match="checksum differs"):
        load_corpus(Watch(tmp_path))


@pytest.mark.parametrize(
    ("name", "tested", "others"),
    [("watch", 845, 1813), ("hapt", 2167, 5346), ("motionsense", 4073, 12007)],
)
def test_the_real_sets_have_their_known_windows(name, tested, others, request):
    if name != "watch":
        request.getfixturevalue("real_data")
    (fold,) = plan_split(cut_windows(load_corpus(dataset_named(name))), Split()).folds
    assert (len(fold.test), len(fold.train) + len(fold.val)) == (tested, others)
