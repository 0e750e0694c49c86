"""What a user does with the installed package and their own mine.py. test_wheel.py runs it."""

import json
from pathlib import Path

import mine
import numpy as np
from lightning import Trainer, seed_everything
from sklearn.model_selection import GroupKFold, cross_val_score

import har_dl
from har_dl import compare, evaluate, train


def trained(name, *arguments):
    assert train.main([*arguments, f"hydra.run.dir=runs/{name}"]) == 0, name
    return json.loads(Path(f"runs/{name}/metrics.json").read_text())


har_dl.testing.write_recordings("recordings", people=4, seconds=12)
FOLDER = ["data=folder", "data.path=recordings"]
NET = ["model=custom", "model.network=mine.Net", "model.epochs=3", "model.min_epoch_windows=900"]

metrics = trained(
    "custom",
    *FOLDER,
    *NET,
    "model.options.width=12",
    "model.lr=0.1",
    "model.optimizer={_target_:torch.optim.SGD,momentum:0.9}",
    "model.scheduler={_target_:torch.optim.lr_scheduler.StepLR,step_size:1,gamma:0.5}",
    "trainer.callbacks=[{_target_:mine.Tally,path:tally.txt}]",
    "trainer.logger={_target_:lightning.pytorch.loggers.CSVLogger,save_dir:logs}",
)
assert metrics["accuracy"] > 0.9
assert Path("tally.txt").read_text().splitlines() == ["SGD 0.1", "SGD 0.05", "SGD 0.025"]
assert list(Path("logs").rglob("metrics.csv")) and list(
    Path("runs/custom/tensorboard").rglob("ev*")
)
module = har_dl.ActivityModule.load_from_checkpoint(
    "runs/custom/checkpoints/best.ckpt", allow=[mine.Net]
)
assert module.network.module.layers[0].out_channels == 12

metrics = trained("spectral", *FOLDER, *NET, "model.network=mine.Spectral")
assert "fft" in metrics["export_error"] and Path("runs/spectral/report.html").exists()

estimator = "model.estimator=sklearn.linear_model.LogisticRegression"
metrics = trained("sklearn", *FOLDER, "model=sklearn", estimator, "features=mine.SPREAD")
assert metrics["accuracy"] > 0.9
assert evaluate.main(["runs/sklearn", "recordings"]) == 1
assert evaluate.main(["runs/sklearn", "recordings", "--allow", "mine.SPREAD"]) == 0
assert compare.main(["runs/custom", "runs/sklearn"]) == 0

metrics = trained("own", "data=mine.Shakes", "data.source.people=5", "model=mine.Centroids")
assert metrics["classes"] == ["calm", "wild"] and metrics["accuracy"] > 0.9
assert sum(map(len, metrics["groups"].values())) == 5

metrics = trained("preset", "--config-dir", "conf", "experiment=moving")
assert metrics["classes"] == ["moving", "still"] and "--config-dir conf" in metrics["command"]
Path("runs/preset/metrics.json").unlink()
assert train.main(["resume=runs/preset"]) == 0

assert (
    trained("none", *FOLDER, "model=rocket", "split=none", "data.drop=[climb]")["accuracy"] is None
)
assert har_dl.load("runs/none").classes == ("still", "walk")

X, y, people = har_dl.testing.generated_arrays(people=4)
scores = cross_val_score(har_dl.ActivityClassifier(), X, y, groups=people, cv=GroupKFold(2))
assert scores.min() > 0.9

seed_everything(0)
data = har_dl.ActivityDataModule.from_arrays(X, y, people, batch_size=8)
module = har_dl.ActivityModule(mine.Net(3, 170, 3), lr=0.05)
Trainer(max_epochs=15, logger=False, enable_progress_bar=False).fit(module, data)
har_dl.save(module, data, "saved.onnx")
found = har_dl.load("saved.onnx").probabilities(data.test.signal()).argmax(axis=1)
assert np.mean(found == data.test.labels) > 0.9

har_dl.testing.check_dataset(mine.Shakes())
har_dl.testing.check_feature_set(mine.SPREAD)
har_dl.testing.check_model(mine.Centroids)
