import bz2
import gzip
import io
import itertools
import lzma
import tarfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from helpers import DATA, ROOT, dense, normal, seeds
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rgl.io import load_ifiss, read_matrix, write_matrix

LEVEL_4 = ROOT / "data/ifiss/cavity_level4.mat"
BANNER = "%%MatrixMarket matrix "


def written(writer, *args, **options):
    writer(stream := io.BytesIO(), *args, **options)
    return stream.getvalue()


def harwell_boeing(A, kind="U"):
    A = sp.csc_array(A)
    values = A.data.view(float)

    def cards(items, layout, count):
        return [
            "".join(format(x, layout) for x in items[i : i + count])
            for i in range(0, len(items), count)
        ]

    parts = cards(A.indptr + 1, "3d", 8), cards(A.indices + 1, "1d", 9), cards(values, "23.16E", 3)
    lines = [
        "A title".ljust(72) + "KEY",
        "".join(f"{size:14}" for size in [sum(map(len, parts)), *map(len, parts), 0]),
        f"{'RC'[np.iscomplexobj(A)]}{kind}A".ljust(14)
        + "".join(f"{k:14}" for k in [*A.shape, A.nnz, 0]),
        "(8I3)".ljust(16) + "(9I1)".ljust(16) + "(1P3D23.16)",
    ]
    return "\n".join(lines + [line.replace("E", "D") for part in parts for line in part]) + "\n"


def octave_text(A):
    A, is_complex = sp.coo_array(A), np.iscomplexobj(A)
    words = [f"({v.real!r},{v.imag!r})" if is_complex else repr(v) for v in A.data.tolist()]
    head = f"# name: A\n# type: sparse {'complex ' * is_complex}matrix\n# nnz: {A.nnz}\n"
    head += "# rows: {}\n# columns: {}\n".format(*A.shape)
    return head + "".join(
        f"{i + 1} {j + 1} {w}\n" for i, j, w in zip(*A.coords, words, strict=True)
    )


def matlab_73(A):
    A = sp.csc_array(A)
    with h5py.File(stream := io.BytesIO(), "w", userblock_size=512) as file:
        group = file.create_group("A")
        group.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=A.shape[0])
        pairs = [("real", float), ("imag", float)]
        group["data"] = A.data.view(pairs) if np.iscomplexobj(A) else A.data
        group["ir"], group["jc"] = A.indices.astype("u8"), A.indptr.astype("u8")
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


def table(A, delimiter=","):
    return "".join(delimiter.join(map(repr, row)).replace("j", "i") + "\n" for row in A.tolist())


WRITERS = {
    "mtx coordinate": lambda A: written(scipy.io.mmwrite, sp.coo_array(A)),
    "mtx array": lambda A: written(scipy.io.mmwrite, A),
    "mtx gzip": lambda A: gzip.compress(written(scipy.io.mmwrite, A)),
    "harwell-boeing": harwell_boeing,
    "octave": octave_text,
    "mat 4": lambda A: written(scipy.io.savemat, {"A": sp.csc_array(A)}, format="4"),
    "mat 6": lambda A: written(scipy.io.savemat, {"A": sp.csc_array(A)}),
    "mat 6 struct": lambda A: written(scipy.io.savemat, {"Problem": {"A": A, "name": "x"}}),
    "mat 7": lambda A: written(scipy.io.savemat, {"A": A}, do_compression=True),
    "mat 7.3": matlab_73,
    "npy": lambda A: written(np.save, np.asfortranarray(A)),
    "npz": lambda A: written(np.savez, A),
    "sparse npz": lambda A: written(sp.save_npz, sp.csr_array(A)),
    "csv": table,
    "german csv": lambda A: table(A, ";").replace(".", ",").replace("\n", ";\n"),
}


def sample(seed, is_complex, shape=None):
    rng = np.random.default_rng(seed)
    shape = shape or rng.integers(1, 9, 2)
    A = (
        normal(rng, shape, is_complex)
        * 10.0 ** rng.integers(-30, 30, shape)
        * (rng.random(shape) < 0.6)
    )
    A[0, 0] = 0.5
    return A


