import re
import signal
import subprocess

import numpy as np
import pytest
from browser import visit
from support import MOCAP, TWO_WALKERS, mocap, write_take

from mocap_ros.errors import MocapError
from mocap_ros.io.results import read_result
from mocap_ros.viewing.page import Page


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    mocap(
        "track",
        write_take(folder / "take", TWO_WALKERS, 1),
        "--fps",
        30,
        "-o",
        folder / "a.csv",
        "-o",
        folder / "a.mcap",
    )
    return folder


def test_a_csv_file_and_a_bag_give_the_same_bodies(folder):
    table, bag = (read_result(folder / name) for name in ("a.csv", "a.mcap"))
    assert ([one.name for one in bag.cameras], table.frames[-1].stamp) == (
        ["cam0", "cam1", "cam2"],
        bag.frames[-1].stamp,
    )
    for one, other in zip(table.frames[-1].skeletons, bag.frames[-1].skeletons, strict=True):
        for name in ("positions", "parents", "measured", "radii"):
            np.testing.assert_allclose(getattr(one, name), getattr(other, name), atol=5e-3)


def test_a_csv_file_that_a_spreadsheet_saved(folder):
    (folder / "b.csv").write_text(
        (folder / "a.csv").read_text().replace(",", ";").replace("frame", "Frame") + ";;;\n", "utf-16"
    )
    one, other = (read_result(folder / name).frames[-1].skeletons[0].positions for name in ("a.csv", "b.csv"))
    np.testing.assert_array_equal(one, other)


def test_bad_files_and_addresses_are_explained(tmp_path):
    (tmp_path / "a.csv").write_text("a,b\n1,2\n")
    with pytest.raises(MocapError, match=r"a\.csv: .*no column `frame`.*mocap track"):
        read_result(tmp_path / "a.csv")
    with pytest.raises(MocapError, match="cannot listen on"):
        Page("192.0.2.1", 8080)  # A documentation address, which no computer has.


def test_the_command_plays_a_file_with_a_slider(folder):
    with subprocess.Popen(
        [*MOCAP, "view", folder / "a.mcap", "--view-port", "20200"], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            with visit(re.search(r"http://127\S+", process.stdout.readline())[0]) as (page, _):
                for text in ("a.mcap", "People: 2", "Seconds"):
                    page.get_by_text(text).first.wait_for()
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
