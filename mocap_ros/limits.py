"""The most that we accept. Past these, input is refused before any work is done on it."""

from mocap_ros.errors import MocapError

MAX_CAMERAS = 64
MAX_CALIBRATED_CAMERAS = 1024
MAX_PEOPLE = 64
MAX_DETECTIONS = 256
MAX_JOINTS = 128
MAX_IMAGE_SIDE = 16384
MAX_IMAGE_PIXELS = 64 << 20
MAX_TEXT_BYTES = 16 << 20


def check_image_size(width: float, height: float, source: str) -> None:
    if not (width >= 1 and height >= 1):
        raise MocapError(f"{source}: the image size is {width:g}×{height:g}. Give the real width and height.")
    if max(width, height) > MAX_IMAGE_SIDE or width * height > MAX_IMAGE_PIXELS:
        raise MocapError(
            f"{source}: {width:g}×{height:g} is past the limit of {MAX_IMAGE_SIDE} px a side and "
            f"{MAX_IMAGE_PIXELS >> 20} megapixels. Scale the images down."
        )


def check_camera_count(count: int, source: str) -> None:
    if count > MAX_CAMERAS:
        raise MocapError(f"{source}: {count} cameras are past the limit of {MAX_CAMERAS}. Choose fewer.")