@pytest.mark.parametrize("form", WRITERS)
@given(seeds, st.booleans())
def test_round_trip(read, form, seed, is_complex):
    A = sample(seed, is_complex)
    assert_array_equal(read(WRITERS[form](A)), A, strict=True)


@pytest.mark.parametrize("form", WRITERS)
@given(seeds)
def test_a_damaged_file_is_read_or_refused_in_one_line(read, form, seed):
    rng, content = np.random.default_rng(seed), WRITERS[form](sample(seed, seed % 2, (5, 5)))
    content = bytearray(content.encode() if isinstance(content, str) else content)
    content[rng.integers(len(content))] = rng.integers(256)
    try:
        outcome = str(read(bytes(content)).dtype)
    except ValueError as error:
        outcome = str(error)
    assert outcome in ("float64", "complex128") or (
        "some.file: " in outcome and "\n" not in outcome
    )


@pytest.mark.parametrize("form", [form for form in WRITERS if "csv" not in form])
@pytest.mark.parametrize("kept", [0, 0.02, 0.3, 0.6, 0.9])
def test_a_truncated_file_is_refused(read, form, kept):
    content = WRITERS[form](sample(1, False, (8, 8)))
    with pytest.raises(ValueError, match=r"some\.file: [^\n]*$"):
        read(content[: int(kept * len(content))])


@pytest.mark.parametrize(
    "path", sorted((DATA / "saved-forms").iterdir()), ids=lambda path: path.name
)
def test_every_saved_form_of_an_ifiss_export(path, read):
    expected = load_ifiss(LEVEL_4).toarray()
    assert_array_equal(load_ifiss(path).toarray(), expected)
    assert_array_equal(
        read(path.read_bytes(), "Anst" if "workspace" in path.name else None), expected
    )


@pytest.mark.parametrize("form", ["text", "hdf5", "v7"])
def test_files_written_by_octave(form):
    path, sparse = (
        DATA / f"octave/{form}.mat",
        np.array([[1.5, 0, 0, 0], [0, 0, 0, 3], [0, -2, 0, 0]]),
    )
    for name, expected in {
        "dense": [[1, 2, 3], [4, 5, 6.5]],
        "cplx": [[1 + 2j, 3], [-4j, 5], [6, 7]],
        "sp": sparse,
        "spc": sparse * (1 + 2j),
        "small": [[1, 2, 3], [4, 5, -6]],
        "flags": [[1, 0, 1], [0, 0, 1]],
        "diagonal": 2 * np.eye(3),
        "steps": [[1, 2, 3, 4]],
        "Problem": [[2, 1], [0, 3]],
        "Problem.aux.c": [[7, 8]],
        "last": [[0.5], [0.25]],
    }.items():
        assert_array_equal(
            dense(read_matrix(path, name)), np.array(expected) + 0.0, name, strict=True
        )
    for name in "text", "cells":
        with pytest.raises(ValueError, match="no matrix named"):
            read_matrix(path, name)


def test_choosing_a_variable(read, tmp_path):
    with pytest.raises(ValueError, match=r"A \(578 x 578\), Anst \(578 x 578\)"):
        read_matrix(DATA / "saved-forms/whole_workspace.mat")
    assert read_matrix(LEVEL_4, square=True).shape == (578, 578)
    with pytest.raises(ValueError, match="must be square"):
        read_matrix(LEVEL_4, "xy", square=True)
    suite = written(scipy.io.savemat, {"Problem": {"A": np.eye(2), "b": [[1], [2]], "id": 7}})
    assert_array_equal(read(suite), np.eye(2))
    assert_array_equal(read(suite, rows=2), [[1], [2]])
    scipy.io.savemat(tmp_path / "laplacian.mat", {"A": np.eye(2)})
    with pytest.raises(ValueError, match="Anst"):
        load_ifiss(tmp_path / "laplacian.mat")


def test_a_suitesparse_archive(read):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
        for name, A in {"m/m.mtx": np.eye(2), "m/m_b.mtx": np.ones((2, 1))}.items():
            member, content = tarfile.TarInfo(name), written(scipy.io.mmwrite, A)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    assert_array_equal(read(stream.getvalue(), square=True), np.eye(2))
    assert_array_equal(read(stream.getvalue(), "m_b"), [[1], [1]])


