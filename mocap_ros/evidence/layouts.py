"""The keypoint orders of common detectors. Several share a count, and are told apart by whether bodies make sense."""

from functools import cache

import numpy as np

from mocap_ros.arrays import Array
from mocap_ros.body.model import load_model
from mocap_ros.errors import MocapError, suggest
from mocap_ros.evidence.observation import COCO_17, COCO_18, HAND_21, keypoint_order

Layout = tuple[str, ...]
NONSENSE = 0.2  # The share of misshapen bones from which keypoints are no bodies.
_FEET = keypoint_order("Lbig_toe Lsmall_toe Lheel Rbig_toe Rsmall_toe Rheel")
_LEFT_HAND, _RIGHT_HAND = ((f"{side}_palm", *(f"{side}_{name}" for name in HAND_21[1:])) for side in ("left", "right"))
BOTH_HANDS = _LEFT_HAND + _RIGHT_HAND
_FACE = tuple(f"face_{number}" for number in range(70))
_BODY_25B = (*COCO_17, "upper_neck", "head_top", *_FEET)
_HALPE_26 = COCO_17 + keypoint_order("head_top upper_neck mid_hip Lbig_toe Rbig_toe Lsmall_toe Rsmall_toe Lheel Rheel")
# Of those with one count, the commonest comes first.
LAYOUTS: dict[str, Layout] = {
    "coco17": COCO_17,
    "h36m": keypoint_order(
        "mid_hip Rhip Rknee Rankle Lhip Lknee Lankle spine thorax nose head_top Lshoulder Lelbow Lwrist "
        "Rshoulder Relbow Rwrist"
    ),
    "coco18": COCO_18,
    "mpii": keypoint_order(
        "Rankle Rknee Rhip Lhip Lknee Lankle mid_hip thorax upper_neck head_top Rwrist Relbow Rshoulder "
        "Lshoulder Lelbow Lwrist"
    ),
    "coco23": COCO_17 + _FEET,
    "body25": (*COCO_18[:8], "mid_hip", *COCO_18[8:], *_FEET),
    "body25b": _BODY_25B,
    "coco25": (*COCO_17[:5], "mid_shoulder", *COCO_17[5:13], "mid_hip", *COCO_17[13:], *_FEET),
    "halpe26": _HALPE_26,
    "blazepose": keypoint_order(
        "nose Leye_inner Leye Leye_outer Reye_inner Reye Reye_outer Lear Rear Lmouth Rmouth Lshoulder Rshoulder Lelbow "
        "Relbow Lwrist Rwrist Lhand_edge Rhand_edge Lknuckle Rknuckle Lthumb Rthumb Lhip Rhip Lknee Rknee Lankle "
        "Rankle "
        "Lheel Rheel Lbig_toe Rbig_toe"
    ),
    "coco133": COCO_17 + _FEET + _FACE[:68] + BOTH_HANDS,
    "body135": _BODY_25B + _LEFT_HAND[1:] + _RIGHT_HAND[1:] + _FACE,
    "halpe136": _HALPE_26 + _FACE[:68] + BOTH_HANDS,
}
_LONG_BONES = ("shoulder elbow", "elbow wrist", "shoulder hip", "hip knee", "knee ankle")
_SHORT_BONES = ("eye ear", "ear shoulder", "ankle heel", "ankle big_toe")
_SLACK, _LONGEST, _SHORTEST = 0.06, 1.5, 0.3  # sizes; and times a bone's own length.
_LEAD = 0.02  # By which a rarer layout must have fewer misshapen bones.
_SEEN = 0.2


def named_layout(name: str) -> Layout:
    if (key := name.lower().replace("_", "").replace("-", "")) not in LAYOUTS:
        raise MocapError(f"the layout '{name}' is unknown. {suggest(key, LAYOUTS)}")
    return LAYOUTS[key]


def layouts_of(count: int) -> dict[str, Layout]:
    return {name: layout for name, layout in LAYOUTS.items() if len(layout) == count}


def likeliest_layout(people: Array) -> tuple[str, float]:
    """For people (N, keypoints, 3), of a count that some layout has: its name, and its share of misshapen bones."""
    shares = {name: misshapen(people, layout) for name, layout in layouts_of(people.shape[1]).items()}
    return next((name, share) for name, share in shares.items() if share <= min(shares.values()) + _LEAD)


def misshapen(people: Array, layout: Layout) -> float:
    """The share of bones that are longer than any view could make them, or limbs that are hardly ever so short."""
    ends, typical, long = _bones(layout)
    with np.errstate(all="ignore"):
        points = np.where(people[..., 2:] > _SEEN, people[..., :2], np.nan)
        lengths = np.linalg.norm(points[:, ends[:, 0]] - points[:, ends[:, 1]], axis=2)
        lengths = lengths[np.isfinite(lengths[:, long]).sum(1) >= 4]
        if not len(lengths):
            return 0.0
        lengths = lengths / np.nanmedian(lengths[:, long] / typical[long], axis=1, keepdims=True)
    wrong = (lengths > _LONGEST * typical + _SLACK) | (long & (lengths < _SHORTEST * typical))
    return float(wrong.sum() / max(np.isfinite(lengths).sum(), 1))


@cache
def _bones(layout: Layout) -> tuple[Array, Array, Array]:
    """Each one's two rows in the layout, its length in sizes, and whether it is long."""
    model = load_model()
    rest = dict(zip(model.names, model.pose(np.eye(3), model.rest_vector()).points / model.size))
    bones = {
        tuple(f"{side}_{joint}" for joint in bone.split()): bone in _LONG_BONES
        for bone in _LONG_BONES + _SHORT_BONES
        for side in ("left", "right")
    }
    bones |= {(f"left_{joint}", f"right_{joint}"): False for joint in ("shoulder", "hip")}
    bones = {pair: long for pair, long in bones.items() if set(pair) <= set(layout)}
    ends = [[layout.index(name) for name in pair] for pair in bones]
    return np.array(ends), np.array([np.linalg.norm(rest[a] - rest[b]) for a, b in bones]), np.array([*bones.values()])
