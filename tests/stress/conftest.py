from itertools import product

import pytest

from lightning_battery import StressModel
from tests.stress.campaigns import HEAT, RATE, both_kinds, cycled, stored


@pytest.fixture(scope="session")
def shelf():
    return [stored(*x) for x in product((35, 45, 55), (0.2, 0.5, 0.9))]


@pytest.fixture(scope="session")
def cycling():
    return StressModel.fit(cycled(), [HEAT, RATE])


@pytest.fixture(scope="session")
def both():
    return StressModel.fit(both_kinds())


@pytest.fixture(scope="session")
def saved(both, tmp_path_factory):
    both.save(path := tmp_path_factory.mktemp("model") / "cell.json")
    return path
