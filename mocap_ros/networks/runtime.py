"""Runs an ONNX network on OpenVINO or ONNX Runtime. This is the only module that imports either."""

import sys
import threading
from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from mocap_ros.arrays import Array
from mocap_ros.errors import MocapError
from mocap_ros.schema import Schema

# The runtimes' bindings initialise C++ statics during a first call, and give up the GIL while they do. A second thread
# that reaches the same static waits for it with the GIL held, and both hang for good. So first calls take turns.
_FIRST_CALL = threading.Lock()
_IMPORTING = threading.Lock()


class RuntimeSettings(Schema):
    runtime: Literal["openvino", "onnxruntime"] = Field(default="openvino", description="The inference library.")
    device: str = Field(default="CPU", description="CPU, GPU or NPU for OpenVINO; CPU or CUDA for ONNX Runtime.")
    precision: Literal["auto", "f32"] = Field(
        default="auto", description="auto lets OpenVINO use bf16 where the CPU has it."
    )
    threads: int = Field(default=1, ge=1, description="CPU threads for each network call.")


class Network:
    """Callable from several threads. It compiles another copy when all of one input shape are busy, so none waits."""

    def __init__(self, path: Path, settings: RuntimeSettings) -> None:
        if not path.is_file():
            raise MocapError(f"{path}: there is no such model. Give the path of an ONNX file.")
        self.path, self._settings = path, settings
        self._lock = threading.Lock()
        self._idle: dict[tuple[int, ...], list[Any]] = {}
        self._session: Any = None
        self._has_run = False
        self.input_shape: tuple[int | None, ...]
        try:
            if settings.runtime == "openvino":
                self._model = _openvino().read_model(str(path))
                sides = self._model.inputs[0].get_partial_shape()
                self.input_shape = tuple(side.get_length() if side.is_static else None for side in sides)
            else:
                self._session = _onnx_session(path, settings)
                self.input_shape = tuple(
                    side if isinstance(side, int) else None for side in self._session.get_inputs()[0].shape
                )
        except MocapError:
            raise
        except Exception as error:  # Neither library has one base class for its errors.
            raise self._failure(error) from None

    def __call__(self, batch: Array) -> list[Array]:
        """The outputs in order."""
        if not self._has_run:
            with _FIRST_CALL:
                if not self._has_run:
                    outputs = self._run(batch)
                    self._has_run = True
                    return outputs
        return self._run(batch)

    def _run(self, batch: Array) -> list[Array]:
        try:
            if self._session:
                return list(self._session.run(None, {self._session.get_inputs()[0].name: batch}))
            with self._lock:
                idle = self._idle.setdefault(batch.shape, [])
                request = idle.pop() if idle else None
            request = request or self._compile(batch.shape).create_infer_request()
            outputs = list(request.infer([batch], share_inputs=True).values())
            idle.append(request)
            return outputs
        except Exception as error:
            raise self._failure(error) from None

    def _compile(self, shape: tuple[int, ...]) -> Any:
        settings = self._settings
        options: dict[str, Any] = {"INFERENCE_PRECISION_HINT": "f32"} if settings.precision == "f32" else {}
        if settings.device == "CPU":
            options |= {"INFERENCE_NUM_THREADS": settings.threads, "ENABLE_CPU_PINNING": False}
        with self._lock:
            model = self._model.clone()
        model.reshape(list(shape))
        return _openvino().compile_model(model, settings.device, options)

    def _failure(self, error: Exception) -> MocapError:
        reason = (str(error).strip().splitlines() or [type(error).__name__])[-1]
        return MocapError(
            f"{self.path}: {self._settings.runtime} cannot run it on {self._settings.device} ({reason[:200]}). "
            "Check the device and the file; delete a cached network to have it fetched again."
        )


def _openvino() -> Any:
    with _IMPORTING:
        return _import_openvino()


@cache
def _import_openvino() -> Any:
    # Importing OpenVINO imports its converter, which reports usage over the network. OpenVINO does without it.
    converter = "openvino.tools.ovc"
    blocked = sys.modules.setdefault(converter, None) is None  # type: ignore[arg-type]
    try:
        import openvino
    finally:
        if blocked:
            del sys.modules[converter]
    return openvino.Core()


def _onnx_session(path: Path, settings: RuntimeSettings) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise MocapError("ONNX Runtime is not installed. Install onnxruntime, or onnxruntime-gpu for CUDA.") from None
    onnxruntime.disable_telemetry_events()
    provider = f"{settings.device}ExecutionProvider"
    if provider not in onnxruntime.get_available_providers():
        raise MocapError(
            f"ONNX Runtime has no device '{settings.device}' here. Use CPU, or install onnxruntime-gpu for CUDA."
        )
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = settings.threads
    return onnxruntime.InferenceSession(str(path), options, providers=[provider])
