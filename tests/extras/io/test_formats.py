"""Files that other programs write in their own ways."""

import io

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import dense
from numpy.testing import assert_array_equal

from rgl.extras.io.read import read_described
from rgl.extras.io.variable import Role
from rgl.io import ReadingWarning, read_matrix, write_matrix

pytestmark = pytest.mark.filterwarnings("error::rgl.io.ReadingWarning")
A = np.array([[4.5, -1.25, 0], [0, 3.1, 0], [0, 0, 2.7]])


def petsc(matrix, scalar, integer=">i4"):
    if np.ndim(matrix) == 1:
        head, values = [1211214, len(matrix)], matrix
    else:
        M = sp.csr_array(matrix)
        head, values = [1211216, *M.shape, M.nnz, *np.diff(M.indptr), *M.indices], M.data
    return np.array(head, integer).tobytes() + np.array(values, scalar).tobytes()


@pytest.mark.parametrize("integer", [">i4", ">i8"])
@pytest.mark.parametrize(("scalar", "unit"), [(">f8", 1), (">c16", 1 + 1j), (">f4", 1)])
def test_petsc(read, integer, scalar, unit):
    M, b = (unit * A).astype(scalar), [10, 0, 20]
    content = petsc(M.astype(type(1.0 * unit)), scalar, integer) + petsc(b, scalar, integer)
    assert_array_equal(read(content, square=True), M)
    assert_array_equal(read(content, rows=3), b)
    for lost in 3, 3 * np.dtype(scalar).itemsize // 2:
        with pytest.raises(ValueError, match="truncated"):
            read(content[:-lost])


def test_petsc_says_which_type_it_takes(read, tmp_path):
    strings = petsc([104, 105], ">f8") * 2
    (path := tmp_path / "file").write_bytes(petsc(1j * A, ">c16") + strings)
    assert_array_equal(dense(read_matrix(path)), 1j * A)
    notes = " ".join(read_described(path, None, Role()).notes)
    assert "complex, in double precision" in notes
    assert "2 objects" in notes
    with pytest.raises(ValueError, match="complex numbers in single"):
        read(petsc(1j * A, ">c8") + petsc([104, 105], ">f4") * 2)
    with pytest.warns(ReadingWarning, match="quadruple"):
        read(petsc(A, ">c16"))
    for scalar in ">f8", ">c16":
        with pytest.warns(ReadingWarning, match="first half"):
            read(petsc(A, scalar)[: -2 * np.dtype(scalar).itemsize])


def test_petscs_own_files_and_a_workspace_with_an_object(public):
    folder = public / "files"
    matrix = read_matrix(folder / "nh-complex-int32-float64", square=True)
    assert (matrix.shape, matrix.nnz, matrix.dtype, abs(matrix).max()) == ((12, 12), 46, complex, 4)
    with pytest.raises(ValueError, match="single precision"):
        read_matrix(folder / "nh-complex-int32-float32", square=True)
    with pytest.warns(ReadingWarning, match="quadruple"):
        read_matrix(folder / "spd-real-int32-float128", square=True)
    workspace = folder / "workspace_with_object.mat"
    for name in "A", "KP", "tout":
        expected = scipy.io.loadmat(workspace, variable_names=[name])[name]
        assert_array_equal(read_matrix(workspace, name), expected)


def test_a_mat_file_with_an_object(read):
    def element(kind, body):
        return np.uint32([kind, len(body)]).tobytes() + body + bytes(-len(body) % 8)

    scipy.io.savemat(stream := io.BytesIO(), {"A": A})
    whole = stream.getvalue()
    words = b"".join(element(1, word) for word in (b"model", b"MCOS", b"tf"))
    opaque = element(14, element(6, np.uint32([17, 0]).tobytes()) + words + whole[128:])
    assert_array_equal(read(whole[:128] + opaque + whole[128:]), A)


@pytest.mark.parametrize(
    "opening",
    [
        "%%Matrix Market",
        "% matrix-market",
        "\x1b[1m\x1b[0m%%MatrixMarket",
        "# %%MatrixMarket",
        "Writing A\n%%MatrixMarket",
    ],
)
def test_a_banner_is_found_however_it_opens(read, opening):
    content = f"{opening} matrix coordinate real symmetric\n2 2 2\n1 1 4.5\n2 1 1.5\n"
    assert_array_equal(read(content), [[4.5, 1.5], [1.5, 0]])