@given(seeds, st.sampled_from(["symmetric", "skew-symmetric", "hermitian"]))
def test_one_triangle_gives_the_whole(read, seed, symmetry):
    A = normal(np.random.default_rng(seed), (4, 4), True)
    A += {"symmetric": A.T, "skew-symmetric": -A.T, "hermitian": A.conj().T}[symmetry]
    for form in A, sp.coo_array(A):
        assert_array_equal(read(written(scipy.io.mmwrite, form, symmetry=symmetry)), A)
    assert_array_equal(
        read(harwell_boeing(np.tril(A), {"sy": "S", "sk": "Z", "he": "H"}[symmetry[:2]])), A
    )


MTX = BANNER + "coordinate real general\n% note\n2 2 3\n1 1 1.5D+02\n2 1 -3\n2 2 .5\n"
HB = "title\n 3 1 1 1 0\nRUA 2 2 3 0\n(3I2) (3I2) ({})\n 1 3 4\n 1 2 2\n{}\n"


@pytest.mark.parametrize(
    "content",
    [
        MTX,
        MTX.replace("\n", "\r\n"),
        MTX.upper(),
        "\n" + MTX.replace("\n", "\n \n"),
        MTX.encode("utf-8-sig"),
        MTX.encode("utf-16"),
        *[codec.compress(MTX.encode()) for codec in (gzip, bz2, lzma)],
        HB.format("1P3D8.1", " 1.5D+02-3.0D+00 5.0D-01"),
        HB.format("3E8.1", " 1.5+002-3.0+000 5.0-001"),
        HB.format("1P,3F6.1", "1500.0 -30.0   5.0"),
        HB.format("3F5.1", " 1500  -30    5"),
        "# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1.5D+02 0\n -3 0.5\n",
        "1.5d2 0\n-3 .5",
        "My matrix of 2024, v2\n\nleft,right\n150,0\n-3,0.5\n,\n",
        "# a comment\n150\t0\n−3\t0,5\n",
        "sep=;\nx;y\n150;0\n-3;0,5\n".encode("utf-16"),
        "Größe;Maß\r\n150;0;\r\n-3;0,5;\r\n".encode("cp1252"),
        '"150","0"\n"-3","0,5"\n'.encode("utf-8-sig"),
        ",0,1\n0,150.0,0.0\n1,-3.0,0.5\n",
        "150+0i, 0\n-3 - 0i, (0.5+0j)\n",
        "1 1 150\n2 1 -3\n2 2 0.5\n1 2 0\n",
        "row,column,value\n0,0,150\n1,0,-3\n1,1,0.5\n0,1,0\n",
    ],
    ids=itertools.count(),
)
def test_ways_to_write_one_matrix(read, content):
    assert_array_equal(read(content), [[150, 0], [-3, 0.5]])


def test_pattern_and_integer(read):
    assert_array_equal(
        read(BANNER + "coordinate pattern symmetric\n2 2 1\n2 1\n"), [[0, 1], [1, 0]]
    )
    assert read(BANNER + "array integer general\n1 1\n7\n").dtype == float


def test_the_role_settles_three_columns(read):
    content = "1 1 5\n2 2 6\n3 1 7\n1 2 8\n"
    with pytest.raises(ValueError, match="triplets"):
        read(content)
    assert_array_equal(
        read(content, square=True, layout="triplets"), [[5, 8, 0], [0, 6, 0], [7, 0, 0]]
    )
    assert read(content, rows=4).shape == (4, 3)
    assert read(content, rows=3).shape == (3, 2)
    assert read("4 1 0\n1 4 1\n0 1 4\n", square=True)[0, 0] == 4
    assert read("1.0 1.0 1.0\n" * 5).shape == (5, 3)
    sized = "2 2 3\n1 1 5\n2 1 6\n2 2 7\n"
    assert_array_equal(read(sized, square=True, symmetric=False), [[5, 0], [6, 7]])
    with pytest.raises(ValueError, match="triplets"):
        read("1 1 5\n2 2 6\n3 3 7\n", square=True)


def huge_npy():
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**9, 10**9)}
    return written(np.lib.format.write_array_header_1_0, header)


def huge_mat():
    content = written(scipy.io.savemat, {"A": np.ones((3, 3))})
    return content.replace(np.int32([3, 3]).tobytes(), np.int32([2**31 - 1] * 2).tobytes())


