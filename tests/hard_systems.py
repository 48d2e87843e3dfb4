"""Systems with high contrasts, null spaces and constraints."""

import numpy as np
import scipy.sparse as sp
from helpers import laplacian
from scipy.sparse.csgraph import connected_components


def kron(a, b, c):
    return sp.kron(sp.kron(a, b), c)


def differences(points):
    return sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(points - 1, points))


def diffusion(conductivity):
    """In a box of cells, with no flow through its sides."""
    (I, J, K), (D, E, F) = (map(f, conductivity.shape) for f in (sp.eye_array, differences))
    G = sp.vstack([kron(D, J, K), kron(I, E, K), kron(I, J, F)], format="csr")
    between_cells = 1 / (abs(G) @ (1 / conductivity.ravel()))
    return sp.csr_array(G.T @ sp.diags_array(between_cells) @ G)


def rod_in_the_ground(contrast=1e13):
    x, y, z = np.indices((24, 24, 24))
    conductivity = np.where(z > 16, 1e-8, 1.0)
    conductivity[(abs(x - 12) < 2) & (abs(y - 12) < 2) & (z > 4) & (z <= 16)] = contrast
    A = diffusion(conductivity) + sp.diags_array(1.0 * (z == 0).ravel())
    return sp.csr_array(A), 1.0 * ((x == 5) & (y == 5) & (z == 16)).ravel()


def unbalanced_sources():
    z = np.indices((24, 24, 24))[2]
    b = np.zeros(24**3)
    b[100], b[5000] = 1.01, -1
    return diffusion(np.where(z > 16, 1e-6, 1.0)), b


def currents(points=17):
    """The matrix curl curl, a third of whose space is null; and an X of least norm."""
    I, J, D = sp.eye_array(points), sp.eye_array(points - 1), differences(points)
    rows = [
        [None, -kron(I, J, D), kron(I, D, J)],
        [kron(J, I, D), None, -kron(D, I, J)],
        [-kron(J, D, I), kron(D, J, I), None],
    ]
    C = sp.block_array(rows, format="csr")
    return sp.csr_array(C.T @ C), C.T @ np.random.default_rng(0).standard_normal(C.shape[0])


def tied(K, slaves, masters=1, freedoms=1):
    """Multipliers tie the slaves to so many masters on springs, each with so many unknowns."""
    count, rng = len(slaves), np.random.default_rng(0)
    whose = sp.eye_array(masters, format="csr")[np.arange(count) * masters // count]
    arms = sp.kron(whose, np.ones((1, freedoms)), "csr")
    arms.data = rng.uniform(0.5, 1, arms.nnz)
    C = sp.hstack([sp.eye_array(K.shape[0], format="csr")[slaves], -arms])
    K = sp.block_diag([K, sp.eye_array(masters * freedoms)])
    return sp.block_array([[K, C.T], [C, None]], format="csr")


def tied_plate(ties, **options):
    return tied(laplacian(120, 120), 600 + np.arange(ties), **options)


def drawn(rng, shape):
    """Diffusion with an inclusion and a layer, of which parts may float or be tied; and a B."""
    conductivity, cells = np.ones(shape), np.indices(shape)
    corner = rng.integers(np.maximum(np.array(shape) - 4, 1))[:, None, None, None]
    conductivity[cells[0] >= 2 * shape[0] // 3] = 10 ** -rng.uniform(0, 9)
    conductivity[((cells >= corner) & (cells < corner + 4)).all(axis=0)] = 10 ** rng.uniform(-6, 14)
    A = diffusion(conductivity)
    if rng.random() < 0.6:
        A += sp.diags_array(1.0 * (cells[0] == 0).ravel())
    if rng.random() < 0.3:
        A = sp.block_diag([A, diffusion(np.ones((3, 4, 5)))], "csr")
    if rng.random() < 0.3:
        A = tied(A, rng.choice(A.shape[0], rng.integers(1, 60), replace=False))
    n = A.shape[0]
    sources = np.zeros((n, 2))
    sources[rng.choice(n, 2, replace=False)] = [[1, 1], [-1, -1.01]]
    loads = [sources, rng.standard_normal((n, 2)), A @ rng.standard_normal((n, 2))]
    return sp.csr_array(A), loads[rng.integers(3)]


def floating_parts(A):
    """An orthonormal basis of the null space of what is `drawn`: the constants on such parts."""
    count, part = connected_components(A, directed=False)
    members = part[:, None] == np.arange(count)
    is_balanced = abs(A @ np.ones(A.shape[0])) <= 4e-15 * A.diagonal()
    Q = members[:, [is_balanced[own].all() for own in members.T]]
    return Q / np.sqrt(Q.sum(axis=0))
