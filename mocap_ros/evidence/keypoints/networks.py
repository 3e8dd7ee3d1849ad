"""The networks that a colour camera runs, and their settings."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal
from weakref import WeakValueDictionary

from pydantic import Field

from mocap_ros.evidence.keypoints.top_down import MOVENET_SIZES, MoveNet, TopDown
from mocap_ros.evidence.keypoints.user_model import UserModel
from mocap_ros.networks.runtime import Network, RuntimeSettings
from mocap_ros.networks.store import open_movenet


class DetectorSettings(RuntimeSettings):
    model: str = Field(
        default="auto",
        description="auto (lightning, and thunder where that is unsure), thunder, lightning, or a top-down ONNX file.",
    )
    layout: str = Field(default="", description="The order of an ONNX file's keypoints. Empty: tell by the bodies.")
    decoding: Literal["auto", "classic", "unbiased"] = Field(
        default="auto", description="Of an ONNX file's heatmaps. auto is unbiased (UDP) for ViTPose."
    )
    search_period: float = Field(
        default=0.5, gt=0, description="Seconds between searches for new people where the image changes."
    )
    min_person_height: float = Field(
        default=150.0, ge=30, description="Pixels. Large images are tiled to find people this small."
    )
    min_score: float = Field(
        default=0.3, ge=0, le=1, description="The least mean confidence of a person's better keypoints."
    )


@dataclass(frozen=True)
class Networks:
    search: Network
    top_down: TopDown
    second_opinion: TopDown | None


_IN_USE: WeakValueDictionary[DetectorSettings, Networks] = WeakValueDictionary()


def open_top_down(model: str, settings: DetectorSettings) -> TopDown:
    if model in MOVENET_SIZES:
        return MoveNet(model, settings)
    return UserModel(Path(model), settings, settings.layout, settings.decoding)


def load_networks(settings: DetectorSettings) -> Networks:
    """The cameras of one process share them."""
    if (networks := _IN_USE.get(settings)) is None:
        auto = settings.model == "auto"
        top_down = open_top_down("lightning" if auto else settings.model, settings)
        second_opinion = open_top_down("thunder", settings) if auto else None
        networks = _IN_USE[settings] = Networks(open_movenet("multipose", settings), top_down, second_opinion)
    return networks
