"""Tables of numbers, as vectors, dense matrices and triplets. A warning is an error here."""

import csv
import gzip
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from qiskit_phase import read_array, read_matrix
from qiskit_phase.io.matrices import holds_matrix

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SEEDS = st.integers(0, 10**6)
K = np.array([[4, -1, 0, 0], [-2, 5, -2, 0], [0, -2.5, 6, -3], [0, 0, -3, 7]])
SYMMETRIC = np.tril(K) + np.tril(K, -1).T
LOAD = [1.5, -2.25, 0.0, 4.5]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


def entries(matrix, line="{} {} {}", base=1):
    places = zip(*np.nonzero(matrix), strict=True)
    return "".join(line.format(i + base, j + base, matrix[i, j]) + "\n" for i, j in places)


def random_values(rng, shape, field=float):
    values = rng.normal(size=shape) * 10.0 ** rng.integers(-8, 8, shape)
    return values + 1j * rng.normal(size=shape) if field is complex else values


def as_sheet(values, dialect, quoting, titles, index):
    """The text that Python's csv module writes, in the layouts of pandas, R and spreadsheets."""
    stream, (separator, decimal) = io.StringIO(), dialect
    writer = csv.writer(stream, delimiter=separator, quoting=quoting)
    width = values.shape[1]
    if titles:
        writer.writerows([["Load case 1"] + [""] * (width - 1), []])
    names = range(width) if index == "pandas" else [f"V{k}" for k in range(width)]
    writer.writerow([""] * bool(index) + list(names))
    for k, row in enumerate(values.tolist()):
        label = {"pandas": [k], "R": [k + 1], "text": [f"node {k}"], "": []}[index]
        writer.writerow(label + [repr(value).replace(".", decimal) for value in row])
    return stream.getvalue()


SHEETS = st.tuples(
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.booleans(),
    st.sampled_from(["", "pandas", "R", "text"]),
)


@given(SEEDS, st.integers(2, 6), st.sampled_from([float, complex]), SHEETS)
def test_sheets_as_the_csv_module_writes_them(folder, seed, size, field, style):
    values = random_values(np.random.default_rng(seed), (size, size), field)
    if style[0][1] == ",":
        values = values.real
    (path := folder / "a.csv").write_text(as_sheet(values, *style))
    np.testing.assert_array_equal(read_array(path), values)
    np.testing.assert_array_equal(read_matrix(path).toarray(), values)
    path.write_text(as_sheet(values[:, :1], *style))
    np.testing.assert_array_equal(read_array(path, shape=size), values[:, 0])


@given(SEEDS, st.sampled_from([float, complex]), st.sampled_from(" ,;\t"), st.booleans())
def test_tables_as_numpy_writes_them(folder, seed, field, separator, packed):
    values = random_values(np.random.default_rng(seed), (2 + seed % 5,) * 2, field)
    path = folder / ("a.txt.gz" if packed else "a.dat")
    np.savetxt(path, values, delimiter=separator, header="K, 1 2", footer="end")
    np.testing.assert_array_equal(read_array(path), values)
    np.testing.assert_array_equal(read_matrix(path).toarray(), values)


