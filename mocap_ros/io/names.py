"""Users' camera names as parts of ROS names."""

import re
import unicodedata
from collections.abc import Sequence

from mocap_ros.errors import MocapError


def ros_token(name: str) -> str:
    """ASCII letters, digits and single underscores, with a letter first."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    spelt = "".join(f"u{ord(letter):x}" if letter.isalnum() and not letter.isascii() else letter for letter in letters)
    token = re.sub(r"[^A-Za-z0-9]+", "_", spelt).strip("_")[:100]
    return token if token[:1].isalpha() else f"cam_{token}".rstrip("_")


def optical_frame(camera: str, prefix: str = "") -> str:
    return f"{prefix}{ros_token(camera)}_optical_frame"


def check_distinct(names: Sequence[str], source: object) -> None:
    seen: dict[str, str] = {}
    for name in names:
        if (token := ros_token(name)) in seen:
            raise MocapError(
                f"{source}: cameras '{seen[token]}' and '{name}' would share the ROS name '{token}'. Rename one."
            )
        seen[token] = name
