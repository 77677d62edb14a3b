"""From an array of complex frequency responses, or of SNRs, with its axes in any order."""

import shlex

import numpy as np

from aoi_gym.logs.request import MS_PER_UNIT, Account, Converted, Request, unit_in
from aoi_gym.support.errors import InputError, check_choice, check_number, shown, warn
from aoi_gym.traces.array_files import read_named
from aoi_gym.traces.arrays import checked_times
from aoi_gym.traces.samples import MAX_DB, SNR_ADVICE

_AXES = ("time", "ue", "band", "antenna")
_ALSO = {"ues": "ue", "bands": "band", "freq": "band", "frequency": "band", "subcarrier": "band"}


def convert_array(request: Request, account: Account) -> Converted:
    """The one file's array."""

    def choose(names: list[str]) -> list[str]:
        others = [name for name in names if name != request.time]
        if not request.snr and len(others) != 1:
            raise InputError(f"it holds the arrays {shown(names)}: name one with --snr")
        return [
            check_choice("array", name, names)
            for name in (*(request.snr or others), *filter(None, [request.time]))
        ]

    values, *clocks = read_named(request.files[0], choose).values()
    if values.dtype.kind not in "iufc" or values.size == 0:
        raise InputError(f"the array has type {values.dtype} and shape {values.shape}: use numbers")
    _check_flags(request, values)
    power = _power(
        _ordered(values, str(request.axes), request.files[0].suffix.lower() == ".mat"), request
    )
    if request.mean_snr_db:
        power = _scaled(power, request, account)
    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(power)
    if snr_db.max() > MAX_DB:
        raise InputError(f"an SNR is {snr_db.max():.4g} dB: {SNR_ADVICE}, or add --linear")
    times = None if request.step_ms is None else request.step_ms * np.arange(len(snr_db))
    if clocks:
        unit = request.time_unit or unit_in(str(request.time))
        if unit is None:
            warn(f"{request.time} is taken to be in seconds; if it is not, give --time-unit")
        times = checked_times(clocks[0], len(snr_db))
        snr_db, times = (
            snr_db[times.argsort()],
            (np.sort(times) - times.min()) * MS_PER_UNIT[unit or "s"],
        )
    return Converted(snr_db, times, [str(ue) for ue in range(snr_db.shape[1])])


def _check_flags(request: Request, values: np.ndarray) -> None:
    gains = values.dtype.kind == "c"
    flags = {
        "--axes": request.axes,
        "--mean-snr-db": request.mean_snr_db or not gains,
        "--out": request.out,
    }
    if not all(flags.values()):
        axes = request.axes or ",".join(_AXES[min(axis, 3)] for axis in range(values.ndim))
        words = ["aoi-gym", "trace", request.files[0], *["--snr", *request.snr] * bool(request.snr)]
        words += ["--axes", axes, *["--mean-snr-db", *(request.mean_snr_db or [10])] * gains]
        command = shlex.join(map(str, [*words, "--out", request.out or "trace.npz"]))
        raise InputError(
            f"give {', '.join(flag for flag in flags if not flags[flag])}. The array is "
            f"{'complex' if gains else 'real'}, of shape {values.shape}. Check and try: {command}"
        )
    if gains and request.linear:
        warn("--linear has no effect on complex gains")
    if request.time and request.step_ms:
        raise InputError("--time and --step-ms both give the times: drop one")


def _ordered(values: np.ndarray, axes: str, from_matlab: bool) -> np.ndarray:
    """Shape (time, UEs, bands, antennas)."""
    words = [word.strip().lower() for word in axes.split(",")]
    names = [check_choice("axis", _ALSO.get(word, word), _AXES) for word in words]
    if from_matlab:  # which drops last dimensions of size 1, and has at least two
        values = values.reshape(values.shape + (1,) * (len(names) - values.ndim))
        values = values.ravel() if len(names) == 1 and values.size in values.shape else values
    if len(names) != values.ndim or any(names.count(name) > 1 for name in _AXES[:3]):
        raise InputError(
            f"--axes {axes} does not fit the shape {values.shape}: name each axis, with at most "
            "one each of time, ue and band, and any others antenna"
        )
    sizes = [values.shape[names.index(name)] if name in names else 1 for name in _AXES[:3]]
    order = sorted(range(len(names)), key=lambda axis: _AXES.index(names[axis]))
    return values.transpose(order).reshape(*sizes, -1)


def _power(values: np.ndarray, request: Request) -> np.ndarray:
    """The antennas' powers add, as under maximum-ratio combining."""
    with np.errstate(over="ignore"):
        if values.dtype.kind == "c":
            power = values.real.astype(float) ** 2 + values.imag.astype(float) ** 2
        else:
            power = values.astype(float) if request.linear else 10 ** (values.astype(float) / 10)
    valid = np.isfinite(power) & (power >= 0)
    if not valid.all():
        place = tuple(np.argwhere(~valid)[0].tolist())
        raise InputError(
            f"the value at (time, UE, band) = {place[:3]} is {values[place]}: use finite numbers, "
            "and --linear only for powers"
        )
    return power.sum(axis=-1)


def _scaled(power: np.ndarray, request: Request, account: Account) -> np.ndarray:
    wanted = np.array([check_number("mean-snr-db", db, -100, 100) for db in request.mean_snr_db])
    if len(wanted) not in (1, power.shape[1]):
        raise InputError(f"--mean-snr-db has {len(wanted)} values: give one, or {power.shape[1]}")
    means = power.mean(axis=(0, 2)) if len(wanted) > 1 else power.mean().reshape(1)
    if not means.all():
        raise InputError("all the gains of a UE are 0, so no factor gives it that mean SNR")
    whose = "Each UE is" if len(wanted) > 1 else "All UEs are together"
    account.facts[f"{whose} scaled to the mean SNR that was given."] = None
    return power * (10 ** (wanted / 10) / means)[:, None]
