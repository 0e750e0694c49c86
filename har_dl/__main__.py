"""`har-dl NAME ...`, the same as `python -m har_dl.NAME ...`."""

from __future__ import annotations

import importlib
import sys

from har_dl import __version__
from har_dl.core.terminal import run_command, say, warn

COMMANDS = {
    "describe": "say what a recording, or a folder of them, holds",
    "label": "mark the stretches of recordings on a page, with a model's help",
    "train": "train and score a model, or sweep over settings",
    "compare": "compare runs on one split, with significance",
    "report": "write the figures and the methods paragraph for a paper",
    "analyze": "write feature tables and their analysis",
    "predict": "label new recordings with a trained model",
    "days": "sum up weeks from a wearable: wear, ENMO, steps and activities by day",
    "evaluate": "score a trained model on labelled recordings",
    "adapt": "fit a trained model to one person, from seconds of each class",
    "live": "show the activity as it happens, in a browser",
    "studio": "record, train and recognise with a phone's browser",
    "export": "turn a trained model into C source or a web page",
}
USAGE = "\n".join(
    [
        "usage: har-dl COMMAND [--help] ...\n",
        *(f"  {name:<10}{purpose}" for name, purpose in COMMANDS.items()),
        "\nexample:\n  har-dl train model=lstm",
    ]
)


def main() -> int:
    name, *arguments = sys.argv[1:] or ["--help"]
    if name in COMMANDS:
        return run_command(lambda: importlib.import_module(f"har_dl.{name}").main(arguments))
    if name in ("-h", "--help", "--version"):
        say(__version__ if name == "--version" else USAGE)
        return 0
    warn(f"Error: unknown command '{name}'. Choose from: {', '.join(COMMANDS)}.")
    return 2


if __name__ == "__main__":
    sys.exit(main())
