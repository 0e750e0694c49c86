"""A model as a page that recognises activity from the sensors of the phone that it is open on."""

from __future__ import annotations

import base64
import hashlib
from typing import Any

from har_dl.apps.base.pages import Page, render, static_folder
from har_dl.codegen.source import CSource
from har_dl.codegen.wasm import compile_wasm
from har_dl.core.annotations import BACKGROUND
from har_dl.core.errors import HarError
from har_dl.core.sensors import listed
from har_dl.model_file.card import ModelCard
from har_dl.tasks.segment.output import FrameOutput

PAGE_FILE = "index.html"
INSTALL_FILES = ("manifest.webmanifest", "service-worker.js", "icon.svg")
_BROWSER_SENSORS = ("accel", "gyro")


def describe_model(card: ModelCard, source: CSource) -> dict[str, Any]:
    """All that static/recognising.js needs to run the model. A timeline is kept under its `id`."""
    if others := [name for name in card.sensors if name not in _BROWSER_SENSORS]:
        raise HarError(
            f"The model reads {listed(others)}, but a browser gives only "
            f"{listed(_BROWSER_SENSORS)}. Train with those alone, as in data.sensors=[accel]."
        )
    wasm = compile_wasm(source)
    frames = card.output if isinstance(card.output, FrameOutput) else None
    return {
        "id": hashlib.sha256(wasm + repr(card.classes).encode()).hexdigest()[:16],
        "name": card.name,
        "classes": card.classes,
        "unknown": card.unknown_label,
        "sensors": card.sensors,
        "calibrated": card.temperature is not None,
        "event_classes": [name for name in card.classes if name != BACKGROUND] if frames else None,
        "counts": bool(frames and frames.decoder.counts),
        "window_s": card.hop_s if frames else card.window_s,
        "hop_s": card.hop_s,
        "credits": card.pretraining and card.pretraining.credits,
        "wasm": base64.b64encode(wasm).decode(),
    }


def recogniser_page(model: dict[str, Any], installable: bool = False) -> Page:
    """One file that can send nothing. If `installable`, it uses INSTALL_FILES beside it."""
    return render("recogniser", {"model": model, "installable": installable}, connects=False)


def web_files(card: ModelCard, source: CSource, installable: bool = False) -> dict[str, str]:
    """The text of each file by its name."""
    files = {PAGE_FILE: recogniser_page(describe_model(card, source), installable).html}
    if installable:
        folder = static_folder("recogniser")
        files |= {name: (folder / name).read_text("utf-8") for name in INSTALL_FILES}
    return files
