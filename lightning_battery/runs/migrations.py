"""Bringing a checkpoint of an earlier format up to date, so that it predicts what it did."""

import re
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

Saved = dict[str, Any]

FORMAT_1_SETTINGS: dict[str, Saved] = {
    "HybridCNN": {"sequence_scaling": "minmax", "branch_losses": False},
    "VGGRegressor": {"cycles_across": False, "normalise": False},
}
"""Settings that format 1 lacks, and whose defaults are not what its models did."""


def from_format_1(checkpoint: Saved, header: Saved) -> None:
    """In place. Format 2 has one bundle, one scaler and stock convolutions."""
    header["format"] = 2
    if "fitted" not in header:
        return  # The forecaster's form is the same in both.
    fitted, recipe, record = (header.pop(name) for name in ("fitted", "recipe", "record"))
    checkpoint["hyper_parameters"] |= FORMAT_1_SETTINGS.get(header["model"], {})
    recipe["fields"]["edition"] = 1
    history = {name: record["fields"].pop(name) for name in ("losses", "snapshot_epochs")}
    record["fields"]["history"] = _part("History", **history)
    if "pipelines" in fitted:
        part = _estimator(fitted)
    else:
        part = _network_inputs(fitted)
        header |= {name: fitted[name] for name in ("snapshots", "run_weights")}
        _network_weights(checkpoint)
    header["bundle"] = _part("Bundle", recipe=recipe, fitted=part, record=record)


def _part(name: str, **fields: Any) -> Saved:
    return {"part": name, "fields": fields}


def _selection(scaling: Saved) -> Saved:
    fields = scaling["fields"]
    scaler = _part(
        "Scaler", **{name: fields.pop(name) for name in ("low", "high", "shift", "scale")}
    )
    return _part("Selection", scaler=scaler, **fields)


def _estimator(fitted: Saved) -> Saved:
    pipelines = fitted["pipelines"]
    for pipeline in pipelines:
        pipeline["fields"]["selection"] = _selection(pipeline["fields"].pop("scaling"))
    if "precisions" not in fitted:
        return pipelines[0]
    return _part(
        "Blend", lines=pipelines[:3], members=pipelines[3:], precisions=fitted["precisions"]
    )


def _network_inputs(fitted: Saved) -> Saved:
    """Its sequences had no bounds, and keep none."""
    low = fitted["low"].reshape(len(fitted["low"]), 1)
    far, span = torch.full_like(low, torch.inf), fitted["span"].reshape(low.shape)
    sequence = _part("Scaler", low=-far, high=far, shift=low, scale=span)
    domain = _selection(fitted["scaling"])
    return _part("NetworkInputs", sequence=sequence, domain=domain, center=fitted["center"])


def _network_weights(checkpoint: Saved) -> None:
    """Move the weights, and SGD's momentum with them, to where the layers now keep them."""
    settings, weights = checkpoint["hyper_parameters"], checkpoint["state_dict"]
    trained = [name for name in weights if name.startswith("network.")]
    for optimizer in checkpoint.get("optimizer_states", ()):
        for number, state in optimizer["state"].items():
            if (momentum := state.get("momentum_buffer")) is not None:
                state["momentum_buffer"] = _reshaped(trained[number], momentum, settings)
    update_network_state(weights, "", settings)


def update_network_state(weights: Saved, prefix: str, settings: Mapping[str, Any]) -> bool:
    """Bring a network's weights under `prefix` up to date, in place. False if they already are."""
    names = [key.removeprefix(prefix) for key in weights if key.startswith(prefix)]
    if not any(re.search(r"^(snapshots|peers)\.|\.kernel\.|cycle\.encoder\.\D", n) for n in names):
        return False
    old = {name: weights.pop(prefix + name) for name in names}
    weights.update({prefix + _renamed(k): _reshaped(k, v, settings) for k, v in old.items()})
    return True


def _renamed(name: str) -> str:
    name = re.sub(r"^peers\.(\d+)", lambda match: f"average.runs.{int(match[1]) + 1}", name)
    name = name.replace(".cycle.encoder.", ".cycle.encoder.0.")
    return re.sub(r"^snapshots", "average.runs.0", name).replace(".kernel.", ".convolution.")


def _reshaped(name: str, value: Tensor, settings: Mapping[str, Any]) -> Tensor:
    """Convolutions were linear layers with channels last; attention scaled by a head's width."""
    if name.endswith(".cycle.encoder.attention.projections.weight"):
        query, key, values = value.chunk(3)
        return torch.cat([query * settings.get("heads", 2) ** 0.5, key, values])
    if name.endswith(".kernel.weight"):
        return value.unflatten(1, (5, -1)).mT.contiguous()
    if name.endswith(".cycle.linear.weight") and settings["cycle_branch"] in ("cnn", "eca"):
        return value.unflatten(1, (-1, settings["width"])).mT.flatten(1)
    return value


FORMAT_3_FEATURES = """
    log_age lost slope_last_12th slope_last_6th slope_last_third slope_last_half slope_whole
    slope_third_quarter slope_second_quarter slope_first_quarter slope_first_12th
    bend_last_12th bend_last_6th bend_last_third bend_last_half
    bend_third_quarter bend_second_quarter bend_first_quarter
    shape_1 shape_2 shape_3 shape_4 shape_5 shape_6 shape_7 shape_8
    lost_since_start rise_to_peak first_drop last_drop peak_age_share log_reading_gap log_readings
    unread_age_share lost_linear early_health log_roughness log_scatter log_recoveries
""".split()  # noqa: SIM905
"""Those of every forecaster up to format 3, which did not name them."""

_FORECASTER_NAMES = {
    "committee": "ensemble",
    "guess": "prior",
    "verdict": "posterior",
    "character": "embedding",
    "ignorance": "unknown_distance",
}


def forecaster_from_format_2(checkpoint: Saved, header: Saved) -> None:
    """In place. Its networks stay as they are, under their own edition."""
    header |= {"format": 3, "network": 1}
    update_forecaster_state(checkpoint["state_dict"], "")


def update_forecaster_state(weights: Saved, prefix: str) -> bool:
    """Rename a format 2 forecaster's weights under `prefix`, in place. False if it is none."""
    old = [key for key in weights if key.startswith(prefix + "committee.")]
    for key in old:
        parts = key.removeprefix(prefix).split(".")
        weights[prefix + ".".join(_FORECASTER_NAMES.get(x, x) for x in parts)] = weights.pop(key)
    if old:
        # It had quantiles of the error for three settings. Their 90% ranges give the stretch.
        errors = weights.pop(prefix + "ensemble.errors")
        alone, _, with_finished = ((errors[:, 36] - errors[:, 12]) / 6).log()
        calibration = weights[prefix + "ensemble.calibration"] = torch.zeros(2, 4)
        calibration[1, 0], calibration[1, 1] = alone, (with_finished - alone) / 2
    return bool(old)