@given(SEEDS, st.sampled_from([0, 1]), st.sampled_from(["", "size", "names"]), st.booleans())
def test_triplets_as_numpy_writes_them(folder, seed, base, head, is_complex):
    rng, size = np.random.default_rng(seed), 3 + seed % 6
    mask = (rng.random((size, size)) < 0.4) | np.eye(size, dtype=bool)
    mask[0, -1] = mask[-1, 0] = True
    matrix = sparse.coo_array(mask * random_values(rng, mask.shape, [float, complex][is_complex]))
    parts = [matrix.data.real, matrix.data.imag][: 1 + is_complex]
    table = np.column_stack([matrix.row + base, matrix.col + base, *parts])
    header = {"": "", "size": f"{size} {size} {matrix.nnz}", "names": "row col value"}[head]
    np.savetxt(path := folder / "a.txt", rng.permutation(table), header=header, comments="")
    np.testing.assert_array_equal(read_matrix(path).toarray(), matrix.toarray())


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('"","x"\n"1",1.5\n"2",2\n', [1.5, 2]),
        ('"x" "y"\n"1" 1.5 2\n"2" 3 4\n', [[1.5, 2], [3, 4]]),
        ("node,0\n7,1.5\n9,2.5\n", [1.5, 2.5]),
        ("Unnamed: 0,f\n0,1.5\n1,2.5\n", [1.5, 2.5]),
        ("     0    1\n0  1.5  2.0\n1  3.0  4.0\n", [[1.5, 2], [3, 4]]),
        (",Unnamed: 0,f\n0,0,1.5\n1,1,2.5\n", [1.5, 2.5]),
        ('Report\n""\nf\n1.5\n2.5\n', [1.5, 2.5]),
        ("1 250,5;2\n3;12\xa0000\n", [[1250.5, 2], [3, 12000]]),
        ("sep=;\nKraft [N]\n1,5\n2\n-0,25\n", [1.5, 2, -0.25]),
        ("1,05\n2,5\n", [1.05, 2.5]),
        ("1.234,5;2\n3;4,25\n", [[1234.5, 2], [3, 4.25]]),
        ('"1,234.5",2\n3,4.25\n', [[1234.5, 2], [3, 4.25]]),
        (",,\n,x,y\n,1,2\n,3,4\n,,\n", [[1, 2], [3, 4]]),
        ("1+2i,3-4.5e-1i\n", [1 + 2j, 3 - 0.45j]),
        ("1.0 + 2.0im\n3.0 - 1.0im\n", [1 + 2j, 3 - 1j]),
        ("(1,-2) (3.5,4)\n", [1 - 2j, 3.5 + 4j]),
        (" (1.0e+00+-2.0e+00j)\n2j\n", [1 - 2j, 2j]),
        ("f = [1.5; 2; 3];\n", [1.5, 2, 3]),
        ("3\n1 2 3\n4 5 6\n7 8 9\n", [[1, 2, 3], [4, 5, 6], [7, 8, 9]]),
        ("\N{MINUS SIGN}1.5\n2\n", [-1.5, 2]),
        # Release 0.1.0 read these so.
        ("0\n1.5\n0\n", [0, 1.5, 0]),
        ("x,y\n1,5\n2,5\n", [[1, 5], [2, 5]]),
        ("0,0\n1,0\n0.5,1\n", [[0, 0], [1, 0], [0.5, 1]]),
        ("0 0\n1 0\n2 0\n", [[0, 0], [1, 0], [2, 0]]),
        ("0,1e-3\n2e-3,2e-3\n", [[0, 1e-3], [2e-3, 2e-3]]),
        ("\ttitle\n0.5\t1\n2\t3\n", [[0.5, 1], [2, 3]]),
        ("1, 5\n2, 5\n", [[1, 5], [2, 5]]),
        ("\t1\t\t2\n\t3\t4\n", [[1, 2], [3, 4]]),
        ("####\n#NOTE: #N/A is no value\n1,2.5, % one\n3,4, # two\n", [[1, 2.5], [3, 4]]),
    ],
)
def test_ways_to_write_an_array(write, text, values):
    assert read_array(write("f.csv", text)).tolist() == values


@pytest.mark.parametrize(
    ("text", "doubt", "plain"),
    [
        ("0\n1.5\n-2.25\n0.0\n4.5\n", "header that pandas writes.*shape=4", (5,)),
        ("node,f\n1,1.5\n2,-2.25\n3,0\n4,4.5\n", "could be an index.*shape=4", (4, 2)),
        ("0,1.5\n1,-2.25\n2,0.0\n3,4.5\n", "could be an index", (4, 2)),
    ],
)
def test_the_shape_settles_a_doubt(write, text, doubt, plain):
    path = write("f.csv", text)
    with pytest.warns(UserWarning, match=doubt):
        assert read_array(path).shape == plain
    assert read_array(path, shape=4).tolist() == LOAD
    assert read_array(path, shape=plain).shape == plain
    with pytest.raises(ValueError, match="but 3 are needed"):
        read_array(path, shape=3)


