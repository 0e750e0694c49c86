"""A model as a page that recognises activity from the sensors of the phone that it is open on."""

from __future__ import annotations

import base64

from har_dl.apps.base.pages import Page, render, static_folder
from har_dl.codegen.source import CSource
from har_dl.codegen.wasm import compile_wasm
from har_dl.core.errors import HarError
from har_dl.core.sensors import listed
from har_dl.model_file.card import ModelCard

PAGE_FILE = "index.html"
INSTALL_FILES = ("manifest.webmanifest", "service-worker.js", "icon.svg")
_BROWSER_SENSORS = ("accel", "gyro")


def recogniser_page(card: ModelCard, source: CSource, installable: bool = False) -> Page:
    """One file that can send nothing. If `installable`, it uses INSTALL_FILES beside it."""
    if others := [name for name in card.sensors if name not in _BROWSER_SENSORS]:
        raise HarError(
            f"The model reads {listed(others)}, but a browser gives only "
            f"{listed(_BROWSER_SENSORS)}. Train with those alone, as in data.sensors=[accel]."
        )
    described = {
        "name": card.name,
        "classes": card.classes,
        "unknown": card.unknown_label,
        "sensors": card.sensors,
        "window_s": card.window_s,
        "hop_s": card.hop_s,
        "wasm": base64.b64encode(compile_wasm(source)).decode(),
    }
    credits = card.pretraining and card.pretraining.credits
    context = {"model": described, "credits": credits, "installable": installable}
    return render("recogniser", context, connects=False)


def web_files(card: ModelCard, source: CSource, installable: bool = False) -> dict[str, str]:
    """The text of each file by its name."""
    files = {PAGE_FILE: recogniser_page(card, source, installable).html}
    if installable:
        folder = static_folder("recogniser")
        files |= {name: (folder / name).read_text("utf-8") for name in INSTALL_FILES}
    return files
