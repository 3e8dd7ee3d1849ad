import subprocess
import sys

from onnx import TensorProto, helper

# Each fork is a process whose first inference is still to come. A hung one holds the GIL, so only a signal can end it.
COLD_STARTS = """
import os, signal, sys, threading
from pathlib import Path
import numpy as np
from mocap_ros.networks.runtime import Network, RuntimeSettings

Network(Path(sys.argv[1]), RuntimeSettings())
for _ in range(20):
    if not os.fork():
        signal.alarm(20)
        sys.setswitchinterval(1e-6)
        together, networks = threading.Barrier(4), [Network(Path(sys.argv[1]), RuntimeSettings()) for _ in range(2)]
        results = []

        def infer(network):
            together.wait()
            results.append(network(np.full((1, 4), -2, np.float32))[0].sum())

        threads = [threading.Thread(target=infer, args=[network]) for network in networks * 2]
        [thread.start() for thread in threads]
        [thread.join() for thread in threads]
        os._exit(results != [8] * 4)
    assert os.wait()[1] == 0, "a cold start hung or failed"
"""


def test_threads_that_make_a_process_s_first_inference_at_once_all_finish(tmp_path):
    ends = [[helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, 4])] for name in "xy"]
    graph = helper.make_graph([helper.make_node("Abs", ["x"], ["y"])], "abs", *ends)
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    (tmp_path / "abs.onnx").write_bytes(model.SerializeToString())
    subprocess.run([sys.executable, "-c", COLD_STARTS, tmp_path / "abs.onnx"], check=True)


def test_openvinos_telemetry_is_never_loaded():
    code = "import sys; from mocap_ros.networks.compiled import openvino_core; openvino_core()"
    code += "; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert "openvino" in modules.split()
    assert "telemetry" not in modules
