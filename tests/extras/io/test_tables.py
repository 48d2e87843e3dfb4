"""A table comes back right, or is refused with advice that makes it right."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse as sp
import written_tables
from helpers import DATA
from numpy.testing import assert_array_equal

from rgl.extras.io import matrix_market, text
from rgl.io import read_matrix

AWKWARD = DATA / "awkward"
SMALL = np.array([[4.5, 1.5, 0], [0, 3.5, 0], [0, 0, 2.5]])


def outcome(read, content, **options):
    """The matrix and no words; or None, and the words of the refusal."""
    try:
        return read(content, **options), ""
    except ValueError as error:
        return None, str(error)


@pytest.mark.slow
@pytest.mark.parametrize("writer", [written_tables.dense, written_tables.triplets])
@pytest.mark.parametrize("seed", range(20))
def test_right_or_refused_with_advice_that_makes_it_right(read, writer, seed):
    for content, matrix, truth, is_plain in writer(seed):
        for options in written_tables.shapes(matrix):
            found, said = outcome(read, content, **options)
            assert not (is_plain and options and said and "symmetric" not in said), content
            while found is None:
                advice = {x: truth[x] for x in truth.keys() - options.keys() if f"{x}=" in said}
                assert advice, (content, options, said)
                found, said = outcome(read, content, **(options := options | advice))
            assert_array_equal(found, matrix, f"{content} {options}")
        assert_array_equal(read(content, **truth), matrix, content)


TOEPLITZ = [[0, 1, 2, 3], [1, 0, 1, 2], [2, 1, 0, 1], [3, 2, 1, 0]]
SQUARE = {"square": True}


NO_HEADER = {"header": False}


@pytest.mark.parametrize(
    ("name", "options", "cure", "expected"),
    [
        ("one_two_three_four.txt", {}, NO_HEADER, [[1, 2], [3, 4]]),
        ("one_two_three_four.txt", SQUARE, {}, [[1, 2], [3, 4]]),
        ("b_0_to_3.txt", {}, NO_HEADER, [[0], [1], [2], [3]]),
        ("b_0_to_3.txt", {"rows": 4}, {}, [[0], [1], [2], [3]]),
        ("unit_vector.txt", {}, NO_HEADER, [[0], [0], [0], [1]]),
        ("toeplitz.csv", SQUARE, {"layout": "dense"}, TOEPLITZ),
        ("zeros_first.csv", {}, {}, [[0, 0]] * 250 + [[0.5, 1.5]] * 50),
        ("first_column_counts.csv", {"rows": 3}, {"index": True}, [[0.5], [1.5], [2.5]]),
        ("three_unit_vectors.txt", {}, {}, np.eye(6, 3)),
        ("first_triplet_0_1_2.txt", SQUARE, NO_HEADER, [[0, 2, 0.5], [1.5, 3.5, 0], [0.5, 0, 2.5]]),
        ("header_j_k.csv", SQUARE, {"symmetric": False}, SMALL),
        ("b_starts_with_0.txt", {"rows": 4}, {}, [[0], [0.5], [1], [1.5]]),
        ("b_starts_with_0.txt", {"rows": 3}, {}, [[0.5], [1], [1.5]]),
        ("companion.csv", SQUARE, {}, [[0, 1], [-4, -0.5]]),
        ("number_in_comment.txt", SQUARE, {"symmetric": True}, SMALL + np.triu(SMALL, 1).T),
        ("last_entry_first.txt", SQUARE, {}, [[1.5, 0.5, 0], [0.5, 2.5, 0], [0, 0, 1]]),
        ("complex_R_X.csv", SQUARE, {"layout": "triplets"}, SMALL + np.diag([1j, 0, 0])),
        ("truncated.txt", SQUARE, NO_HEADER, [[2, -1, 0], [-1, 2, -1], [0, 0, 7]]),
        ("rhs_named_index.csv", {}, {}, [[10], [0], [20]]),
        ("spaced_banner.mtx", {}, {}, [[4.5, 1.5], [1.5, 3.5]]),
    ],
)
def test_tables_that_invite_a_wrong_reading(read, name, options, cure, expected):
    content = (AWKWARD / name).read_bytes()
    found, said = outcome(read, content, **options)
    assert (found is None) == bool(cure)
    assert all(f"{option}=" in said for option in cure)
    assert_array_equal(read(content, **options, **cure), expected)


def test_one_column_as_triplets_is_not_three(read):
    content = "1 1 0.5\n2 1 1.5\n3 1 2.5\n4 1 3.5\n"
    assert 'layout="triplets"' in outcome(read, content, rows=4)[1]
    assert read(content, rows=4, layout="triplets", index=False).shape == (4, 1)


def test_a_printed_array_is_named(read):
    for array in np.array([1.25, 1.5]), np.eye(3):
        assert "brackets" in outcome(read, str(array))[1]


def test_a_remark_after_a_banner(read):
    assert read("%%MatrixMarket matrix array real general by my solver\n1 1\n2\n") == 2


def test_a_scalar_is_not_the_square_matrix_of_a_workspace(read):
    scipy.io.savemat(stream := io.BytesIO(), {"B": np.ones((3, 2)), "viscosity": 0.5})
    assert "right shape" in outcome(read, stream.getvalue(), square=True)[1]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("a,b\nN/m,kg\n1.5,2\n3,4.5\n", {}),
        ("a,b\n-,-\n1.5,2\n3,4.5\n", {}),
        ("a,remark,b\n1.5,checked,2\n3,n/a,4.5\n", {}),
        ("left 1.5 2\nright 3 4.5\n", {}),
        ('"V1" "V2"\n"1" 1.5 2\n"2" 3 4.5\n', {}),
        ("node,a,b\n1,1.5,2\n2,3,4.5\n", {}),
        (",0.25,0.5\n0,1.5,2\n1,3,4.5\n", {}),
        ("1.5,2\n,\n3,4.5\n", {}),
        ("a;b\n;\n1,5;2\n;;\n3;4,5\n", {}),
        ("```\n1.5 2\n3 4.5\n```\n", {}),
        ("0.25,0.5\n1.5,2\n3,4.5\n", {"header": True}),
        ("# a,b\n1.5,2\n3,4.5\n", {"header": True}),
        ("2020-01,1.5,2\n2020-02,3,4.5\n", {"index": True}),
        (",b\n1.5,2\n3,4.5\n", {"index": False}),
    ],
)
def test_margins(read, content, options):
    assert_array_equal(read(content, **options), [[1.5, 2], [3, 4.5]])


def test_a_title_above_a_single_column(read):
    assert_array_equal(read('Loads of 2024\n""\nload\n1.5\n2.5\n'), [[1.5], [2.5]])


def test_sizes_in_a_comment(read):
    assert 'layout="dense"' in outcome(read, "# 3 4 2\n1 4 7\n3 1 5\n")[1]
    assert read("# 3 4 2\n1 4 7\n3 1 5\n", layout="triplets").shape == (3, 4)
    assert read("# 2 3\n1.0 3.0 7.0\n2.0 1.0 5.0\n").shape == (2, 3)


def test_the_exact_sizes_of_the_triplets_below_are_their_size_line(read):
    assert_array_equal(read("2 2 2\n2 1 3.5\n1 2 0.5\n"), [[0, 0.5], [3.5, 0]])


def test_options_are_obeyed(read):
    entries = "2 2 3.5\n1 1 4.5\n"
    assert read(entries, layout="dense").shape == (2, 3)
    assert read(entries, layout="triplets").shape == (2, 2)
    assert read(entries, layout="triplets", rows=5).shape == (5, 2)
    assert read("row,col,value\n1,1,4.5\n", layout="dense").shape == (1, 3)
    assert read("4,5\n2,25\n3,75\n", layout="dense").shape == (3, 2)
    assert read("1,5\n2,25\n3,75\n", layout="dense", index=False).shape == (3, 2)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("1 2\n", {"layout": "sparse"}, "layout must be"),
        ("1 2\n", {"header": 0}, "header must be"),
        ("1 2\n", {"header": True}, "no row of numbers"),
        ("1\n2\n", {"index": True}, "no column of numbers"),
        ("a b\n1 2\n", {"header": False}, "'a' is not a number"),
        ("1.5 1 2\n", {"layout": "triplets"}, "whole row"),
        ("10 20\n1.5 2\n3 4.5\n", SQUARE, "square.*header=True"),
        ("%%MatrixMarket matrix array real general\n1 1\n2\n", {"index": True}, "for tables"),
    ],
)
def test_options_that_cannot_be_obeyed(read, content, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, **options)


def test_a_line_of_100000_digits(read):
    with pytest.raises(ValueError, match="line 2"):
        read(f"1.5\n{'1' * 100_000}x\n")
    assert read(f"0.{'0' * 100_000}1\n2\n").tolist() == [[0], [2]]


@pytest.mark.parametrize("filler", ["\n", " \n", "# \n"])
def test_lines_keep_their_numbers_after_a_million_empty_ones(read, filler):
    content = f"{filler * 10**6}1.5 2\n{filler * 10**6}3 x\n"
    with pytest.raises(ValueError, match="line 2000002, column 2"):
        read(gzip.compress(content.encode(), 1))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("size_line_saddle.txt", [[4.5, 0, 1], [0, 3.5, 2], [1, 2, 0]]),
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
    content = (AWKWARD / name).read_bytes()
    found, said = outcome(read, content, **role)
    if "one triangle" in said:
        found = read(content, symmetric=False, **role)
    assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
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
        ("NA\n1.5\n2.5\n", "'NA'"),
        ("load\nn/a\n2.5\n", "'n/a'"),
        ("load\nabout 1.5\n2.5\n", "line 2 may be data"),
        ("load\n-\n2.5\n", "line 2 may be data"),
        ("x 0 1\ny 2 3\nz 4 5\n", "line 1 may be data"),
        ("0 1\n1 2 3 4.5\n", "size line"),
        ("3 3 6\n1 1 4.5\n2 2 3.5\n1 3 1.5\n3 1 1.5\n", "truncated"),
        ("3 3 6\n1 1 4.5 1\n2 2 3.5 1\n", "size line"),
    ],
)
def test_nothing_goes_missing_in_silence(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content, square=True)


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
