"""Commands that run this tree, or the first release as a baseline."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

from mocap_ros.files import cache_dir

ROOT = Path(__file__).parents[1]
MOCAP = [sys.executable, "-c", "from mocap_ros.cli.main import main; main()"]
VERSIONS = ("0.1.0", "now")


def environment(version: str) -> dict[str, str]:
    """For MOCAP, which must not start in the checkout. A release is unpacked from git into the cache."""
    if version == "now":
        return dict(os.environ)
    folder = cache_dir() / "releases" / version
    if not folder.is_dir():
        commit = (ROOT / "test/released" / version / "commit.txt").read_text().strip()
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])}
