"""``aoi-gym trace``."""

import re
import shlex
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from aoi_gym import InputError, load_scenario
from support import FIXTURES

LINEAR = """% time,cellId,IMSI,sinrLinear
0.041,1,10,10
0.041,1,2,1
0.046,1,10,100
0.046,1,2,0
""".replace(",", "\t")
DRIVE = """Timestamp,Mode,SNR
2024.03.05_23.59.58,5G,10.0
2024.03.05_23.59.58,5G,0.0
2024.03.05_23.59.59,5G,-
2024.03.06_00.00.00,5G,-3.5
2024.03.06_00.00.00,5G,-3.5
2024.03.06_00.00.01,4G,2147483647
2024.03.06_00.00.02,4G,7.5
"""


def converted(command, line, **files):
    for name, text in files.items():
        Path(f"{name}.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    said = command(f"trace {line} --out t.npz --overwrite")
    with np.load("t.npz") as arrays:
        return said, dict(arrays)


def test_the_proposed_command_works_and_the_trace_replays(command):
    Path("my log.txt").write_text(LINEAR)
    error = command("trace", "my log.txt", status=2).err
    assert "time, cellId, IMSI, sinrLinear" in error
    said = command("", *shlex.split(error.partition("try: aoi-gym")[2])).out
    for words in ("UEs: 2 (2, 10)", "Bands: 1", "span of 0.005 s", "0.0 to 20.0 dB", "none merged"):
        assert words in said
    np.testing.assert_allclose(np.load("trace.npz")["snr_db"][..., 0], [[0, 10], [-np.inf, 20]])
    scenario = load_scenario(fading="trace", trace="trace.npz")
    assert scenario.snr_db == pytest.approx(10 * np.log10([0.5, 55]))
    with pytest.raises(InputError, match=r"has the columns.*IMSI.*aoi-gym trace"):
        load_scenario(fading="trace", trace="my log.txt")


def test_each_row_that_is_merged_or_skipped_is_counted_with_its_cause(command):
    said, trace = converted(command, "a.csv --time Timestamp --snr SNR", a=DRIVE)
    assert trace["time_ms"].tolist() == [0, 2000, 4000]
    np.testing.assert_allclose(trace["snr_db"].ravel(), [10 * np.log10(5.5), -3.5, 7.5], rtol=1e-6)
    for words in (
        "7 read",
        "1 skipped: SNR is missing",
        "1 skipped: SNR is beyond",
        "1 merged: it",
        "1 merged into a linear mean",
    ):
        assert words in said.out
    assert "a.csv, line 4" in said.out
    assert (
        len(converted(command, "a.csv --time Timestamp --snr SNR --where mode=5g")[1]["time_ms"])
        == 2
    )


@pytest.mark.parametrize(
    "form",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("5G,10", '"5G\nNSA",10').replace(",-\n", ",#DIV/0!\n"),
        lambda text: ("Büro, zweiter Tag\n\n" + text).replace("\n", "\r\n").encode("cp1252"),
        lambda text: (
            text.replace(",", ";")
            .replace(".0\n", ",0\n")
            .replace(".5", ",5")
            .replace(",59", ".59")
            .replace(",58", ".58")
        ),
        lambda text: text.replace(",", "   "),
        lambda text: text.replace("SNR\n", "SNR\n,,[dB]\n") + "\n,,\n2024.03",
        lambda text: text.replace("2024.03.05_23.59.", "31/12/2024 23:59:").replace(
            "2024.03.06_00.00.", "01/01/2025 00:00:"
        ),
        lambda text: text.replace("2024.03.05_23.59.", "23:59:").replace(
            "2024.03.06_00.00.", "00:00:"
        ),
        lambda text: text.replace("2024.03.05_23.59.", "2024-03-05T23:59:").replace(
            "2024.03.06_00.00.", "2024-03-06T00:00:"
        ),
    ],
)
def test_other_spellings_give_the_same_trace(command, form):
    line = "a.csv --time timestamp --snr snr"
    expected, found = (converted(command, line, a=text)[1] for text in (DRIVE, form(DRIVE)))
    for name in ("snr_db", "time_ms"):
        np.testing.assert_array_equal(found[name], expected[name])


def test_files_from_different_days_start_together_and_end_with_the_shortest(command):
    def log(day, seconds, snr):
        return "t,snr\n" + "".join(f"2024-05-{day} 10:00:{at:02},{snr + at}\n" for at in seconds)

    said, trace = converted(
        command,
        "a.csv b.csv --time t --snr snr",
        a=log(11, range(5, 35), 0),
        b=log(20, range(20), -9),
    )
    assert trace["ue"].tolist() == ["a", "b"]
    np.testing.assert_allclose(trace["snr_db"][..., 0], np.c_[5:25, -9:11], atol=1e-5)
    assert "10 skipped: the log of 'b' has ended" in said.out


def test_ues_at_their_own_times_and_bands_hold_their_last_value(command):
    rows = ["0,7,0,1", "0,7,1,2", "1,3,0,3", "1,3,1,4", "2,7,1,5", "3,3,0,6"]
    line = "a.csv --time t_ms --ue rnti --band rb --snr sinr"
    trace = converted(command, line, a="\n".join(["t_ms,rnti,rb,sinr", *rows]))[1]
    expected = [[[3, 4], [1, 2]], [[3, 4], [1, 2]], [[3, 4], [1, 5]], [[6, 4], [1, 5]]]
    np.testing.assert_allclose(trace["snr_db"], expected, rtol=1e-6)
    assert converted(command, f"{line} --step-ms 2")[1]["time_ms"].tolist() == [0, 2]


