import numpy as np
import pytest

from flowinpaint_tf.io.point_files import read_points

POINTS = [[12.5, 30], [1040, 7.25]]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,y\n12.5,30\n1040,7.25\n", "ascii"),
        ("x,y\n[px],[px]\n12.5,30\n1040,7.25\n", "ascii"),
        ("12.5,30\r1040,7.25", "ascii"),
        ("X,Y\r\n12.5,30\r\n1040,7.25\r\n,\r\n", "utf-8-sig"),
        ("sep=;\nx;y\n12,5;30\n1.040;7,25\n", "ascii"),
        ("12,5;30\n1 040;7,25\n", "ascii"),
        ("y (px)\tx (px)\n30\t12.5\n7.25\t1,040\n", "utf-16"),
        ('Säge,,\n\nname,x,y\n"a, b",12.5,30\né,"1,040.0",7.25\n', "cp1252"),
        ("# x y\n1.25e+01  3.0e+01\n1040 7.25\n", "ascii"),
        (" ,Area,X,Y\n1,0,12.500,30\n2,0,1040,7.250\n", "ascii"),
        ('"x", "y"\n"12,5", "30"\n"1040", "7,25"\n', "ascii"),
        ("#,x,y\n#1,12.5,30\n# moved\n#2,1040,7.25\n", "ascii"),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read_points(tmp_path / "p.csv", 9), POINTS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n12,5,30\n", "line 2: expected 2 columns"),
        ("x;y\n1,040;30\n", "line 2: '1,040' could have"),
        ("x,y\n1,2\n3,\n", "line 3: expected a number"),
        ("x,y\n#DIV/0!,2\n3,4\n", "line 2: expected a number"),
        ("x,y\n1,2\n#N/A,#N/A\n", "line 3: expected a number"),
        ("x,y\nnan,2\n", "expected a number"),
        ("1,2,3\n4,5,6\n", "headed x and y"),
        ("x,y,x\n1,2,3\n", "one column headed x"),
        ("x,y\n", "found 0"),
        ("1,2\n" * 10, "from 1 to 9 points"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_or_broken_is_refused(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_points(tmp_path / "p.csv", 9)
