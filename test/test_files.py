import pytest

import mocap_ros
from mocap_ros.errors import MocapError
from mocap_ros.files import natural_key, read_text, staged
from mocap_ros.limits import MAX_TEXT_BYTES
from mocap_ros.schema import read_yaml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_text_reads_alike_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(f"name: caméra{end}size: 2{end}".encode(encoding))
    assert read_text(tmp_path / "a") == "name: caméra\nsize: 2\n"


def test_a_code_page_is_not_guessed(tmp_path):
    (tmp_path / "a").write_bytes("a: 1\nname: caméra".encode("cp1252"))
    with pytest.raises(MocapError, match=r"line 2.*Save the file as UTF-8"):
        read_text(tmp_path / "a")


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "a").write_bytes(b" " * (MAX_TEXT_BYTES + 1))
    with pytest.raises(MocapError, match="limit of 16 MB"):
        read_text(tmp_path / "a")


def test_numbers_sort_as_numbers():
    assert sorted(["cam10", "Cam2", "cam1"], key=natural_key) == ["cam1", "Cam2", "cam10"]


def test_a_failed_write_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    (tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), staged(tmp_path / "out") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out", "old")]


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1}, ' * 6}]\n" for n in range(1, 12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: !!python/object/apply:os.getcwd []", "constructor"),
        ("a: 1\na: 2", "line 2: 'a' is given twice"),
        (BOMB, "aliases"),
        ("a: [1", "line 1"),
    ],
    ids=["code", "twice", "aliases", "open"],
)
def test_unsafe_or_broken_yaml_is_refused(tmp_path, text, cause):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(MocapError, match=cause):
        read_yaml(tmp_path / "a.yaml")


def test_yaml_keys_stay_text_and_tabs_indent(tmp_path):
    (tmp_path / "a.yaml").write_text("cameras:\n\t010: 1\n\tno: 2\n")
    assert read_yaml(tmp_path / "a.yaml") == {"cameras": {"010": 1, "no": 2}}


def test_the_public_names():
    names = {
        "Camera",
        "Frame",
        "MocapError",
        "Rig",
        "Skeleton",
        "Tracker",
        "ViewObservation",
        "read_calibration",
        "track",
    }
    assert {getattr(mocap_ros, name).__name__ for name in mocap_ros.__all__} >= names
