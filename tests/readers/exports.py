"""One smooth motion, written in the layout of each app."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

G = 9.80665
DOWN = np.array([0.0, 0.6, 0.8]) * G
EPOCH_S = 1_700_000_000
SECONDS = 12.0


def clock(rate_hz=50.0, seconds=SECONDS, start_s=0.0):
    return start_s + np.arange(round(seconds * rate_hz) + 1) / rate_hz


def linear(t):
    phase = 2 * np.pi * 1.73 * t
    return np.stack([np.sin(phase / 2 + 1), 1.5 * np.cos(phase), 2.5 * np.sin(phase + 2)], axis=1)


def accel(t):
    return linear(t) + DOWN


def gyro(t):
    return 0.9 * linear(t + 0.1)[:, ::-1]


def pressure(t):
    return 1003 - 0.02 * t


def axes(pattern, values, names="xyz"):
    return {pattern.format(name): values[:, "xyz".index(name.lower())] for name in names}


def save(path, columns, **dialect):
    path.parent.mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns).to_csv(path, **{"index": False, **dialect})
    return path


def plain(path, t=None, values=None, **more):
    """The simplest home-made table, with all its units stated."""
    t = clock() if t is None else t
    values = accel(t) if values is None else values
    columns = {"time (s)": t, **axes("acc_{} (m/s^2)", values), **more}
    return save(path, columns, float_format="%.6f")


def zipped(folder):
    return Path(shutil.make_archive(str(folder), "zip", folder))


def stamps(t, layout, start="2023-03-16 13:58:55"):
    return (pd.Timestamp(start) + pd.to_timedelta(np.round(t * 1e6), "us")).strftime(layout)


def phyphox_sets(ios=False):
    t, turning, slow = clock(100), clock(40), clock(1, SECONDS + 1, -0.5)
    names = {"accel": "Acceleration {} (m/s^2)", "gyro": "Gyroscope {} (rad/s)"}
    names["linear"], order = "Linear Acceleration {} (m/s^2)", "xyz"
    if ios:
        names, order = {"accel": "{} (m/s^2)", "linear": "{} (m/s^2)", "gyro": "{} (rad/s)"}, "XYZ"
    return {
        "Accelerometer": {"Time (s)": t, **axes(names["accel"], accel(t), order)},
        "Linear Accelerometer" if ios else "Linear Acceleration": {
            "Time (s)": t,
            **axes(names["linear"], linear(t), order),
        },
        "Gyroscope": {"Time (s)": turning, **axes(names["gyro"], gyro(turning), order)},
        "Barometer" if ios else "Pressure": {
            "Time (s)": slow,
            "X (hPa)" if ios else "Pressure (hPa)": pressure(slow),
        },
    }


def phyphox_events(pause_s=None):
    times = [0.0, SECONDS] if pause_s is None else [0.0, pause_s, pause_s, SECONDS]
    return {
        "event": ["START", "PAUSE"] * (len(times) // 2),
        "experiment time": times,
        "system time": [EPOCH_S + 40.5 * row for row in range(len(times))],
        "system time text": "2022-10-20 14:21:38.659 UTC+02:00",
    }


def phyphox(folder, sep=",", decimal=".", ios=False, pause_s=None):
    device = {"property": ["version", "deviceModel"], "value": ["1.1.11", "iPhone14,5"]}
    sets = {**phyphox_sets(ios), "meta/time": phyphox_events(pause_s), "meta/device": device}
    for name, columns in sets.items():
        save(folder / f"{name}.csv", columns, sep=sep, decimal=decimal, float_format="%.9E")
    return folder


def phyphox_excel(path, pause_s=None):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        for name, columns in {**phyphox_sets(), "Metadata Time": phyphox_events(pause_s)}.items():
            pd.DataFrame(columns).to_excel(book, sheet_name=name, index=False)
    return path


def logger_tables(platform="android", standardised=False, without=()):
    t, slow = clock(), clock(1, SECONDS + 1, -0.5)
    native_ios = platform == "ios" and not standardised
    sign = -1 if native_ios else 1

    def table(times, columns):
        nanoseconds = EPOCH_S * 10**9 + np.round(times * 1e9).astype(np.int64)
        return pd.DataFrame({"time": nanoseconds, "seconds_elapsed": times, **columns})

    sensors = {
        "Accelerometer": sign * linear(t),
        "Gravity": sign * np.tile(DOWN, (len(t), 1)),
        "AccelerometerUncalibrated": accel(t) * (-1 / G if native_ios else 1),
        "Gyroscope": gyro(t),
        **({"TotalAcceleration": accel(t)} if platform == "android" else {}),
    }
    tables = {name: table(t, axes("{}", values, "zyx")) for name, values in sensors.items()}
    tables["Barometer"] = table(slow, {"relativeAltitude": 0.0, "pressure": pressure(slow)})
    about = {"version": 3, "device name": "phone", "recording time": "2023-11-14_22-13-20"}
    about |= {"platform": platform, "sampleRateMs": "|".join(["10"] * 30)}
    tables["Metadata"] = pd.DataFrame([about | {"standardisation": str(standardised).lower()}])
    return {name: frame for name, frame in tables.items() if name not in without}


def sensor_logger(folder, **options):
    for name, frame in logger_tables(**options).items():
        save(folder / f"{name}.csv", frame)
    return folder


def sensor_logger_json(path, **options):
    records = [
        {"sensor": name, **record}
        for name, frame in logger_tables(**options).items()
        for record in frame.astype(str).to_dict("records")
    ]
    path.write_text(json.dumps(records))
    return path


def sensor_logger_combined(path):
    tables = logger_tables(without=("Metadata", "AccelerometerUncalibrated", "TotalAcceleration"))
    parts = [
        frame.set_index(["time", "seconds_elapsed"]).add_prefix(f"{name.lower()}_")
        for name, frame in tables.items()
    ]
    return save(path, pd.concat(parts, axis=1).sort_index().reset_index())


def physics_toolbox(path, layout=None, ios=False, total=None, **dialect):
    """Multi-record: a row for each sensor's event, with the other columns repeated."""
    t = clock()
    rows = np.repeat(t, 2) + np.tile([0, 0.0004], len(t))
    held = np.repeat(t, 2)
    turning = np.r_[np.zeros((1, 3)), gyro(held)[:-1]]
    time = rows if layout is None else stamps(rows, layout, "2022-08-11 23:59:55").str[:-2]
    columns = {"time": time, **axes("gF{}", accel(held) / (-G if ios else G))}
    columns |= {total: 1.0} if total else axes("a{}", linear(held))
    return save(path, columns | axes("w{}", turning) | {"": ""}, float_format="%.4f", **dialect)