def test_decimal_commas_or_two_columns(write):
    path = write("f.csv", "7,5\n2,25\n")
    with pytest.warns(UserWarning, match="could be decimal commas.*decimal=','"):
        assert read_array(path).tolist() == [[7, 5], [2, 25]]
    assert read_array(path, decimal=".").tolist() == [[7, 5], [2, 25]]
    assert (
        read_array(path, decimal=",").tolist() == read_array(path, shape=2).tolist() == [7.5, 2.25]
    )
    with pytest.warns(UserWarning, match="read as decimal commas.*index"):
        assert read_array(write("f.csv", "1,5\n2,5\n"), shape=2).tolist() == [1.5, 2.5]
    with pytest.raises(ValueError, match="decimal commas, or separate an index"):
        read_array(write("f.csv", "1,0\n2,5\n"), shape=2)
    with pytest.warns(UserWarning, match="If they separate thousands"):
        assert read_array(path := write("f.csv", "1,234;5\n")).tolist() == [1.234, 5]
    assert read_array(path, decimal=".").tolist() == [1234, 5]


def test_an_index_out_of_order(write):
    with pytest.warns(UserWarning, match="not in rising order"):
        assert read_array(write("f.csv", ",f\n1,1.5\n0,2.5\n")).tolist() == [1.5, 2.5]


@pytest.mark.parametrize(
    "cell",
    [
        "#N/A",
        "#DIV/0!",
        "#NAME?",
        "#WERT!",
        "#¡VALOR!",
        "#NV",
        "Err:502",
        "NA",
        "nan",
        "-1.#IND",
        '""',
        "5%",
        "1.5x",
        "(1.5)",
    ],
)
@pytest.mark.parametrize(
    "text",
    [
        "f\n{}\n2.5\n3\n",
        "1.5\n{}\n3\n",
        "1.5\n2\n{}\n",
        "1.5,{}\n3,4\n",
        "{};2\n3;4\n",
        ",f\n0,{}\n1,2\n",
    ],
)
def test_a_cell_that_is_no_number_is_refused(write, text, cell):
    with pytest.raises(ValueError, match=r"error cell|NaN|number is exp|empty field|percentage"):
        read_array(write("f.csv", text.format(cell)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "0,1,2,3\n" + "".join(",".join(map(str, row)) + "\n" for row in K)),
        ("a.csv", "".join(f"{k}," + ",".join(map(str, row)) + "\n" for k, row in enumerate(K))),
        (
            "a.csv",
            ",5,6,8,9\n"
            + "".join(f"{k}," + ",".join(map(str, K[i])) + "\n" for i, k in enumerate("5689")),
        ),
        ("a.mat", entries(K, "  {:.7e}  {:.7e}  {:.7e}") + "4 4 0\n"),
        ("a.mtx", "4 4 10\n" + entries(K)),
        ("a.txt", "4 10\n" + entries(K, base=0)),
        ("a.txt", "10\n" + entries(K)),
        ("a.txt", entries(K, "  ({}, {})\t{}", 0)),
        ("a.csv", "value;col;row\n" + entries(K, "{2};{1};{0}").replace(".", ",")),
        (
            "a.csv",
            "".join(f"{k},{line}\n" for k, line in enumerate(entries(K, "{},{},{}", 0).split())),
        ),
        ("fort.10", entries(K)),
        (
            "a.m",
            f"%Mat Object: 1\nzzz = zeros(10,3);\nzzz = [\n{entries(K)}];\n A = spconvert(zzz);\n",
        ),
        ("a.dat", "%%MatrixMarket matrix coordinate real general\n4 4 10\n" + entries(K)),
    ],
    ids=lambda value: value[:12],
)
def test_ways_to_write_a_matrix(write, name, text):
    for path in (write(name, text), write(f"{name}.gz", gzip.compress(text.encode()))):
        np.testing.assert_array_equal(read_matrix(path).toarray(), K)


def test_dense_or_triplets(write):
    path = write("a.txt", "1 1 4\n1 2 3\n2 2 5\n")
    with pytest.raises(ValueError, match="format='dense' or format='triplets'"):
        read_matrix(path)
    assert read_matrix(path, format="dense").toarray()[2].tolist() == [2, 2, 5]
    matrix = read_matrix(path, format="triplets", symmetry="general")
    assert matrix.toarray().tolist() == [[4, 3], [0, 5]]
    assert read_matrix(write("a.txt", "4 1 0\n1 4 1\n0 1 4\n")).sum() == 16
    with pytest.warns(UserWarning, match="read as dense"):
        assert read_matrix(write("a.txt", "1 1 4\n2 2 5\n4 4 1\n")).shape == (3, 3)


