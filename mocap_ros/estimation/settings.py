"""The settings of the fit. config/presets/default.yaml holds and explains their default values."""

from pydantic import Field

from mocap_ros.schema import Schema


class FitSettings(Schema):
    skeleton: str
    min_confidence: float = Field(ge=0, le=1)
    keypoint_sd: float = Field(gt=0)
    keypoint_bias: float = Field(ge=0)
    pixel_sd: float = Field(ge=0)
    outlier_sd: float = Field(gt=0)
    agility: float = Field(gt=0)
    momentum_time: float = Field(gt=0)
    pose_prior_time: float = Field(gt=0)
    learned_prior: bool
    alternatives: bool
    match_sd: float = Field(gt=0)
    personal_size: bool
    localise: bool
