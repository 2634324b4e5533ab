"""What programs may rely on. A name may be added here, and never taken away."""

import dataclasses
from importlib import import_module

import pytest

from lightning_battery import Forecaster

MODEL = "is_prepared learns_by_gradient log_lives prepare save uses_sequence end_of_life"
NETWORK = f"{MODEL} join reinitialise take_snapshot"
STABLE = {
    "": {
        "Cell": """cell_id cycles curves traces stated_capacity_ah stated_life split charge_policy
            batch outlier simulated notes read_repairs stated_conditions basis_capacity_ah
            stated_kinds labels discharge_capacity_ah last_cycle kinds like_capacity_ah
            nominal_capacity_ah full_health_ah discharge_c_rate conditions cycle_life life_to
            state_of_health signals until trimmed
            days age_unit capacity_unit health_basis
            stated_health_basis active_mass_g electrode_area_cm2 warnings""",
        "Conditions": """chemistry temperature_c charge_c_rate discharge_c_rate depth_of_discharge
            soc""",
        "Forecaster": "load forecast",
        "InputError": "",
        "LifeEstimator": "fit predict score",
        "Predictor": "load save predict adapt horizon end_of_life",
        "StressModel": """fit predict curves suggest plot effects held_out factors end_of_life
            warranty save load law parameters warnings coverage""",
        "UseProfile": "read name table cycles notes days plot",
        "backtest": "",
        "fit": "",
        "plan": "",
        "qualify": "",
        "read_cells": "",
    },
    ".models": {
        **dict.fromkeys(["LifeModel", "Ensemble", "GRNN", "ParticleFilter", "Regressor"], MODEL),
        **dict.fromkeys(["HybridCNN", "PFFN"], NETWORK),
        **dict.fromkeys(["CYCLE_BRANCHES", "DOMAIN_BRANCHES", "FUSIONS", "HEADS"], "keys"),
        **dict.fromkeys(["branch", "saveable"], ""),
        "Branch": "outputs",
        "Sizes": "cycle_dropout domain_dropout width heads feedforward channels cycles features",
        "NetworkModel": NETWORK,
        "ClosedFormModel": MODEL,
        "VGGRegressor": MODEL,
        "VGG16Extractor": "load_weights",
    },
    ".training": {
        "CellDataModule": "build subset test_splits split_settings",
        "SnapshotEnsemble": "",
    },
    ".forecasting": {
        "FadeModel": "save load_from_checkpoint",
        "FadeRecord": "cell_id cycle health raw_health end_of_life life cell age",
        "StudyDataModule": "",
    },
}


def names(thing):
    fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
    return {*dir(thing), *(field.name for field in fields)}


@pytest.mark.parametrize("package", STABLE)
def test_the_stable_names_are_there_and_no_others_are_offered(package):
    module = import_module(f"lightning_battery{package}")
    assert set(module.__all__) == set(STABLE[package])
    for name, attributes in STABLE[package].items():
        assert set(attributes.split()) <= names(getattr(module, name))


def test_what_a_forecast_offers(fleet):
    result = Forecaster.load().forecast(fleet[0], by="cell_id")
    offered = (
        "table curves groups plot end_of_life coverage target_life by reference_weights look_back"
        " health_at changes to_html reasons signals plot_signal limits settling"
    )
    assert {name for name in names(result) if name[0] != "_"} == set(offered.split())
    assert {"table", "comparisons", "survival", "plot"} <= names(result.groups)