def huge_hdf5():
    with h5py.File(stream := io.BytesIO(), "w") as file:
        file.create_dataset("A", (10**8, 10**8), float, chunks=(10, 10))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (MTX.replace("2 2 3", f"{10**15} {10**15} 3"), "limit"),
        (MTX.replace("2 2 3", f"2 2 {10**18}"), "limit"),
        (MTX.replace("2 2 3", f"{10**12} {10**12} 3"), "free"),
        (BANNER + f"array real general\n{10**9} {10**9}\n1\n", "limit"),
        (HB.format("3F5.1", "1 2 3").replace("RUA 2", f"RUA {10**15}"), "limit"),
        (f"# name: A\n# type: matrix\n# rows: {10**9}\n# columns: {10**9}\n 1\n", "limit"),
        (huge_npy(), "limit"),
        (huge_mat(), "limit"),
        (huge_hdf5(), "limit"),
        (MTX.replace(".5\n", "0,5\n"), "0,5"),
        (MTX.replace("2 1 -3", "3 1 -3"), "row index 3"),
        (MTX.replace("2 1 -3", "0 1 -3"), "row index 0"),
        (MTX + "1 2 4\n", "3 entries are declared, but 4"),
        (MTX.replace("real", "complex"), "fields"),
        (MTX.replace("general", "symmetric").replace("2 2 .5", "1 2 -3"), "both triangles"),
        (HB.format("3F5.1", "1 2 3").replace("RUA", "RSE"), "unassembled"),
        ("1,5\n2,25\n3,75\n", "ambiguous"),
        ("1,500\t2\n3\t4\n", "ambiguous"),
        ("1.234,5;2\n3;4\n", "ambiguous"),
        ("1.0,2\n3\n4,5\n", "line 2 has 1"),
        ("1.0,,2\n3,4,5\n", "line 1, column 2"),
        ("1O,2\n3,4.5\n", "'1O' is not a number"),
        ("1.5,(2.25)\n3,4.5\n", "not a number"),
        ("#N/A,2\n3,4.5\n", "not a number"),
        ("Dear reader", "no known format"),
        (b"Octave-1-L\0", "-v7"),
        (written(np.save, np.array([{}]), allow_pickle=True), "pickle"),
        (written(np.savez, np.array([{}])), "pickle"),
        (written(np.save, np.ones((2, 2, 2))), "not a matrix"),
    ],
    ids=itertools.count(),
)
def test_refusals_name_the_file_and_the_cause(read, content, cause):
    with pytest.raises(ValueError, match=rf"some\.file: .*{cause}"):
        read(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.mtx"):
        read_matrix(tmp_path / "absent.mtx")


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".mtx"])
def test_writing_is_exact_and_atomic(tmp_path, monkeypatch, suffix):
    X, path = sample(0, True, (4, 2)), tmp_path / f"X{suffix}"
    write_matrix(path, X)
    monkeypatch.setattr("os.fsync", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_matrix(path, 2 * X)
    assert list(tmp_path.iterdir()) == [path]
    assert_array_equal(read_matrix(path), X)


def test_public_files(public):
    for path in public.glob("*.mtx"):
        assert_array_equal(dense(read_matrix(path)), dense(scipy.io.mmread(path, spmatrix=False)))
    for stem in "heat", "building", "mna1":
        for name, value in scipy.io.loadmat(public / f"{stem}.mat", spmatrix=False).items():
            if name[0] != "_":
                found = dense(read_matrix(public / f"{stem}.mat", name))
                assert_array_equal(found, dense(value).astype(float), strict=True)
    laser = read_matrix(public / "arc130.rua")
    assert (laser.shape, laser.nnz) == ((130, 130), 1282)
    assert_allclose(np.linalg.cond(laser.toarray()), 6.05e10, rtol=1e-2)
    nested = read_matrix(public / "matlab_v73.mat", "data.sparse_")
    assert (nested.shape, nested.nnz, nested[1, 4], nested[3, 7]) == ((10, 8), 2, 6, 7)
    assert_array_equal(
        read_matrix(public / "matlab_v73.mat", "data.arr_two_three"), [[1, 2], [3, 4], [5, 6]]
    )
