"""Finds a kind of evidence by the name that a preset gives it."""

import sys
from functools import cache
from importlib import import_module
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType

from mocap_ros.errors import MocapError, suggest
from mocap_ros.evidence.protocol import Evidence


def find_kind(name: str, folder: Path) -> type[Evidence]:
    """`name` is a folder of this package, or a Python file relative to `folder`. Its `EVIDENCE` is the kind."""
    shipped = [module.name for module in iter_modules([str(Path(__file__).parent)]) if module.ispkg]
    if name in shipped:
        module = import_module(f"mocap_ros.evidence.{name}")
    elif name.endswith(".py"):
        module = _load_file((folder / name).resolve())
    else:
        raise MocapError(f"'{name}' is neither a kind of evidence nor a .py file. {suggest(name, shipped)}")
    kind = getattr(module, "EVIDENCE", None)
    if not (isinstance(kind, type) and issubclass(kind, Evidence)):
        raise MocapError(f"{name} has no kind of evidence. Set EVIDENCE there to a subclass of Evidence.")
    return kind


@cache
def _load_file(path: Path) -> ModuleType:
    spec = spec_from_file_location(f"mocap_ros_evidence_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except Exception as error:  # The user's own code can raise anything.
        raise MocapError(f"{path} cannot be loaded ({error}). Correct the file or its path.") from None
    return module