def test_harwell_boeing_integers(read):
    M = np.array([[4, -1], [-10, 100]])
    scipy.io.hb_write(stream := io.StringIO(), sp.csc_array(M))
    assert_array_equal(read(stream.getvalue()), M)


@pytest.mark.parametrize(
    ("layout", "lines"),
    [
        ("(2E9.2)", " 0.15E 01-0.25E-01\n"),
        ("(2(1X,E15.8))", "  0.15000000E+01 -0.25000000E-01\n"),
        ("(2(1X,1PE9.2))", "  1.50E 00 -2.50E-02\n"),
        ("(1X,2F6.3)", "  1.500-0.025\n"),
    ],
)
@pytest.mark.parametrize("kind", ["F  ", "F X", "FGX"])
def test_fortran_formats(read, layout, lines, kind):
    head = f"title\n 4 1 1 1 1\nRUA 2 2 2 0\n(3I2) (2I2) {layout} {layout}\n{kind}{1:25}{0:14}\n"
    content = f"{head} 1 2 3\n 1 2\n{lines * 4}"
    assert_array_equal(read(content, "A"), np.diag([1.5, -0.025]))
    assert_array_equal(read(content, "B"), [[1.5], [-0.025]])


@pytest.mark.parametrize("size", [512, 1024, 8192])
def test_hdf5_after_a_user_block(read, size):
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=size) as file:
        file["A"] = A
    assert_array_equal(read(stream.getvalue()), A)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("version https://git-lfs.github.com/spec/v1\noid sha256:4d7a\nsize 12345\n", "Git LFS"),
        (f"{2:8}{-2:8}{6:8}{2:8}KAA     1P,3E23.16\n{1:8}{1:8}{1:8}\n 4.5E+00\n", "OP4"),
        *[
            (np.array([24, 2, 2, 6, 2], kind).tobytes() + b"KAA     " + end + bytes(40), "OP4")
            for kind, end in [("<i4", b"\x18\0\0\0"), (">i4", b"\0\0\0\x18")]
        ],
    ],
)
def test_refused_by_name(read, content, name):
    with pytest.raises(ValueError, match=name):
        read(content)


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".mtx"])
@pytest.mark.parametrize("form", [sp.csr_array, sp.coo_matrix, sp.dia_array])
def test_a_sparse_matrix_is_written_so_that_it_reads_back(tmp_path, suffix, form):
    for M in A, 1j * A, A > 0:
        write_matrix(path := tmp_path / f"x{suffix}", form(M))
        assert_array_equal(dense(read_matrix(path)), M)
    with pytest.raises(ValueError, match="numbers"):
        write_matrix(path, np.array(["a"]))


@pytest.mark.parametrize(
    "content",
    [
        "matrix array real general\n3\n1.5\n0\n-2",
        "vector array real general\n3\n1.5\n0\n-2",
        "vector array real\n% a comment\n3 1\n1.5\n0\n-2",
        "vector array complex general\n1 3\n1.5 0\n0 0\n-2 0",
        "vector coordinate real general\n3\n1 1.5\n2 0\n3 -2",
        "matrix coordinate real general\n3\n1 1.5\n2 0\n3 -2",
        "vector coordinate real general\n3 1\n1 1.5\n2 0\n3 -2",
        "vector coordinate real general\n3 2\n3 -2\n1 1.5",
        "vector coordinate real general\n3 1 2\n1 1 1.5\n3 1 -2",
    ],
)
def test_a_matrix_market_vector_is_one_column(read, content):
    assert_array_equal(read(f"%%MatrixMarket {content}\n"), [[1.5], [0], [-2]])


def test_a_matrix_market_vector_that_is_not_whole(read):
    with pytest.raises(ValueError, match="may be cut short"):
        read("%%MatrixMarket vector coordinate real general\n3\n1 1.5\n")
    for content, cause in [
        ("array real general\n3\n1\n2", "truncated"),
        ("coordinate real general\n3 2\n1 1", "truncated"),
        ("coordinate real general\n2\n0 1\n1 1", "index 0"),
        ("array real general\n2 2\n1\n2\n3\n4", "says vector"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(f"%%MatrixMarket vector {content}\n")
