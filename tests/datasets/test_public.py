import hashlib
import shutil
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from har_dl.data.loading import load_corpus
from har_dl.data.splits import Split, plan_split
from har_dl.data.windows import cut_windows
from har_dl.datasets import dataset_named
from har_dl.datasets.hapt import Hapt
from har_dl.datasets.motionsense import MotionSense
from har_dl.datasets.watch import Watch
from har_dl.errors import HarError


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
