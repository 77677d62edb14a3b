import pytest

from aoi_gym.support.assignments import parse_assignments, parse_grid, parse_value
from aoi_gym.support.files import atomic_file
from aoi_gym.support.text import printable


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write():
        with atomic_file(tmp_path / "a") as file:
            file.write(b"half")
            raise KeyboardInterrupt

    (tmp_path / "a").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_control_characters_are_spelled_out():
    assert printable("a\x1b[31m\nü") == r"a\x1b[31m\nü"


def test_typed_values_get_their_types():
    typed = ["3", "1e-3", "True", "none", "1,2.5", "[4]", "'5'", "block"]
    assert [parse_value(text) for text in typed] == [
        3,
        1e-3,
        True,
        None,
        [1, 2.5],
        [4],
        "5",
        "block",
    ]
    assert parse_value("none", "fading") == "none"
    assert parse_value("a,1.csv", "trace") == "a,1.csv"
    assert parse_assignments("a=1,2,b=m:f") == {"a": [1, 2], "b": "m:f"}
    assert parse_grid(["snr_db=[1,2],3"]) == {"snr_db": [[1, 2], 3]}
