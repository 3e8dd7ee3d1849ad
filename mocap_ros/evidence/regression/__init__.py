"""Poses by ridge regression on all depth views' labelled points, in place of their votes (Shafaei and Little 2016)."""

from pathlib import Path
from typing import ClassVar

from mocap_ros.estimation.context import FitContext
from mocap_ros.evidence.protocol import Evidence, FitSide, Sensor
from mocap_ros.evidence.regression.proposals import RegressionProposals
from mocap_ros.evidence.regression.ridge import JointRegression


class Regression(Evidence):
    sensor: ClassVar[Sensor] = "depth"

    model: str = ""

    def fit_side(self, context: FitContext) -> FitSide:
        return RegressionProposals(JointRegression(self.model), context)

    def with_paths_from(self, folder: Path) -> Evidence:
        return self.model_copy(update={"model": self.model and str(folder / self.model)})


EVIDENCE = Regression
