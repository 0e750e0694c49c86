"""From the dates in files to one calendar: the zones of devices, and the start of a recording."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo
from itertools import pairwise

from har_dl.core.recording import Recording, clock_time
from har_dl.core.sensors import listed
from har_dl.readers.limits import ContentError
from har_dl.readers.options import UNITS, ReadOptions, how_to_set
from har_dl.readers.raw import Dating, RawDevice, RawSeries
from har_dl.readers.repair.clock import DATED_S, LATEST_S

_EPOCH = datetime(1970, 1, 1)
_GIVE_ZONE = how_to_set("timezone", "Europe/Berlin")
# How far from a change to summer time a clock may be seen to jump.
_SEAM_S = 90.0


def settle_dates(devices: Sequence[RawDevice], options: ReadOptions, notes: list[str]) -> None:
    """Count every date in UTC, unless all clocks are local and no file states their zone."""
    mains = {device.name: device.series[device.main_sensor].dating for device in devices}
    dated = {name: dating for name, dating in mains.items() if dating.zero_s is not None}
    stated = next((dating.zone for dating in dated.values() if dating.zone), None)
    unknown = [name for name, dating in dated.items() if dating.is_local and not dating.zone]
    is_mixed = 0 < len(unknown) < len(dated)
    if is_mixed and not options.timezone:
        whose = listed(name or "the default device" for name in unknown)
        if options.offset_s:
            return  # The user has said how the clocks differ as they stand.
        if stated is None:
            raise ContentError(
                f"the clock of {whose} shows local time and states no zone, so it cannot be "
                f"aligned with the others. Give the zone, as in {_GIVE_ZONE}."
            )
        notes.append(
            f"The clock of {whose} states no zone, and was taken to be in that of the others. "
            f"If not, give it, as in {_GIVE_ZONE}."
        )
    usual = (options.zone() or stated) if is_mixed else None
    for device in devices:
        for sensor, series in device.series.items():
            dating = _in_utc(series, series.dating.zone or usual)
            device.series[sensor] = replace(
                series, dating=replace(dating, zone=dating.zone or stated)
            )


def _in_utc(series: RawSeries, zone: tzinfo | None) -> Dating:
    dating = series.dating
    if not dating.is_local or zone is None or dating.zero_s is None:
        return dating
    # A wearable's clock does not follow summer time, so the offset at its start holds throughout.
    start = start_of(dating, series.time[0] * UNITS["time"][str(series.time_unit)])
    offset = zone.utcoffset(start or _EPOCH) or timedelta()
    return Dating(dating.zero_s - offset.total_seconds(), False, dating.zone)


def start_of(dating: Dating, clock_s: float) -> datetime | None:
    """The date at which a clock reads `clock_s`; see `Recording.start`."""
    if dating.zero_s is None or not DATED_S < dating.zero_s + clock_s < LATEST_S:
        return None
    start = _EPOCH + timedelta(seconds=dating.zero_s + clock_s)
    return start if dating.is_local else start.replace(tzinfo=UTC).astimezone(dating.zone or UTC)


def in_zone(
    recording: Recording, zone: tzinfo | None, pieces: Sequence[tuple[float, float]]
) -> Recording:
    """The recording with its dates in `zone`. `pieces` are all so far, if it is a block."""
    start, jumps_s = recording.start, recording.jumps_s
    if recording.clock and recording.clock[0] < DATED_S:
        # A clock that counts from its device's start tells nothing of the time that it was off.
        jumps_s = tuple(jump for jump in jumps_s if jump[1] > 0)
    if start is None or zone is None:
        return replace(recording, jumps_s=jumps_s if start else ()) if jumps_s else recording
    if start.tzinfo:
        return replace(recording, start=start.astimezone(zone), jumps_s=jumps_s)
    start = start.replace(tzinfo=zone)
    return replace(
        recording, start=start, jumps_s=(*jumps_s, *_summer_time(start, jumps_s, pieces))
    )


def _summer_time(
    start: datetime, jumps_s: Sequence[tuple[float, float]], pieces: Sequence[tuple[float, float]]
) -> Iterator[tuple[float, float]]:
    """Jumps that undo those of a local clock which, like a phone's, followed summer time."""
    undone: list[tuple[float, float]] = []
    for (_, last_s), (first_s, _) in pairwise(pieces):
        skipped_s = (
            first_s - last_s + sum(jump for at_s, jump in jumps_s if last_s < at_s <= first_s)
        )
        if abs(skipped_s) > 1800 - _SEAM_S:
            so_far = [*jumps_s, *undone]
            before = clock_time(start, so_far, last_s)
            after = clock_time(before, (), _SEAM_S)
            change_s = (
                after.replace(tzinfo=None) - before.replace(tzinfo=None)
            ).total_seconds() - _SEAM_S
            if change_s and abs(skipped_s - change_s) < _SEAM_S:
                undone.append((first_s, -change_s))
    yield from undone
