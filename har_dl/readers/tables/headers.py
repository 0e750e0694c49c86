"""What the name of a column or of a file says about its content."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from har_dl.readers.options import UNITS, unit_named

# The first match counts. "linear" is acceleration without gravity.
_KINDS = {
    "gyro": r"gyr|giro|angvel|angular(vel|rate|speed)|rot(ation)?rate|^w$|^omega$",
    "other": r"mag(?!nitude)|orient|angular|jerk|accuracy|bias",
    "linear": r"linear|^lin|(lin|user|body)acc|acc.*lin$|(without|no)g(ravity)?$",
    "gravity": r"^(motion)?grav",
    "accel": r"acc|acel|beschleunigung|^a$|^gf$|gforce|gsensor",
}
_FILE_KINDS = {
    "linear": r"lin(ear)?acc(el(eration|erometer)?)?|accelerationwithoutg",
    "accel": r"acc(el(eration|erometer)?)?(withg)?",
    "total": r"totalacceleration",
    "gravity": r"gravity",
    "gyro": r"gyro?(scope)?(rotationrate)?|angvel|angularvelocity",
    "pressure": r"pressure|baro(meter)?",
    "other": r"mag(field|netometer|neticfield)?|orient(ation)?|pos(ition)?|location(gps|network)?"
    r"|gps|light|proximity|compass|attitude|temperature|humidity|annotation|pedometer"
    r"|microphone|battery|brightness|network|activity|tags|metadata(device|time)?",
}
_TIME_WORDS = {"t", "ts", "date", "elapsed", "epoch", "clock", "zeit", "tiempo", "temps", "tempo"}
# As in xAccel. "Zeit" and "Zeitstempel" are the time, not the z of anything.
_LEADING_AXIS = re.compile("(?!zeit)()([xyz])(.*)")
_LABEL = r"(activity|class)(label|name|id|type)?|labels?(name|id)?|action|gt|groundtruth"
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

    @property
    def plain(self) -> str:
        """The name in lower case, without unit, spaces and punctuation."""
        return "".join(self.words)

    @property
    def kind(self) -> str | None:
        """The sensor that the stem names, if any."""
        return next((kind for kind, words in _KINDS.items() if re.search(words, self.stem)), None)

    @property
    def is_time(self) -> bool:
        if re.search(r"zone|delta|diff|interval|timestep|offset", self.plain):
            return False
        named = re.search(r"(?<!al)time|zeitstempel|^second", self.plain)
        only_a_unit = not self.words and self.unit in UNITS["time"]
        return bool(named or only_a_unit or _TIME_WORDS.intersection(self.words))

    @property
    def is_pressure(self) -> bool:
        if "altitude" in self.plain:
            return False
        return self.unit in UNITS["pressure"] or bool(re.search("pressure|^baro", self.plain))

    @property
    def is_label(self) -> bool:
        return bool(re.fullmatch(_LABEL, self.plain))

    @property
    def is_subject(self) -> bool:
        return bool(re.fullmatch(_SUBJECT, self.plain))


@lru_cache(maxsize=4096)
def parse_name(text: str) -> Name:
    text = unicodedata.normalize("NFKC", text[:200]).lower().replace("\u2212", "-").strip()
    unit, bracket = None, ""
    if (found := re.search(r"[(\[]([^()\[\]]*)[)\]]\W*$", text)) and found[1] not in tuple("xyz"):
        text, bracket = text[: found.start()], found[1].strip()
        unit = unit_named(bracket)
    else:
        # A unit without brackets: acc_x_m_s2, "time in ms", millis.
        for start in (0, *(gap.end() for gap in re.finditer(r"[\s_/.]+", text))):
            if unit := unit_named(text[start:].replace("_", "")):
                text = text[:start]
                break
    words = tuple(re.findall(r"[^\W_]+", text))
    plain = "".join(words)
    if axes := [word for word in words if word in tuple("xyz")]:
        stem, axis = "".join(word for word in words if word != axes[-1]), axes[-1]
    elif found := re.fullmatch(r"(.*)([xyz])(\d*|axis)", plain) or _LEADING_AXIS.match(plain):
        stem, axis = found[1] + found[3], found[2]
    else:
        stem, axis = plain, None
    return Name(re.sub("axis|values?", "", stem), axis, unit, bracket, words)


def kind_of_file(name: str) -> str | None:
    """The sensor that a file or sheet is named after. "light_jog" is named after none."""
    words = re.findall(r"[^\W\d_]+", name.lower())
    if "sensorlog" in words[:-1]:
        words = [words[words.index("sensorlog") + 1]]
    plain = re.sub("uncalibrated|raw|data|copy|sensor", "", "".join(words))
    return next((kind for kind, names in _FILE_KINDS.items() if re.fullmatch(names, plain)), None)
