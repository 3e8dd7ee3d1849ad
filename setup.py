"""Puts the ROS package's own files into the wheel, so that `mocap` can build the messages anywhere."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py

SHARED = ("CMakeLists.txt", "package.xml", "config", "foreign_msgs", "launch", "msg", "rviz", "scripts")


class BuildWithShare(build_py):
    def run(self) -> None:
        super().run()
        share = Path(self.build_lib, "mocap_ros", "share")
        share.mkdir(parents=True, exist_ok=True)
        for source in map(Path, SHARED):
            if source.is_dir():
                shutil.copytree(source, share / source, dirs_exist_ok=True)
            else:
                shutil.copy(source, share)


setup(cmdclass={"build_py": BuildWithShare})
