"""What the name of a column says about its content."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property, lru_cache

from har_dl.readers.names import device_in
from har_dl.readers.options import UNITS, unit_named

# The first match counts. "linear" is acceleration without gravity.
_KINDS = {
    "gyro": r"gyr|giro|angvel|angular(vel|rate|speed)|rot(ation)?rate|^w$|^omega$|角速度|陀螺",
    "other": r"orient|angular|jerk|accuracy|bias|角",
    "mag": r"(?<![id])mag(?!nitude)|磁",
    "linear": r"linear|^lin|(lin|user|body|free)acc|acc.*lin$|(without|no)g(ravity)?$",
    "gravity": r"^(motion)?grav",
    "accel": r"acc|acel|beschleunigung|^a$|^gf$|gforce|gsensor|加速度",
}
_SHORT_KINDS = {"gy": "gyro", "ac": "accel"}
_TIME_WORDS = {"t", "ts", "date", "elapsed", "epoch", "clock", "stamp"}
_TIME_WORDS |= {"zeit", "tiempo", "temps", "tempo"}
# As in xAccel. "Zeit" and "Zeitstempel" are the time, not the z of anything.
_LEADING_AXIS = re.compile("(?!zeit)()([xyz])(.*)")
# As in T_xacc and, beside a device's name, in accx_wrist.
_GLUED_LEADING_AXIS = re.compile("^([xyz])(?=acc|gyr|mag)")
_GLUED_AXIS = re.compile("^([xyz])(?=acc|gyr|mag)|^(acc|accel|gyro?|mag|[agm])([xyz])$")
_BRACKET = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]\W*$")
# From the surest to the least sure: a `state` may be a battery's, and a `target` a temperature.
_LABELS = (
    r"activity|class|labels?|gt|groundtruth",
    r"action|gesture|exercise|annotation|behaviou?r|act",
    r"target|category|state|motion|movement|posture|pose|tag",
)
_LABEL_ENDINGS = r"label|class|name|id|type|code|encoded|num|number|idx"
_SUBJECT = r"(subject|user|person|participant|volunteer)(id|name|no|number)?"


@dataclass(frozen=True)
class Name:
    """A column's name taken apart: "Gyro X (rad/s)" has stem "gyro", axis "x" and a unit.

    `unit` is a unit of `UNITS`; `bracket` is whatever stood in brackets, known or not.
    """

    stem: str
    axis: str | None
    unit: str | None
    bracket: str
    words: tuple[str, ...]

    @cached_property
    def plain(self) -> str:
        """The name in lower case, without unit, spaces and punctuation."""
        return "".join(self.words)

    @cached_property
    def kind(self) -> str | None:
        """The sensor that the stem names, if any."""
        found = (kind for kind, words in _KINDS.items() if re.search(words, self.stem))
        short = (_SHORT_KINDS[word] for word in (self.stem, *self.words) if word in _SHORT_KINDS)
        return next(found, None) or (next(short, None) if self.axis else None)

    @cached_property
    def is_time(self) -> bool:
        if re.search(r"zone|delta|diff|interval|timestep|offset", self.plain):
            return False
        named = re.search(r"(?<!al)time|zeitstempel|^second|时间|時間", self.plain)
        only_a_unit = not self.words and self.unit in UNITS["time"]
        return bool(named or only_a_unit or _TIME_WORDS.intersection(self.words))

    @cached_property
    def is_pressure(self) -> bool:
        if "altitude" in self.plain:
            return False
        return self.unit in UNITS["pressure"] or bool(re.search("pressure|^baro|气压", self.plain))

    @cached_property
    def label_rank(self) -> int | None:
        """0 for a name that surely means labels, more for one that may, and None for any other."""
        names = (f"({words})({_LABEL_ENDINGS})*" for words in _LABELS)
        return next((i for i, name in enumerate(names) if re.fullmatch(name, self.plain)), None)

    @cached_property
    def is_subject(self) -> bool:
        return bool(re.fullmatch(_SUBJECT, self.plain))


def without_bracket(title: str) -> tuple[str, str]:
    """A column's name less the unit in brackets at its end, and that unit."""
    text = unicodedata.normalize("NFKC", title[:200]).replace("\u2212", "-").strip()
    found = _BRACKET.search(text)
    if not found or found[1].lower() in tuple("xyz"):
        return text, ""
    return text[: found.start()], found[1].strip().replace("\N{GREEK SMALL LETTER MU}", "u")


@lru_cache(maxsize=4096)
def parse_name(text: str) -> Name:
    text, bracket = without_bracket(text)
    text, unit = text.lower(), unit_named(bracket)
    if not bracket:
        # A unit without brackets: acc_x_m_s2, "time in ms", millis.
        for start in (0, *(gap.end() for gap in re.finditer(r"[\s_/.]+", text))):
            if unit := unit_named(text[start:].replace("_", "")):
                text = text[:start]
                break
    words = tuple(re.findall(r"[^\W_]+", text))
    plain = "".join(words)
    if len(words) > 1 and not set(words) & set("xyz"):
        glued = _GLUED_AXIS if device_in(text)[0] else _GLUED_LEADING_AXIS
        words = tuple(part for word in words for part in glued.split(word) if part)
    if axes := [word for word in words if word in tuple("xyz")]:
        stem, axis = "".join(word for word in words if word != axes[-1]), axes[-1]
    elif found := re.fullmatch(r"(.*)([xyz])(\d*|axis)", plain) or _LEADING_AXIS.match(plain):
        stem, axis = found[1] + found[3], found[2]
    else:
        stem, axis = plain, None
    return Name(re.sub("axis|values?", "", stem), axis, unit, bracket, words)
