"""A table comes back equal, or is refused."""

import csv
import io
import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import DATA
from numpy.testing import assert_array_equal

from rgl.io import matrix_market, read_matrix, text

AWKWARD = DATA / "awkward"
SMALL = np.array([[4.5, 1.5, 0], [0, 3.5, 0], [0, 0, 2.5]])
SEPARATORS = ",", ";", "\t", " "


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **role):
        (path := tmp_path / "table").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        found = read_matrix(path, *args, **role)
        return found.toarray() if sp.issparse(found) else found

    return read


def check(read, content, expected, role, must_be_read):
    try:
        found = read(content, **role)
    except ValueError:
        assert not must_be_read, content
    else:
        assert_array_equal(found, expected, content)


def numbers(rng, shape, kind):
    whole = rng.integers(2, 30, shape) * rng.choice([-1, 1], shape)
    return {"fractions": rng.standard_normal(shape), "whole": 1.0 * whole, "integers": whole}[kind]


def dense_tables(X):
    """Each with whether it must be read."""
    names = [f"load{k}" for k in range(X.shape[1])]
    for sep, index, header in itertools.product(SEPARATORS, (True, False), (True, False, names)):
        yield (
            pd.DataFrame(X).to_csv(sep=sep, index=index, header=header),
            sep == "," and index and header,
        )
    yield pd.DataFrame(X).rename_axis("node").to_csv(), True
    yield pd.DataFrame(X, range(1, len(X) + 1), names).to_csv(), True
    yield pd.DataFrame(X, columns=names).to_csv(index=False), True
    for sep, header, comments in itertools.product(", ", ("", "{} {}"), ("# ", "")):
        header = header.format(*X.shape).replace(" ", sep)
        np.savetxt(stream := io.StringIO(), X, delimiter=sep, header=header, comments=comments)
        yield stream.getvalue(), comments
    csv.writer(stream := io.StringIO()).writerows([names, *X.tolist()])
    yield stream.getvalue(), True


@pytest.mark.parametrize("kind", ["fractions", "whole", "integers"])
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 9])
def test_dense(read, n, kind):
    for s in sorted({1, 2, 3, 4, n}):
        X = numbers(np.random.default_rng([n, s]), (n, s), kind)
        for content, must_be_read in dense_tables(X):
            for role in [{}, {"rows": n}] + [{"square": True}] * (n == s):
                check(read, content, X, role, must_be_read and (role or kind == "fractions"))


@pytest.mark.parametrize("kind", ["fractions", "integers"])
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("n", [2, 3, 4, 7])
def test_triplets(read, n, first, kind):
    for seed in range(4):
        rng = np.random.default_rng([n, seed])
        pattern = (rng.random((n, n)) < 0.3) | np.eye(n, dtype=bool)[rng.permutation(n)]
        A = sp.coo_array(numbers(rng, (n, n), kind) * pattern)
        table = pd.DataFrame({"row": A.row + first, "col": A.col + first, "value": A.data})
        table = table.sample(frac=1, random_state=seed, ignore_index=True) if seed % 2 else table
        forms = [
            (table[list(order)].to_csv(index=index), True)
            for order in itertools.permutations(table)
            for index in (True, False)
        ]
        unnamed = table.set_axis(range(3), axis=1)
        for sep, index, header in itertools.product(SEPARATORS, (True, False), (True, False)):
            is_default = sep == "," and header and A.nnz > 4 and (index or kind == "fractions")
            forms.append((unnamed.to_csv(sep=sep, index=index, header=header), is_default))
        for sep, sizes in itertools.product(", ", [(n,), (n, n), (n, A.nnz), (n, n, A.nnz)]):
            lines = unnamed.to_csv(sep=sep, index=False, header=False)
            forms.append(
                (sep.join(map(str, sizes)) + "\n" + lines, kind == "fractions" and A.nnz > n > 2)
            )
        for content, must_be_read in forms:
            check(read, content, A.toarray(), {"square": True}, must_be_read)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("size_line_saddle.txt", [[4.5, 0, 1], [0, 3.5, 2], [1, 2, 0]]),
        ("pandas_triplets.csv", SMALL),
        ("col_row_header.csv", SMALL),
        ("comment_before_banner.mtx", SMALL + np.triu(SMALL, 1).T),
        ("cholmod_hermitian.tri", [[4.5, 1.5 - 1j, 0], [1.5 + 1j, 3.5, 0], [0, 0, 2.5]]),
        ("upper_triangle_only.sti", SMALL + np.diag([0, 0.5], 1)),
        ("julia_complex.txt", [[4.5, 1.5 - 1j], [0, 3.5 + 2j]]),
        ("petsc_real.bin", SMALL),
        ("petsc_complex.bin", SMALL - np.diag([1j, 0], 1)),
    ],
)
@pytest.mark.parametrize("role", [{}, {"square": True}])
def test_awkward_files(read, name, expected, role):
    assert_array_equal(read((AWKWARD / name).read_bytes(), **role), expected)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rhs_named_index.csv", "'node'"),
        ("first_cell_na.csv", "#N/A"),
        ("abaqus_matrix_input.mtx", "Abaqus.*COORDINATE"),
        ("freefem.txt", "FreeFEM"),
        ("hypre_ij.00000", "hypre"),
        ("dealii_print.txt", "deal.II"),
    ],
)
def test_awkward_refusals(name, cause):
    with pytest.raises(ValueError, match=cause):
        read_matrix(AWKWARD / name, rows=3)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (pd.Series([1.5, None, 2.5], name="b").to_csv(index=False), "line 3"),
        ("1.5,2.5\n,\n3.5,4.5\n", "line 2"),
        ("NA\n1.5\n2.5\n", "'NA'"),
        ("3 3 6\n1 1 4.5\n2 2 3.5\n1 3 1.5\n3 1 1.5\n", "truncated"),
        ("3 3 6\n1 1 4.5 1\n2 2 3.5 1\n", "size line"),
    ],
)
def test_nothing_goes_missing_in_silence(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, square=True)


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize("scalar", [">f8", ">c16", ">f4"])
def test_petsc(read, integer, scalar):
    A, b = sp.csr_array(SMALL), [10, 0, 20]
    parts = [[1211216, 3, 3, 4, *np.diff(A.indptr), *A.indices], A.data, [1211214, 3], b]
    content = b"".join(
        np.array(x, t).tobytes() for x, t in zip(parts, [integer, scalar] * 2, strict=True)
    )
    assert_array_equal(read(content, square=True), SMALL)
    assert_array_equal(read(content, rows=3), b)
    with pytest.raises(ValueError, match="truncated"):
        read(content[:-3])


@pytest.mark.parametrize(
    "word", ["1.5D+02", "150", "+1.5e2", "1,5", "1.5-3", "1.5e", "1 5", "1.5.0"]
)
def test_large_files_are_as_strict_as_small_ones(read, monkeypatch, word):
    monkeypatch.setattr(matrix_market, "LARGE", 0)
    monkeypatch.setattr(text, "PIECE", 100)
    A = sp.diags_array(np.r_[np.linspace(1, 2, 299), 150])
    scipy.io.mmwrite(stream := io.BytesIO(), A, symmetry="general")
    lines = [*stream.getvalue().decode().splitlines()[:-1], f"300 300 {word}"]
    for content in "\n".join(lines), "\n".join(["%", *lines[1:]]):
        if word in ("1.5D+02", "150", "+1.5e2"):
            assert_array_equal(read(content, square=True), A.toarray())
        else:
            with pytest.raises(ValueError, match="line 303"):
                read(content, square=True)
