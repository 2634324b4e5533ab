"""Writing a network ensemble, with its scaling, as ONNX."""

import contextlib
import dataclasses
import io
import json
import logging
import warnings

import numpy as np
import torch
from torch import Tensor, nn

from lightning_battery.early_life.models.methods import LifeModel
from lightning_battery.errors import InputError, import_extra
from lightning_battery.files import StrPath, atomic

TOLERANCE = 1e-3


class _InCycles(nn.Module):
    def __init__(self, model: LifeModel) -> None:
        super().__init__()
        self.model = model

    def forward(self, sequence: Tensor, domain: Tensor) -> Tensor:
        return 10 ** self.model(sequence, domain)


def export_onnx(model: LifeModel, path: StrPath) -> None:
    """Write a graph from `sequence` and `domain` to `cycle_life`, once onnxruntime agrees with it.

    The inputs are those of `LifeModel.forward`. The file's metadata holds the recipe.
    """
    if not model.learns_by_gradient:
        raise InputError(
            f"A {type(model).__name__} cannot be exported: only the networks can, such as those of "
            "hybrid.yaml, eca.yaml and pffn.yaml."
        )
    import_extra("onnxscript", "onnx", "export")
    runtime = import_extra("onnxruntime", "onnx", "export")
    record, random = model.record, np.random.default_rng(0)
    typical = {"sequence": record.typical_sequence, "domain": record.typical}
    probes = {
        name: (values * random.normal(1, 0.002, (5, *values.shape))).astype(np.float32)
        for name, values in typical.items()
    }
    cells = torch.export.Dim("cells")
    logging.getLogger("torch.onnx").setLevel(logging.ERROR)
    with warnings.catch_warnings(action="ignore"), contextlib.redirect_stdout(io.StringIO()):
        program = torch.onnx.export(
            _InCycles(model).eval(),
            tuple(torch.tensor(values[:3]) for values in probes.values()),
            input_names=list(probes),
            output_names=["cycle_life"],
            dynamic_shapes=({0: cells}, {0: cells}),
        )
    assert program is not None
    graph = program.model_proto
    for node in graph.graph.node:
        del node.metadata_props[:]  # Stack traces, with the paths of the exporting machine.
    graph.metadata_props.add(key="recipe", value=json.dumps(dataclasses.asdict(model.recipe)))
    graph.metadata_props.add(key="simulated", value=json.dumps(record.training.simulated))
    content = graph.SerializeToString()
    session = runtime.InferenceSession(content, providers=["CPUExecutionProvider"])
    (lives,) = session.run(None, {x.name: probes[x.name] for x in session.get_inputs()})
    np.testing.assert_allclose(lives, 10 ** model.log_lives(*probes.values()), rtol=TOLERANCE)
    with atomic(path) as scratch:
        scratch.write_bytes(content)