def test_a_table_without_a_header_has_numbered_columns_and_seconds_are_said_to_be_a_guess(command):
    said, trace = converted(command, "a.csv --time 1 --snr 2 3", a="0.5 1 2\n1.5 3 4\n2.0 5 6\n")
    assert "taken to be in seconds" in said.err
    assert trace["time_ms"].tolist() == [0, 1000, 1500]
    np.testing.assert_allclose(trace["snr_db"][:, 0], [[1, 2], [3, 4], [5, 6]], rtol=1e-6)


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [
        (LINEAR, "--time time --snr sinrLinear", "add --linear"),
        ("t,snr\n0,300\n1,20\n2,900\n", "--time t --snr snr", "add --linear"),
        (DRIVE, "--time Timestamp --snr SNR --linear", "-3.5 on line 5"),
        (DRIVE, "--time Timestamp --snr SINR", "no column 'SINR'.*--snr SNR"),
        (DRIVE, "--time Timestamp --snr Mode", "line 2: Mode is '5G'"),
        (DRIVE, "--time Timestamp --snr SNR --where Mode=3G", "no row is left"),
        (DRIVE, "--time Timestamp --snr SNR --axes time", "only for arrays"),
        (
            "t,snr\n01/02/2024 23:59:59,1\n02/02/2024 00:00:01,2\n",
            "--time t --snr snr",
            "--date-format",
        ),
        ("t,snr\n1700000000000,1\n1700000000100,2\n", "--time t --snr snr", "--time-unit ms"),
        ("t,snr\n0,1,5\n1,2,5\n", "--time t --snr snr", "3 cells"),
        ("t,u,snr\n0,a,1\n1,a,1\n50,b,1\n51,b,1\n", "--time t --ue u --snr snr", "share no time"),
        ("", "--time t --snr snr", "empty"),
    ],
)
def test_what_is_in_doubt_is_refused_and_writes_nothing(command, text, flags, words):
    Path("a.csv").write_text(text)
    assert re.search(words, command(f"trace a.csv {flags} --out t.npz", status=2).err)
    assert not Path("t.npz").exists()


def test_a_trace_is_not_overwritten_unasked(command):
    converted(command, "a.csv --time Timestamp --snr SNR", a=DRIVE)
    assert "exists" in command("trace a.csv --time Timestamp --snr SNR --out t.npz", status=2).err


def save_v73(path, **arrays):
    """As MATLAB writes them: after a header of 512 bytes, reversed, and complex as pairs."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            pairs = np.iscomplexobj(array) and np.rec.fromarrays(
                [array.real.T, array.imag.T], names="real,imag"
            )
            file[name] = pairs if np.iscomplexobj(array) else array.T
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.mark.parametrize("name", ["h.npz", "h.mat", "v73.mat"])
def test_complex_responses_are_scaled_to_the_stated_mean_in_the_stated_order(command, name):
    gains = np.random.default_rng(0).normal(size=(3, 4, 5, 2)) @ [1e-4, 1e-4j]  # UE, band, time
    arrays = {"H": gains, "t": np.arange(5.0)[:, None] * 2}
    {"h.npz": np.savez, "h.mat": lambda p, **a: savemat(p, a), "v73.mat": save_v73}[name](
        name, **arrays
    )
    assert "--axes time,ue,band --mean-snr-db 10" in command(f"trace {name} --snr H", status=2).err
    line = f"{name} --snr H --time t --time-unit ms --axes ue,band,time --mean-snr-db"
    power = np.abs(gains.transpose(2, 0, 1)) ** 2
    trace = converted(command, f"{line} -3")[1]
    np.testing.assert_allclose(trace["snr_db"], 10 * np.log10(power / power.mean()) - 3, atol=1e-4)
    assert trace["time_ms"].tolist() == [0, 2, 4, 6, 8]
    converted(command, f"{line} 9 -1 4")
    assert load_scenario(fading="trace", trace="t.npz").snr_db == pytest.approx(
        (9, -1, 4), abs=1e-4
    )


def test_mat_73_is_a_trace_as_it_is_and_never_leads_to_other_files(tmp_path):
    save_v73(tmp_path / "a.mat", snr_db=np.broadcast_to([[3.0], [6.0]], (7, 2, 4)))
    assert load_scenario(fading="trace", trace=tmp_path / "a.mat").snr_db == pytest.approx((3, 6))
    with h5py.File(tmp_path / "b.mat", "w") as file:
        file["snr_db"] = h5py.ExternalLink(str(tmp_path / "a.mat"), "snr_db")
    with pytest.raises(InputError, match="holds the arrays"):
        load_scenario(fading="trace", trace=tmp_path / "b.mat")


def test_a_trace_of_format_1_opens():
    scenario = load_scenario(fading="trace", trace=FIXTURES / "v2" / "trace.npz")
    assert scenario.snr_db == pytest.approx(10 * np.log10([0.5, 55]))