def androsensor(path, sep=";"):
    t = clock()
    columns = axes("ACCELEROMETER {} (m/s²)", accel(t), "XYZ")
    columns |= axes("GRAVITY {} (m/s²)", np.full((len(t), 3), np.nan), "XYZ")
    columns |= axes("LINEAR ACCELERATION {} (m/s²)", linear(t), "XYZ")
    columns |= axes("GYROSCOPE {} (rad/s)", gyro(t), "XYZ")
    columns |= axes("MAGNETIC FIELD {} (μT)", 20 * gyro(t), "XYZ")
    columns |= {
        "LOCATION Altitude-atmospheric pressure ( m)": 88.0,
        "ATMOSPHERIC PRESSURE (hPa)": pressure(t),
        "GPS NMEA": "$GPGGA,1,2,N,3,E",
        "Time since start in ms ": np.round(1000 * t + 17).astype(int),
        "YYYY-MO-DD HH-MI-SS_SSS": stamps(t, "%Y-%m-%d %H:%M:%S:%f").str[:-3],
    }
    text = save(path, columns, sep=sep, float_format="%.4f").read_text("utf-8")
    path.write_text(f"sep={sep}\n{text.rstrip()}", "utf-8")
    return path


def sensorlog(path, sep=",", raw=True, label=0):
    t = clock()
    slow = t[np.arange(len(t)) // 2 * 2] if raw else t
    columns = {"loggingTime(txt)": stamps(t, "%Y-%m-%dT%H:%M:%S.%f+02:00")}
    if raw:
        columns["accelerometerTimestamp_sinceReboot(s)"] = 9000 + t
        columns |= axes("accelerometerAcceleration{}(G)", accel(t) / -G, "XYZ")
    columns["motionTimestamp_sinceReboot(s)"] = 9000 + slow
    columns |= axes("motionRotationRate{}(rad/s)", gyro(slow), "XYZ")
    columns |= axes("motionUserAcceleration{}(G)", linear(slow) / -G, "XYZ")
    columns |= axes("motionGravity{}(G)", np.tile(DOWN / -G, (len(t), 1)), "XYZ")
    columns |= {"activity(txt)": "unknown", "deviceID(txt)": "null", "label(N)": label}
    columns["altimeterTimestamp_sinceReboot(s)"] = 735130149 + t // 1
    return save(path, columns | {"altimeterPressure(kPa)": pressure(t) / 10}, sep=sep)


def matlab_csv(folder, stamp="20230316_135855"):
    t = clock()
    for sensor, values in {"accel": accel(t), "angvel": gyro(t), "orient": 40 * gyro(t)}.items():
        columns = {"timestamp": np.round((EPOCH_S + t) * 1000).astype(int)}
        save(folder / f"sensorlog_{sensor}_{stamp}.csv", columns | axes("{}", values, "XYZ"))
    return folder


def mat(path, version="v7", **variables):
    with warnings.catch_warnings(action="ignore"):
        from matio import save_to_mat

        save_to_mat(str(path), variables, version=version)
    return path


def timetable(values, t):
    times = pd.Timestamp("2023-03-16 13:58:55") + pd.to_timedelta(np.round(t * 1000), "ms")
    return pd.DataFrame(axes("{}", values, "XYZ"), pd.DatetimeIndex(times, name="Timestamp"))


def matlab_timetables(path, version="v7"):
    t, fast = clock(), clock(100)
    tables = {
        "Acceleration": timetable(accel(t), t),
        "AngularVelocity": timetable(gyro(fast), fast),
    }
    return mat(path, version, Orientation=timetable(40 * gyro(t), t), **tables)


def wisdm_lines(user, label, t, start_ns=49_105_962_326_000):
    return [
        f"{user},{label},{start_ns + round(time * 1e9)},{x:.5f},{y:.5f},{z:.5f};"
        for time, (x, y, z) in zip(t, accel(t), strict=True)
    ]


def write_lines(path, lines, ending="\n"):
    path.write_text("\n".join(lines) + ending, "utf-8")
    return path


def on_ankle(t):
    """Another device's acceleration, unlike the first in every axis."""
    return 2 * linear(t + 0.2) + DOWN[::-1]


def heart_rate(t):
    return 70 + np.floor(t)


def wide_table(t, accel_name="{device}_acc_{{}}", gyro_name="{device}_gyro_{{}}", unit=1.0):
    columns = {"time": t}
    for device, values in {"wrist": accel(t), "ankle": on_ankle(t)}.items():
        names = {"device": device, "Device": device.title()}
        columns |= axes(accel_name.format(**names), values / unit)
        columns |= axes(gyro_name.format(**names), gyro(t)) if gyro_name else {}
    return columns


def long_table(t, column="device", names=("wrist", "ankle"), interleaved=True):
    parts = [
        pd.DataFrame({"time": t, column: name, **axes("acc_{}", motion(t))})
        for name, motion in zip(names, (accel, on_ankle), strict=True)
    ]
    return pd.concat(parts).sort_values("time", kind="stable") if interleaved else pd.concat(parts)


def empatica(folder, seconds=SECONDS):
    folder.mkdir(parents=True, exist_ok=True)
    counts = np.round(64 * accel(clock(32, seconds)) / G).astype(int)
    heads = [", ".join([f"{value:.6f}"] * 3) for value in (EPOCH_S, 32)]
    write_lines(folder / "ACC.csv", [*heads, *(",".join(map(str, row)) for row in counts)])
    pulse = [f"{value:.2f}" for value in heart_rate(clock(1, seconds, 2))]
    write_lines(folder / "HR.csv", [f"{EPOCH_S + 2:.6f}", "1.000000", *pulse])
    write_lines(folder / "IBI.csv", [f"{EPOCH_S:.6f}, IBI", "1.5,0.81", "2.3,0.79"])
    write_lines(folder / "info.txt", ["Each file's first row is the time at which it starts."])
    return folder


def edge_impulse(path, t):
    sensors = [{"name": f"acc{axis}", "units": "m/s2"} for axis in "XYZ"]
    sensors += [{"name": f"gyr{axis}", "units": "deg/s"} for axis in "XYZ"]
    values = np.c_[accel(t), np.degrees(gyro(t))].round(4).tolist()
    payload = {"device_type": "X", "interval_ms": 20, "sensors": sensors, "values": values}
    path.write_text(json.dumps({"protected": {"ver": "v1"}, "signature": "0", "payload": payload}))
    return path


def movesense(path, seconds=SECONDS, wrap=lambda packets: {"Meas": {"IMU6": packets}}):
    def records(values):
        return [dict(zip("xyz", row, strict=True)) for row in values.round(4).tolist()]

    packets = [
        {
            "Timestamp": round(5000 + 1000 * t[0]),
            "ArrayAcc": records(accel(t)),
            "ArrayGyro": records(np.degrees(gyro(t))),
        }
        for t in clock(104, seconds)[:-1].reshape(-1, 8)
    ]
    path.write_text(json.dumps(wrap(packets)))
    return path
