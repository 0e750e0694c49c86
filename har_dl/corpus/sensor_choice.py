"""Which sensors the recordings of a data set hold, against those that were asked for."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from har_dl.core.errors import HarError
from har_dl.core.recording import Recording
from har_dl.core.sensors import Kind, Sensor, of_kind, ordered_sensors, units_differ


class SensorTally:
    """`count` takes every recording that was read, and `use` each one that is kept."""

    def __init__(self, wanted: Sequence[str]) -> None:
        self.recorded: Counter[str] = Counter()
        self._wanted = wanted
        self._shared: set[str] | None = None
        self._gaps_s = dict.fromkeys(wanted, 0.0)
        # The first recording that states each sensor's unit.
        self._stated: dict[str, tuple[str, Sensor]] = {}

    def count(self, recording: Recording) -> None:
        self.recorded.update(recording.sensors)

    def use(self, name: str, recording: Recording) -> None:
        held = set(recording.sensors)
        self._shared = held if self._shared is None else self._shared & held
        for sensor in map(recording.sensor, self._wanted):
            self._gaps_s[sensor.name] = max(self._gaps_s[sensor.name], sensor.max_gap_s)
            if sensor.unit:
                first_name, first = self._stated.setdefault(sensor.name, (name, sensor))
                if units_differ(sensor, first):
                    raise HarError(
                        f"{sensor.name} is in {first.unit} in {first_name}, and in {sensor.unit} "
                        f"in {name}. A model would learn that difference. Bring them to one unit, "
                        "or leave the sensor out of data.sensors."
                    )

    def any_of(self, sensors: Iterable[str]) -> bool:
        return any(sensor in self.recorded for sensor in sensors)

    @property
    def usual(self) -> tuple[str, ...]:
        """Every device's accelerometer or, if there is none, every sensor.

        A sensor that few recordings hold is left out, since each recording must hold them all.
        """
        names = of_kind(self.recorded, Kind.ACCELERATION) or tuple(self.recorded)
        most = max(self.recorded[name] for name in names)
        return ordered_sensors(name for name in names if self.recorded[name] > most / 2)

    @property
    def shared(self) -> tuple[str, ...]:
        """The sensors that every kept recording holds."""
        return ordered_sensors(self._shared or ())

    def details(self) -> list[Sensor]:
        """The wanted sensors, each with its stated unit and the longest gap of any recording."""
        units = {name: sensor.unit for name, (_, sensor) in self._stated.items()}
        return [
            replace(Sensor.named(name, units.get(name, "")), max_gap_s=round(gap_s, 3))
            for name, gap_s in self._gaps_s.items()
        ]

    def check_names(self, dataset_name: str) -> None:
        """Refuse a sensor that no recording holds: its name may be misspelt."""
        absent = [name for name in self._wanted if name not in self.recorded]
        if absent and self.recorded:
            raise HarError(
                f"{dataset_name}: no recording has {' or '.join(absent)}. "
                f"The sensors that they have are: {', '.join(ordered_sensors(self.recorded))}."
            )
