"""The model file: an ONNX graph and its card. Opening one runs no code and reads no other file."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from har_dl.core.errors import HarError
from har_dl.core.locations import READY_MADE, model_path
from har_dl.core.recording import Floats
from har_dl.features import feature_set, feature_set_names, is_users_set
from har_dl.model_file.card import ModelCard
from har_dl.model_file.migrations import FORMAT
from har_dl.model_file.session import OnnxSession, check_self_contained, parse_onnx
from har_dl.runs.layout import MODEL_FILE, is_sweep

if TYPE_CHECKING:
    import onnx

MAX_BYTES = 1 << 30
FORMAT_KEY, CARD_KEY, CHECKSUM_KEY = "har_dl.format", "har_dl.card", "har_dl.sha256"
_BLANK_CHECKSUM = b"-" * 64


@dataclass(frozen=True, eq=False)
class ModelFile:
    """A model file that passed every check. `content` holds its bytes."""

    path: Path
    content: bytes
    card: ModelCard
    graph: OnnxSession

    def probabilities(self, inputs: Mapping[str, Floats]) -> Floats:
        """(batch, classes), from an array for each name in `graph.inputs`."""
        return self.outputs(inputs)[0]

    def outputs(self, inputs: Mapping[str, Floats]) -> list[Floats]:
        """An array for each of the card's `output.names`. Probabilities have the classes last."""
        try:
            found = self.graph.run_all(inputs)
        except ValueError as error:
            raise _damaged(self.path, error) from error
        batch, shape = len(next(iter(inputs.values()))), found[0].shape
        if (*shape[:1], *shape[1:][-1:]) != (batch, len(self.card.classes)):
            raise _damaged(self.path, "it does not give one probability for each class")
        if not all(np.isfinite(each).all() for each in found):
            raise HarError(
                f"{self.path}: gives no numbers for this signal. Check the signal's unit and size."
            )
        return found


def pack_model(
    graph: onnx.ModelProto, card: ModelCard, extras: Mapping[str, str] | None = None
) -> bytes:
    """The bytes of a model file. The card, any `extras` and a checksum are put into `graph`."""
    del graph.metadata_props[:]
    graph.metadata_props.add(key=FORMAT_KEY, value=str(FORMAT))
    graph.metadata_props.add(key=CARD_KEY, value=card.to_json())
    for key, value in (extras or {}).items():
        graph.metadata_props.add(key=key, value=value)
    checksum = graph.metadata_props.add(key=CHECKSUM_KEY, value=_BLANK_CHECKSUM.decode())
    if graph.ByteSize() > MAX_BYTES:
        raise HarError(
            f"The model takes more than {MAX_BYTES >> 20} MB, the limit of a model file. "
            "Choose a smaller model, or add export=false."
        )
    checksum.value = hashlib.sha256(graph.SerializeToString()).hexdigest()
    content: bytes = graph.SerializeToString()
    return content


def open_model(path: str | os.PathLike[str], allow: Collection[str] = ()) -> ModelFile:
    """Open a `model.onnx`, a run folder's, or "everyday". `allow` names users' feature sets."""
    file = _locate(model_path(path))
    try:
        if file.stat().st_size > MAX_BYTES:
            raise HarError(f"{file}: is larger than {MAX_BYTES >> 20} MB, the limit of a model.")
        content = file.read_bytes()
    except OSError as error:
        raise HarError(f"{file}: cannot be read: {error.strerror}.") from error
    return unpack_model(content, file, allow)


def unpack_model(content: bytes, path: Path, allow: Collection[str] = ()) -> ModelFile:
    """Check the bytes of a model file. `path` only names it in errors."""
    model = parse_onnx(content)
    if model is None:
        raise HarError(
            f"{path}: is not a model file, or is damaged. Give a run folder or its {MODEL_FILE}."
        )
    metadata = {entry.key: entry.value for entry in model.metadata_props}
    try:
        stored_format = _stored_format(metadata.get(FORMAT_KEY), path)
        check_self_contained(model, path)
        card = ModelCard.from_json(metadata.get(CARD_KEY, ""), stored_format)
        _check_features(card, path, [allow] if isinstance(allow, str) else allow)
        _check_checksum(content, str(metadata.get(CHECKSUM_KEY)))
        del model
        session = OnnxSession(content, card.input_shapes, card.output.names)
        return ModelFile(path, content, card, session)
    except ValueError as error:
        raise _damaged(path, error) from error


def _locate(path: Path) -> Path:
    if is_sweep(path) and not (path / MODEL_FILE).exists():
        raise HarError(f"{path}: is a sweep. Give the folder of one trial, such as {path / '0'}.")
    if path.is_dir() and not (path / MODEL_FILE).is_file():
        raise HarError(
            f"{path}: holds no {MODEL_FILE}. Give the folder of a run that finished "
            "without export=false, and whose model could be exported."
        )
    if not path.is_dir() and not path.is_file():
        raise HarError(
            f"{path}: there is no such model. Give a run folder, its {MODEL_FILE}, or {READY_MADE}."
        )
    return path / MODEL_FILE if path.is_dir() else path


def _damaged(path: Path, cause: object) -> HarError:
    return HarError(f"{path}: is damaged: {cause}. Copy it again from its run, or train again.")


def _stored_format(number: object, path: Path) -> int:
    if number is None:
        raise HarError(
            f"{path}: is an ONNX file that har-dl did not write, or is cut short: it names no "
            f"classes or sensors. Give the {MODEL_FILE} of a run."
        )
    if not re.fullmatch("[1-9][0-9]{0,8}", str(number)):
        raise ValueError("its format is not a number")
    if int(str(number)) > FORMAT:
        raise HarError(
            f"{path}: has format {number}, which is newer than this har-dl reads ({FORMAT}). "
            "Upgrade har-dl."
        )
    return int(str(number))


def _check_checksum(content: bytes, checksum: str) -> None:
    # ONNX has no checksum of its own, and a flipped bit in a weight would go unnoticed.
    before, _, after = content.rpartition(checksum.encode() or b"?")
    if hashlib.sha256(before + _BLANK_CHECKSUM + after).hexdigest() != checksum:
        raise ValueError("it has changed since it was written")


def _check_features(card: ModelCard, path: Path, allow: Collection[str]) -> None:
    for stored in card.feature_sets:
        is_users = is_users_set(stored.name)
        if is_users and stored.name not in allow:
            raise HarError(
                f"{path}: needs the feature set {stored.name}, which is not one of har_dl's. If "
                f"you trust it, add --allow {stored.name}, or in Python allow={[stored.name]}."
            )
        exists = is_users or stored.name.rpartition(".")[2] in feature_set_names()
        known = feature_set(stored.name, card.sensors) if exists else None
        if known is None or (known.version, known.columns) != (stored.version, stored.columns):
            remedy = "Restore that code" if is_users else "Upgrade har-dl"
            raise HarError(
                f"{path}: needs version {stored.version} of the feature set '{stored.name}', which "
                f"is not the one here. {remedy}, or train the model again."
            )
        if not set(known.sensors) <= set(card.sensors):
            raise ValueError(f"card.sensors lacks what {stored.name} needs")
