import csv

import numpy as np
import pytest
from helpers import DATA, ROOT, norm
from numpy.testing import assert_allclose, assert_array_equal

from rgl import problems
from rgl.io import load_ifiss, read_matrix
from rgl.problems import lid_driven
from rgl.problems.navier_stokes import Discretisation

IFISS = ROOT / "data" / "ifiss"


def test_example_2_is_the_papers_formula():
    eye, up = np.eye(4), np.eye(4, k=1)
    D2, D1 = 2 * eye - up - up.T, (up - up.T) / 2
    real = np.kron(D2, eye) + np.kron(eye, D2) + 8 * (np.kron(D1, eye) + np.kron(eye, D1))
    assert_array_equal(problems.convection_diffusion(4).toarray(), real + 3j * np.eye(16))


def test_the_lyapunov_operator_is_second_order_accurate():
    def error(n0):
        x, y = (grid.ravel() for grid in np.meshgrid(*[np.arange(1, n0 + 1) / (n0 + 1)] * 2))
        a, b = np.pi, 2 * np.pi
        u = np.sin(a * x) * np.sin(b * y)
        u_x, u_y = a * np.cos(a * x) * np.sin(b * y), b * np.sin(a * x) * np.cos(b * y)
        exact = -(a**2 + b**2) * u - np.sin(x + 2 * y) * u_x - np.exp(y) * u_y - x * y * u
        return abs(problems.lyapunov_operator(n0) @ u - exact).max()

    assert error(31) / error(63) == pytest.approx(4, rel=0.02)


def test_the_3d_stencil():
    row = problems.convection_diffusion_3d(3, velocity=4)[[13]]
    assert_array_equal(row.sorted_indices().data, [-1.5] * 3 + [6] + [-0.5] * 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "lid", "export"),
    [
        *[(level, "leaky", IFISS / f"cavity_level{level}.mat") for level in (4, 5, 6, 7)],
        *[(4, lid, DATA / f"cavity_level4_{lid}.mat") for lid in ("tight", "regularised")],
    ],
)
def test_the_cavity_equals_ifiss(level, lid, export):
    assert abs(problems.cavity(level, lid=lid) - load_ifiss(export)).max() < 1e-9
    flow = problems.cavity_flow(level, lid=lid).ravel()
    assert_allclose(flow, read_matrix(export, "flowsol")[: len(flow), 0], atol=1e-9)


@pytest.mark.slow
def test_level_8_has_ifiss_fingerprint():
    *_, expected = csv.DictReader((IFISS / "fingerprints.csv").read_text().splitlines())
    A = problems.cavity(8)
    i = np.arange(A.shape[0])
    found = [8, len(i), norm(A.data), A.trace(), np.cos(i) @ A @ np.sin(i)]
    assert_allclose(found, [float(value) for value in expected.values()], rtol=1e-9)


@pytest.mark.parametrize("lid", lid_driven.LIDS)
def test_low_viscosity_gives_a_steady_flow(lid):
    """The momentum residual must vanish against every discretely divergence-free field."""
    flow = problems.cavity_flow(5, 1 / 500, lid)
    other = problems.cavity_flow(5, 1 / 50, lid)
    momentum = Discretisation(5, 1 / 500).oseen(flow) @ flow.ravel()
    test_field = (flow - other).ravel()  # no divergence, and zero on the boundary
    assert abs(momentum @ test_field) < 1e-10 * norm(momentum) * norm(test_field)


def test_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RGL_CACHE", str(tmp_path))
    monkeypatch.setattr(lid_driven, "CACHED_FROM", 4)
    flow = problems.cavity_flow(4)
    (entry,) = tmp_path.iterdir()
    good = entry.read_bytes()
    for damaged in b"", good[:-99], good[:2000] + b"12345678" + good[2008:]:
        entry.write_bytes(damaged)
        assert_array_equal(problems.cavity_flow(4), flow)
    assert abs(problems.cavity_flow(4, 0.02) - flow).max() > 1e-3
    with monkeypatch.context() as patch:
        patch.delattr(Discretisation, "solve")
        assert_array_equal(problems.cavity_flow(4), flow)
    monkeypatch.setenv("RGL_CACHE", str(entry / "not a folder"))
    assert_array_equal(problems.cavity_flow(4), flow)


@pytest.mark.parametrize(
    ("name", "value"), [("level", 1), ("level", 4.5), ("viscosity", 0), ("lid", "loose")]
)
def test_bad_arguments(name, value):
    with pytest.raises(ValueError, match=name):
        problems.cavity(**{"level": 4, name: value})
