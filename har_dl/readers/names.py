"""The words by which files and columns name their sensor and their device."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from har_dl.core.recording import Span

CHANNEL_WORDS = r"hr|heart_?rate|bpm|ecg|emg|eeg|eda|gsr|ppg|bvp|temp|temperature"
# Whole names of files and sheets. "channel" is a sensor with one value, and "other" is not read.
# "extra" may lie among one recording's files, but the name says nothing of the columns.
_FILE_KINDS = {
    "linear": r"lin(ear)?acc(el(eration|erometer)?)?|accelerationwithoutg",
    "accel": r"acc(el(eration|erometer)?)?(withg)?",
    "total": r"totalacceleration",
    "gravity": r"gravity",
    "gyro": r"gyro?(scope)?(rotationrate)?|angvel|angularvelocity",
    "mag": r"magn?(field|etometer|eticfield)?",
    "pressure": r"pressure|baro(meter)?",
    "channel": CHANNEL_WORDS,
    "other": r"orient(ation)?|pos(ition)?|location(gps|network)?|gps|light|proximity|compass"
    r"|attitude|humidity|annotation|pedometer|microphone|battery|brightness|network|activity"
    r"|tags|metadata(device|time)?",
    "extra": r"ibi|info|device|time|wristmotion|headphone"
    r"|watch(totalacceleration|accelerometer|gravity|gyroscope|magnetometer|barometer|location)",
}
_PLACES = (
    r"(left|right|upper|lower|[lr])?(wrist|ankle|thigh|hip|waist|chest|trunk|torso|back|arm"
    r"|forearm|hand|leg|shank|shin|calf|knee|foot|shoe|head|neck|ear|pocket|belt|lumbar|sacrum"
    r"|pelvis|sternum|shoulder|elbow|finger)\d*|(smart)?(phone|watch)\d*|ring|earbuds?|headphones?"
    r"|(imu|sensor|device|node)\d+"
)
_SIDES = r"left|right|upper|lower|l|r"
_SUFFIXES = re.compile(r"\.(parquet|[A-Za-z][A-Za-z\d]{1,3})(\.gz)?$")
_MAX_NAME_LENGTH = 60
_Item = TypeVar("_Item")


def stem_of(file_name: str) -> str:
    return _SUFFIXES.sub("", file_name)


def words_of(text: str) -> list[str]:
    """In lower case: "LeftWrist acc_2" gives left, wrist, acc and 2."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:300]))
    return re.findall(r"[^\W_]+", text.lower())


def plain_label(text: str) -> str:
    """One spelling for a label or a person, however its accents and its width were typed."""
    # Full NFKC would also rewrite what people mean, such as ½ and ².
    text = re.sub(
        "[\u3000\uff00-\uffef]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), text
    )
    return unicodedata.normalize("NFC", text).strip()


def as_name(text: str) -> str:
    """The name of a device or a channel, as it is typed in `data.sensors`: left_wrist."""
    return "_".join(words_of(text))[:_MAX_NAME_LENGTH]


@lru_cache(maxsize=65_536)
def kind_of_file(name: str) -> str | None:
    """The sensor that a file or sheet is named after. "light_jog" is named after none."""
    words = re.findall(r"[^\W\d_]+", name.lower())
    if "sensorlog" in words[:-1]:
        words = [words[words.index("sensorlog") + 1]]
    plain = re.sub("uncalibrated|raw|data|copy|sensor", "", "".join(words))
    return next((kind for kind, names in _FILE_KINDS.items() if re.fullmatch(names, plain)), None)


@lru_cache(maxsize=65_536)
def sensor_in(name: str) -> tuple[str, tuple[str, ...]] | None:
    """The one sensor that a longer name mentions, as "walk_2_GYRO" does, and its other words.

    The sensor is accel, gyro, mag, pressure, or a channel's own word.
    """
    words = words_of(name)
    kinds = {word: kind_of_file(word) for word in words if word.isalpha()}
    named = [w for w, k in kinds.items() if k in ("accel", "gyro", "mag", "pressure", "channel")]
    if len(named) != 1:
        return None
    sensor = named[0] if kinds[named[0]] == "channel" else str(kinds[named[0]])
    return sensor, tuple(word for word in words if word != named[0])


def vector_of_file(name: str) -> str | None:
    """`kind_of_file`, or else the sensor with three axes that the name mentions."""
    sensor = (sensor_in(name) or ("",))[0]
    return kind_of_file(name) or (sensor if sensor in ("accel", "gyro", "mag") else None)


def device_in(name: str, known: Sequence[str] = ()) -> tuple[str, tuple[str, ...]]:
    """The device that a name mentions, or "", and the name's other words.

    A device is one of `known`, a place on the body, or a word such as watch or imu2.
    """
    text = re.sub(r"\b(imu|sensor|device|node) (\d+)\b", r"\1\2", " ".join(words_of(name)))
    for source in (" ".join(words_of(name)), text):
        for device in sorted(known, key=len, reverse=True):
            before, found, after = f" {source} ".partition(f" {' '.join(words_of(device))} ")
            if found:
                return device, (*before.split(), *after.split())
    words = text.split()
    if not any(re.fullmatch(_PLACES, word) for word in words):
        return "", tuple(words)
    own = [word for word in words if re.fullmatch(f"{_PLACES}|{_SIDES}", word)]
    return "_".join(own)[:_MAX_NAME_LENGTH], tuple(word for word in words if word not in own)


def group_files(
    items: Mapping[_Item, tuple[str, Hashable, Sequence[str]]],
) -> list[dict[str, _Item]]:
    """The sets of files that make one recording, each by its part: a sensor or a device.

    An item is its part, its folder and the other words of its name. Files belong together if
    those differ only in stamps, rates and serial numbers; where that gives a part twice, only if
    they are the same.
    """
    found: list[dict[str, _Item]] = []
    left = dict(items)
    for ignored in (r"\d.*|(.*\d){4}.*", ""):
        alike = defaultdict(list)
        for item, (part, folder, words) in left.items():
            kept = tuple(word for word in words if not re.fullmatch(ignored, word))
            alike[folder, kept].append((part, item))
        for members in alike.values():
            if len(dict(members)) == len(members) > 1:
                found.append(dict(sorted(members)))
                for _, item in members:
                    del left[item]
    return found


def near_misses(kind: str, names: Iterable[str]) -> Iterator[str]:
    """A note for each set of labels or people whose names differ only in case or punctuation."""
    alike = defaultdict(set)
    for name in names:
        alike[re.sub(r"[\s_.-]", "", name.casefold())].add(name)
    for spellings in sorted(map(sorted, alike.values())):
        if len(spellings) > 1:
            yield f"{' and '.join(spellings)} count as different {kind}. If not, spell them alike."


def spelling_notes(spans: Sequence[Span]) -> list[str]:
    labels, people = {span.label for span in spans}, {span.subject or "" for span in spans}
    notes = [*near_misses("labels", labels - {""}), *near_misses("people", people - {""})]
    if garbled := sorted(name for name in labels | people if "\N{REPLACEMENT CHARACTER}" in name):
        notes.append(f"'{garbled[0]}' is not in the encoding that was taken for the file.")
    return notes
