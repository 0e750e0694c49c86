"""Each column against a plain calculation on one series, with SciPy where it has one."""

import statistics
import zipfile

import numpy as np
import pytest
from scipy import ndimage, signal, spatial, stats
from statsmodels.regression.linear_model import burg

from har_dl.core.sensors import channel_indices
from har_dl.features import feature_set
from tests.support.synthetic import motion

SENSORS = ("accel", "gyro", "pressure")
shapes = pytest.mark.parametrize(("rate_hz", "size"), [(50.0, 128), (20.0, 51), (100.0, 340)])


def piece(rate_hz, size):
    """Twice a window long. The window is its second half, so the filters have a past."""
    clean = np.hstack(list(motion("walk", np.arange(2 * size) / rate_hz).values()))
    noise = np.random.default_rng(1).normal(size=clean.shape) * ([0.3] * 6 + [0.01])
    return (clean + noise).astype(np.float32).astype(float)


def computed(name, values, rate_hz, size):
    features = feature_set(name)
    own = values[:, channel_indices(features.sensors, SENSORS)].astype(np.float32)
    window = features.make_filter(rate_hz)(own)[-size:].T[None]
    return dict(zip(features.columns, features.compute(window, rate_hz)[0].tolist(), strict=True))


def check(found, expected):
    assert found == pytest.approx(expected, rel=2e-5, abs=1e-7)


def high_peaks(series):
    return signal.find_peaks(series, height=series.mean() + series.std() / 2)[0]


