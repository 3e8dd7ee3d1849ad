"""The networks that a colour camera runs, and their settings."""

from dataclasses import dataclass
from weakref import WeakValueDictionary

from pydantic import Field

from mocap_ros.evidence.keypoints.top_down import TopDown, open_top_down
from mocap_ros.networks.runtime import Network, RuntimeSettings
from mocap_ros.networks.store import network_path


class DetectorSettings(RuntimeSettings):
    model: str = Field(
        default="auto",
        description="auto (lightning, and thunder where that is unsure), thunder, lightning, or a top-down ONNX file.",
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


def load_networks(settings: DetectorSettings) -> Networks:
    """The cameras of one process share them."""
    if (networks := _IN_USE.get(settings)) is None:
        auto = settings.model == "auto"
        top_down = open_top_down("lightning" if auto else settings.model, settings)
        second_opinion = open_top_down("thunder", settings) if auto else None
        networks = _IN_USE[settings] = Networks(Network(network_path("multipose"), settings), top_down, second_opinion)
    return networks
