"""OpenCV's FileStorage, as its calibration samples write it: one lens, or a stereo pair."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from mocap_ros.calibration.formats.entry import DISTORTION_KEYS, Contents, Entry, Fields, plain_key

_MATRIX_KEYS = ("camera_matrix", "K", "M", "mtx", "intrinsic_matrix")
_SIDES = {"left": ("1", "left", "L"), "right": ("2", "right", "R")}
_METRES = (0.02, 2.0)  # A baseline that is surely in metres.


def values_of(storage: Element) -> dict[str, Any]:
    """Of the XML form, as the YAML form would give them."""

    def value(element: Element) -> object:
        words = (element.findtext("data") or element.text or "").split()
        return words[0].strip('"') if len(words) == 1 else words

    return {element.tag: value(element) for element in storage}


def has_lens(values: dict[str, Any]) -> bool:
    known = {plain_key(key) for key in (*_MATRIX_KEYS, *_sided(_MATRIX_KEYS, "left"))}
    return any(plain_key(key) in known for key in values)


def is_pair(values: dict[str, Any]) -> bool:
    fields = Fields("", values)
    return all(fields.has(fields.find(*_sided(_MATRIX_KEYS, side))) for side in _SIDES)


def parse(values: dict[str, Any], name: str) -> Contents:
    """A lone lens gets the `name`. A pair's world is the left camera's optical frame."""
    fields = Fields(name, values)
    size = _size(fields)
    if not is_pair(values):
        matrix = fields.numbers(fields.find(*_MATRIX_KEYS), 9).reshape(3, 3)
        entry = Entry(name, size, matrix, fields.distortion(), None, fields.fisheye())
        return Contents("OpenCV", [entry], "m", warnings=fields.unread())
    right, entries = fields.pose(fields.find("R", "rotation"), fields.find("T", "translation")), []
    for side, pose in zip(_SIDES, (None if right is None else np.eye(4), right)):
        fields.name = side
        matrix = fields.numbers(fields.find(*_sided(_MATRIX_KEYS, side)), 9).reshape(3, 3)
        distortion = fields.optional(fields.find(*_sided(DISTORTION_KEYS, side)))
        entries.append(Entry(side, size, matrix, distortion, pose, fields.fisheye()))
    plain = right is None or _METRES[0] < np.linalg.norm(right[:3, 3]) < _METRES[1]
    doubt = "" if plain else "its unit is that in which the board's squares were given"
    unread = [text for text in fields.unread() if not text.startswith(("`P1", "`P2"))]  # The rectified projections.
    return Contents("OpenCV stereo", entries, warnings=unread, unit_doubt=doubt)


def _sided(keys: tuple[str, ...], side: str) -> list[str]:
    return [name for key in keys for mark in _SIDES[side] for name in (key + mark, mark + key)]


def _size(fields: Fields) -> tuple[int, int] | None:
    width, height = (fields.find(f"image_{side}", side, f"imageSize_{side}") for side in ("width", "height"))
    if fields.has(width) and fields.has(height):
        return round(fields.number(width)), round(fields.number(height))
    return fields.size(key) if fields.has(key := fields.find("image_size", "size", "resolution")) else None
