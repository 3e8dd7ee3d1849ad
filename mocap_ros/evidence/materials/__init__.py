"""Sums of Gaussians on a segmentation into materials, which follows the light (Robertini et al. 2018)."""

from mocap_ros.evidence.colour import Colour
from mocap_ros.evidence.materials.reader import MaterialsReader
from mocap_ros.evidence.protocol import CameraSide, Station


class Materials(Colour):
    def camera_side(self, station: Station) -> CameraSide:
        return MaterialsReader(station.model)


EVIDENCE = Materials