@shapes
def test_gait6(rate_hz, size):
    values = piece(rate_hz, size)
    length = np.linalg.norm(values[-size:, :3], axis=1)
    low, _, high = statistics.quantiles(length, method="inclusive")
    hz, power = signal.periodogram(length, rate_hz, return_onesided=False, scaling="spectrum")
    hz, amplitude = hz[: size // 2], np.sqrt(power[: size // 2])
    expected = {
        "mean": statistics.fmean(length),
        "sum_under_p25": sum(each for each in length if each < low),
        "sum_under_p75": sum(each for each in length if each < high),
        "peak_frequency_hz": hz[amplitude.argmax()],
        "spectrum_under_5hz": amplitude[hz < 5].sum(),
        "spectral_peaks_under_5hz": (hz[signal.find_peaks(amplitude)[0]] < 5).sum(),
    }
    check(computed("gait6", values, rate_hz, size), expected)
    assert expected["peak_frequency_hz"] == pytest.approx(1.8, abs=0.35)


@shapes
def test_stats13(rate_hz, size):
    values = piece(rate_hz, size)
    expected = {"mean_magnitude": np.linalg.norm(values[-size:, :3], axis=1).mean()}
    for axis, series in zip("xyz", values[-size:, :3].T, strict=True):
        mean = statistics.fmean(series)
        expected |= {
            f"mean_{axis}": mean,
            f"std_{axis}": statistics.pstdev(series),
            f"mad_{axis}": statistics.fmean(abs(each - mean) for each in series),
            f"peak_gap_s_{axis}": np.diff(high_peaks(series)).mean() / rate_hz,
        }
    check(computed("stats13", values, rate_hz, size), expected)


def test_stats13_counts_a_flat_top_once_and_no_end_as_a_peak():
    values = np.zeros((10, 7))
    values[[2, 3, 7], 0] = values[4, 1] = values[[0, 9], 2] = 1
    found = computed("stats13", values, 10.0, 10)
    assert [found[f"peak_gap_s_{axis}"] for axis in "xyz"] == [0.5, 1.0, 1.0]


@shapes
def test_body24_and_body18(rate_hz, size):
    values = piece(rate_hz, size)
    keep, gravity, body = np.exp(-2 * np.pi * 0.25 / rate_hz), values[0, :3], []
    for sample in values[:, :3]:
        gravity = (1 - keep) * sample + keep * gravity
        body.append(sample - gravity)
    axes = dict(zip("xyz", np.array(body[-size:]).T, strict=True))
    expected = {}
    for name, series in (axes | {"magnitude": np.linalg.norm(body[-size:], axis=1)}).items():
        expected |= {
            f"mean_{name}": statistics.fmean(series),
            f"std_{name}": statistics.pstdev(series),
            f"rms_{name}": np.linalg.norm(series) / size**0.5,
            f"range_{name}": max(series) - min(series),
            f"peak_rate_{name}": len(high_peaks(series)) / (size / rate_hz),
        }
    expected["peak_rate_variance"] = statistics.pvariance(expected[f"peak_rate_{a}"] for a in "xyz")
    for a, b in ("xy", "xz", "yz"):
        expected[f"correlation_{a}{b}"] = stats.pearsonr(axes[a], axes[b]).statistic
    check(computed("body24", values, rate_hz, size), expected)

    kept = ["mean_z", "peak_rate_variance", "correlation_yz", *(f"peak_rate_{a}" for a in "xyz")]
    kept += [name for name in expected if name.startswith(("range", "std", "rms"))]
    check(computed("body18", values, rate_hz, size), {name: expected[name] for name in kept})


@pytest.mark.parametrize(("rate_hz", "reach"), [(50.0, 6), (20.0, 3), (100.0, 12)])
def test_stairs8_and_stairs10(rate_hz, reach):
    size = round(2 * rate_hz)
    values = piece(rate_hz, size)
    smooth = ndimage.gaussian_filter1d(values, 0.04 * rate_hz, axis=0, radius=reach)
    x, y, z, *_, pressure = smooth[-size - reach : -reach].T
    expected = {"std_x": x.std(), "correlation_yz": stats.pearsonr(y, z).statistic}
    for axis, series in {"y": y, "z": z}.items():
        expected |= {
            f"std_{axis}": statistics.pstdev(series),
            f"skewness_{axis}": stats.skew(series),
            f"iqr_{axis}": stats.iqr(series),
        }
    check(computed("stairs8", values, rate_hz, size), expected)
    expected["std_pressure"] = statistics.pstdev(pressure)
    expected["pressure_slope_hpa_s"] = (pressure[-1] - pressure[0]) / (2 - 1 / rate_hz)
    check(computed("stairs10", values, rate_hz, size), expected)


@pytest.mark.parametrize("level_hpa", [700, 1030])
def test_a_climb_survives_float32_pressure(level_hpa):
    values = np.zeros((200, 7))
    values[:, 6] = level_hpa - 0.02 * np.arange(200) / 50
    found = computed("stairs10", values, 50.0, 100)
    assert found["pressure_slope_hpa_s"] == pytest.approx(-0.02, rel=0.005)
    assert found["std_pressure"] == pytest.approx(0.04 / 12**0.5, rel=0.005)


def uci_signals(values, rate_hz):
    def low_pass(series, order, hz):
        sections = signal.butter(order, hz, fs=rate_hz, output="sos")
        return series[0] + signal.sosfilt(sections, series - series[0], axis=0)

    median = ndimage.median_filter(values[:, :6], (3, 1), origin=(1, 0), mode="nearest")
    accel, gyro = np.hsplit(low_pass(median, 3, min(20, 0.4 * rate_hz)), 2)
    gravity = low_pass(accel, 1, 0.3)
    return {
        "BodyAcc": accel - gravity,
        "GravityAcc": gravity,
        "BodyAccJerk": np.diff(accel - gravity, axis=0) * rate_hz,
        "BodyGyro": gyro,
        "BodyGyroJerk": np.diff(gyro, axis=0) * rate_hz,
    }


def spacing_entropy(series):
    ranked, n, m = sorted(series), len(series), round(len(series) ** 0.5)
    spacings = [ranked[min(i + m, n - 1)] - ranked[max(i - m, 0)] for i in range(n)]
    return np.mean([np.log2(1 + n / (2 * m) * each / 0.01) for each in spacings])


def test_entropy_of_a_wide_signal_is_scipys_in_steps_of_the_resolution():
    values = 100 * piece(50.0, 128)
    body = uci_signals(values, 50.0)["BodyAcc"][-128:, 0]
    expected = stats.differential_entropy(body / 0.01, method="vasicek", base=2)
    found = computed("uci561", values, 50.0, 128)["tBodyAcc-Entropy-1"]
    assert found == pytest.approx(expected, abs=1e-3)


def uci_columns(axes, rate_hz, spectral):
    """The values of each kind, axis after axis, for one signal (axes, samples)."""
    hz = np.arange(1, axes.shape[1] // 2 + 1) * rate_hz / axes.shape[1]
    if spectral:
        axes = np.abs(np.fft.fft(axes, norm="forward"))[:, 1 : len(hz) + 1]
    kinds = {"Mean": np.mean, "STD": np.std, "Mad": stats.median_abs_deviation, "IQR": stats.iqr}
    kinds |= {"Max": max, "Min": min, "Energy": lambda s: s @ s / len(s)}
    kinds["Entropy"] = spacing_entropy
    if spectral:
        kinds |= {"Skewness": stats.skew, "Kurtosis": stats.kurtosis}
        kinds["MaxInds"] = lambda s: s.argmax() + 1
        kinds["MeanFreq"] = lambda s: np.average(hz, weights=s)
    else:
        kinds["ARCoeff"] = lambda s: burg(s, 4)[0]
    if len(axes) == 3 and spectral:
        bands = [(n, n + 1) for n in range(8)] + [(0, 2), (2, 4), (4, 6), (6, 8), (0, 3), (3, 6)]
        kinds["BandsEnergyOld"] = lambda s: [
            sum(s[low * len(s) // 8 : high * len(s) // 8] ** 2) for low, high in bands
        ]
    columns = {kind: np.ravel([of(series) for series in axes]) for kind, of in kinds.items()}
    if len(axes) == 3 and not spectral:
        columns["Correlation"] = np.corrcoef(axes)[np.triu_indices(3, 1)]
    return columns | {"SMA": [abs(axes).sum() / axes.shape[1]]}


@shapes
def test_uci561(rate_hz, size):
    values = piece(rate_hz, size)
    signals = {name: each[-size:].T for name, each in uci_signals(values, rate_hz).items()}
    means = {name: each.mean(axis=1) for name, each in signals.items()}
    gravity = means.pop("GravityAcc")
    signals |= {f"{name}Mag": np.linalg.norm(s, axis=0)[None] for name, s in signals.items()}
    expected = {}
    for name, axes in signals.items():
        for domain in "t" if name.startswith("Gravity") or name == "BodyGyroJerk" else "tf":
            for kind, columns in uci_columns(axes, rate_hz, domain == "f").items():
                expected |= {f"{domain}{name}-{kind}-{n}": v for n, v in enumerate(columns, 1)}
    means |= {f"{axis}AxisAcc": vector for axis, vector in zip("XYZ", np.eye(3), strict=True)}
    for name, vector in means.items():
        cosine = 1 - spatial.distance.cosine(vector, gravity)
        expected[f"t{name}-AngleWRTGravity-1"] = np.arccos(cosine)
    check(computed("uci561", values, rate_hz, size), expected)


def test_uci561_has_the_published_names_in_their_order(real_data):
    with zipfile.ZipFile(real_data / "hapt.zip") as archive:
        published = archive.read("features.txt").decode().split()
    for ours, theirs in zip(feature_set("uci561").columns, published, strict=True):
        if any(repeated in theirs for repeated in ("-ropy-", "-Skewness-", "-Kurtosis-")):
            assert ours[:-1] == theirs[:-1].replace("-ropy-", "-Entropy-")
        else:
            assert ours == theirs
