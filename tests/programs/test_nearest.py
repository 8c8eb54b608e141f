"""The plane of the nearest node, against NumPy."""

import numpy as np
import pytest

from rarefield.programs import tracing
from rarefield.programs.machine import evaluator
from rarefield.programs.values import Table, Value


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 8, 15, 20])
@pytest.mark.parametrize("nodes", [1, 48, 301])
def test_each_point_gets_the_plane_of_its_nearest_node(size, nodes):
    random = np.random.default_rng(size)
    places, planes = random.normal(size=(nodes, size)), random.normal(size=(nodes, size + 1))
    forms = np.c_[-(places**2).sum(axis=1) / 2, places, planes].astype(np.float32)
    value = Value("nearest", tracing.inputs(size), (Table(forms.ravel().view(float)), nodes))
    points = random.normal(size=(50, size))
    nearest = np.linalg.norm(points[:, None] - places, axis=2).argmin(axis=1)
    expected = (planes[nearest] * np.c_[np.ones(50), points]).sum(axis=1)
    assert evaluator(tracing.Formula(value), size)(points) == pytest.approx(expected, abs=1e-4)
