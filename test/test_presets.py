import pytest

from mocap_ros.errors import MocapError
from mocap_ros.presets import load_preset


@pytest.fixture
def preset(tmp_path):
    def load(text):
        (tmp_path / "mine.yaml").write_text(text)
        return load_preset(tmp_path / "mine.yaml")

    return load


def kinds(preset):
    return {name: kind.model_dump() for name, kind in preset.evidence.items()}


def test_a_preset_changes_only_its_own_keys(preset):
    assert preset("coast_time: 2") == load_preset().model_copy(update={"coast_time": 2})


def test_each_kind_has_its_own_settings(preset):
    listed = kinds(preset("evidence: {keypoints: {every: 4}, colour: {weight: 9}}"))
    assert listed == {"keypoints": {"every": 4}, "colour": {"weight": 9, "carry_time": 3}}


@pytest.mark.parametrize(
    ("flat", "name"),
    [
        ("appearance: colour\nreidentify_time: 30", "colour"),
        ("appearance: materials\nreidentify_time: 30", "materials"),
        ("depth_joints: regression", "depth-regression"),
        ("recovery: only", "exemplars"),
        ("appearance: none\nappearance_weight: 5\nrecovery: none\nreidentify_time: 0\nregression_model: ''", "default"),
    ],
)
def test_the_flat_keys_of_the_first_release_choose_the_same_evidence(preset, flat, name):
    assert kinds(preset(flat)) == kinds(load_preset(name))


def test_flat_keys_reach_their_kinds(preset, tmp_path):
    listed = kinds(
        preset(
            "detect_every: 3\nappearance: materials\ncarry_time: 1\nrecovery: fallback\nrecovery_stages: [texture]\n"
            "depth_joints: regression\nregression_model: a.npz"
        )
    )
    assert listed == {
        "keypoints": {"every": 3},
        "limb_depths": {"period": 0.05},
        "depth": {},
        "materials": {"weight": 2000, "carry_time": 1},
        "silhouettes": {"stages": ("texture",)},
        "regression": {"model": str(tmp_path / "a.npz")},
    }


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("coast_tiem: 2", "Did you mean 'coast_time'"),
        ("evidence: [keypoint]", "Did you mean 'keypoints'"),
        ("evidence: {keypoints: {evry: 2}}", "evidence.keypoints: unknown key 'evry'"),
        ("evidence: keypoints", "list the kinds"),
        ("evidence: [colour]", "none of its evidence can find a person"),
        ("evidence: [missing.py]", "missing.py cannot be loaded"),
        ("appearance: color", "appearance"),
    ],
)
def test_mistakes_are_named(preset, text, cause):
    with pytest.raises(MocapError, match=f"mine.yaml: .*{cause}"):
        preset(text)
