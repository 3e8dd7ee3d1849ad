import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import TWO_WALKERS, with_fingers, write_take

import mocap_ros
from mocap_ros.body.model import load_model
from mocap_ros.evidence.layouts import LAYOUTS
from mocap_ros.io.takes.openpose import KeypointFolder
from mocap_ros.synth.evaluation import compare

_LIKE = {"mid_hip": "pelvis", "thorax": "neck", "upper_neck": "neck", "mid_shoulder": "neck", "spine": "waist"}


def take_in(folder, layout):
    """Keypoints that the body lacks are at the nose, where a face's are."""
    model = load_model("human_hands")
    names = tuple(like if (like := _LIKE.get(name, name)) in model.names else "nose" for name in LAYOUTS[layout])
    return write_take(folder, with_fingers(TWO_WALKERS, names), 0.5)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_told_by_its_bodies(tmp_path, layout, caplog):
    take = take_in(tmp_path, layout)
    assert KeypointFolder(take / "keypoints/cam0").layout == LAYOUTS[layout]
    assert compare(list(mocap_ros.track(take, fps=30)), TWO_WALKERS.truth).error_mm < 35
    assert "hardly" not in caplog.text


@pytest.mark.parametrize(
    ("layout", "places"),
    [
        ("body25", {"right_wrist": 4, "left_wrist": 7, "right_ankle": 11, "left_ear": 18, "left_heel": 21}),
        ("body25b", {"left_wrist": 9, "right_ankle": 16, "head_top": 18, "left_heel": 21}),
        ("coco25", {"left_shoulder": 6, "left_hip": 12, "left_knee": 15, "right_heel": 24}),
        ("coco18", {"right_hip": 8, "left_ankle": 13, "right_eye": 14, "left_ear": 17}),
        ("halpe26", {"left_wrist": 9, "head_top": 17, "right_big_toe": 21, "left_heel": 24}),
        ("coco133", {"left_heel": 19, "left_thumb_tip": 95, "right_index_tip": 120}),
    ],
)
def test_layouts_have_their_published_orders(layout, places):
    assert {name: LAYOUTS[layout].index(name) for name in places} == places


def test_keypoints_in_no_known_order_are_named(tmp_path, caplog):
    order = np.random.default_rng(0).permutation(25)
    for path in take_in(tmp_path, "body25").glob("keypoints/cam0/*"):
        people = [
            np.reshape(one["pose_keypoints_2d"], (-1, 3))[order] for one in json.loads(path.read_text())["people"]
        ]
        path.write_text(json.dumps({"people": [{"pose_keypoints_2d": one.ravel().tolist()} for one in people]}))
    KeypointFolder(tmp_path / "keypoints/cam0")
    assert "hardly make bodies" in caplog.text


def test_a_named_layout_must_have_the_files_count(take):
    with pytest.raises(mocap_ros.MocapError, match=r"17 keypoints a person.*25"):
        list(mocap_ros.track(take, fps=30, layout="BODY_25B"))


VALUES = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["people", "pose_keypoints_2d"]), inner),
)
PEOPLE = st.lists(
    st.fixed_dictionaries(
        {"pose_keypoints_2d": VALUES | st.lists(st.floats(), min_size=51, max_size=51)},
        optional={"hand_left_keypoints_2d": VALUES},
    ),
    max_size=2,
)


@given(VALUES | st.fixed_dictionaries({"people": PEOPLE}))
def test_any_json_gives_keypoints_or_a_clear_error(tmp_path_factory, document):
    (path := tmp_path_factory.mktemp("json") / "0.json").write_text(json.dumps(document))
    try:
        (names, keypoints), message = KeypointFolder(path.parent).read(0), str(path)
    except mocap_ros.MocapError as error:
        names, keypoints, message = (), np.zeros((0, 0, 3)), str(error)
    assert keypoints.shape[1:] == (len(names), 3)
    assert str(path.parent) in message