def test_from_zero_or_one(write):
    path = write("a.txt", "5 10\n" + entries(K))
    with pytest.warns(UserWarning, match="index_base=0"):
        np.testing.assert_array_equal(read_matrix(path).toarray(), np.pad(K, (0, 1)))
    np.testing.assert_array_equal(read_matrix(path, index_base=0).toarray(), np.pad(K, (1, 0)))
    with pytest.raises(ValueError, match="has the index 0"):
        read_matrix(write("a.txt", entries(K, base=0)), index_base=1)


def test_the_size_of_triplets(write):
    with pytest.warns(UserWarning, match="span 4 rows and 3 columns"):
        assert read_matrix(write("a.txt", entries(K[:, :3]))).shape == (4, 4)
    for text in ("4 3 8\n" + entries(K[:, :3]), entries(K[:, :3]) + "4 3 0\n"):
        np.testing.assert_array_equal(read_matrix(write("a.txt", text)).toarray(), K[:, :3])


def test_one_triangle_or_the_whole(write):
    path = write("a.txt", entries(np.tril(K)))
    with pytest.raises(ValueError, match=r"one triangle.*symmetry='symmetric'"):
        read_matrix(path)
    np.testing.assert_array_equal(read_matrix(path, symmetry="general").toarray(), np.tril(K))
    for given_path in (path, write("b.txt", entries(SYMMETRIC))):
        matrix = read_matrix(given_path, symmetry="symmetric")
        np.testing.assert_array_equal(matrix.toarray(), SYMMETRIC)
    matrix = read_matrix(write("job.sti", entries(np.tril(K).T)))
    np.testing.assert_array_equal(matrix.toarray(), SYMMETRIC)
    with pytest.raises(ValueError, match="is not symmetric"):
        read_matrix(write("a.txt", entries(K)), symmetry="symmetric")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("4 4 11\n" + entries(K), {}, "number of entries, but 10 follow"),
        ("4 11\n" + entries(K), {}, "claims 11 entries"),
        ("1 2.5\n3 4\n5 6\n", {}, "neither a square matrix nor triplets"),
        ("1.5 2 3\n", {"format": "triplets"}, "both whole numbers"),
        ("1 1 1\n900000000 900000000 1\n", {"index_base": 1}, "The limit is"),
        ("1 2\n3 4\n", {"index_base": 0}, "Leave out index_base"),
        ("1.5\n", {"decimal": ","}, "Not all its numbers"),
        ("1\n", {"format": "csv"}, "format must be one of 'matrix-market'"),
        ("\1\0\0\2", {}, "It is binary"),
        (",-1,0\n-1,5,2\n0,2,6\n", {}, "',-1,0' has an empty field"),
        ("x,y\nabout 1,2\n3,4\n5,6\n", {}, "could be a title, or a row"),
        ("a,NA\nb,2\nc,3\n", {}, "Found 'NA'"),
        ("a,1\nb,\nc,3\n", {}, "empty field"),
        ("1;(2,5)\n3;4\n", {}, "complex or negative"),
        ("some words\n", {}, "no rows of numbers"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_faults_of_a_matrix_are_named(write, text, options, message):
    with pytest.raises(ValueError, match=message) as caught:
        read_matrix(write("a.txt", text), **options)
    assert "damaged" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("a.dat", "1 2\n3 4\n", True),
        ("a.dat", 'VARIABLES = "X"\nZONE I=2\n0\n1\n', False),
        ("a.txt", "$ model\nGRID    1\n", False),
        ("a.dat", b"\0\x12\x7b\x50", True),
        ("a.any", "%%MatrixMarket matrix".encode("utf-16"), True),
        ("a.node", "3 2 0 0\n", False),
    ],
)
def test_content_tells_a_matrix_from_a_mesh(write, name, text, expected):
    assert holds_matrix(write(name, text)) is expected
