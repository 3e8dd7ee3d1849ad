"""The tracker's settings. config/presets/default.yaml holds and explains their default values."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from mocap_ros.files import find_config
from mocap_ros.perception.camera import ViewSettings
from mocap_ros.schema import read_yaml, validate


class Settings(ViewSettings):
    appearance_weight: float = Field(gt=0)
    recovery_stages: list[Literal["prediction", "texture", "refinement"]]
    carry_time: float = Field(ge=0)
    min_confidence: float = Field(ge=0, le=1)
    keypoint_sd: float = Field(gt=0)
    pixel_sd: float = Field(ge=0)
    outlier_sd: float = Field(gt=0)
    depth_joints: Literal["votes", "regression"]
    regression_model: str
    agility: float = Field(gt=0)
    momentum_time: float = Field(gt=0)
    pose_prior_time: float = Field(gt=0)
    learned_prior: bool
    alternatives: bool
    match_sd: float = Field(gt=0)
    confirm_frames: int = Field(ge=1)
    coast_time: float = Field(ge=0)
    remember_time: float = Field(ge=0)
    personal_size: bool
    localise: bool


def load_settings(preset: str | Path = "default", skeleton: str | Path | None = None) -> Settings:
    """A shipped preset by name, or a preset file, over the defaults. `skeleton` replaces the preset's."""
    path = find_config("preset", preset)
    values = read_yaml(path) or {}
    if isinstance(values, dict):
        values = read_yaml(find_config("preset", "default")) | values
        beside = path.parent / str(values["skeleton"])
        values["skeleton"] = str(skeleton or (beside if beside.is_file() else values["skeleton"]))
        if values["regression_model"]:
            values["regression_model"] = str(path.parent / str(values["regression_model"]))
    return validate(Settings, values, path)
