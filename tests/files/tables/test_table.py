"""What all readers share: encodings, separators, numbers, titles and workbooks."""

import io
import os
import threading
import zipfile

import openpyxl
import pytest

from qbeam.files.tables import sheet, source
from qbeam.files.tables.table import read_table
from qbeam.support.errors import InputError, TooLargeError

CLEAN = "x,y\n-1.5,2\n0.25,1200.5\n"
EXPECTED = [[-1.5, 0.25], [2, 1200.5]]
ROWS = [["x", "y"], [-1.5, 2], [0.25, 1200.5]]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = read_table(path, names="x|y")
        columns = [table.find("x"), table.find("y")]
        return table.numbers(table.numeric_columns() if None in columns else columns).tolist()

    return read


def xlsx(*sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for index, rows in enumerate(sheets):
        worksheet = book.create_sheet(f"S{index}")
        worksheet.sheet_state = "hidden" if index in hidden else "visible"
        for row in rows:
            worksheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def edited(archive, old, new):
    with zipfile.ZipFile(io.BytesIO(archive)) as before:
        members = {name: before.read(name) for name in before.namelist()}
    assert any(old in data for data in members.values())
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as after:
        for name, data in members.items():
            after.writestr(name, data.replace(old, new))
    return buffer.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings(read, encoding, newline):
    assert read(("Übersicht\n" + CLEAN).replace("\n", newline).encode(encoding)) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "x;y\n-1,5;2\n0,25;1200,5",
        "x;y\n-1,5;2\n0,25;1.200,5",
        "x;y\n-1,5;2\n0,25;1\u202f200,5",
        "sep=;\nx;y\n-1.5;2\n0.25;1'200.5",
        'x,y\n"-1,5",2\n"0,25","1200,5"',
        '"x" , "y"\n-1.5,2\n.25,"1,200.5"',
        "-1,5 2\n0,25 1200,5",
        "x\ty\n\u22121.5\t+2.\n2.5D-1\t1.2005E+03",
        "name\tx\ty\nA\t\t-1.5\t2\nLongerName\t0.25\t1200.5",
        "Ant 1\t-1.5\t2\nAnt 2\t0.25\t1200.5",
        "x (mm)  y (mm)\n-1.5  2  # moved in 2020\n0.25  1200.5",
        "# y x\n2 -1.5\n1200.5 0.25",
        "#,y,x\n1,2,-1.5\n2,1200.5,0.25",
        "Panel 7,,\nFrequency,5.8,\n,,\n,x,y\n,-1.5,2\n,,\n,0.25,1200.5\n,,",
        "x,y\nmm,mm\n-1.5,2\n0.25,1200.5",
        "x,y\n-1.5mm,2mm\n0.25mm,1200.5mm",
        "x,y\n-1.5,2,\n0.25,1200.5,",
        'x,y,note\n-1.5,2\n0.25,1200.5,"bent,\nsee; photo"',
    ],
)
def test_ordinary_files_read_like_a_clean_one(read, text, caplog):
    assert read(text) == EXPECTED
    assert not caplog.text


@pytest.mark.parametrize(
    ("text", "skipped"),
    [
        ("name,x,y\nA,-1.5,2\nB,0.25,1200.5\nTotal,-1.25,1202.5", "line 4: skipped the footer"),
        (CLEAN + "\nExported on Monday", "line 5: skipped the footer"),
        ("North panel\n-1.5,2\n0.25,1200.5", "line 1: skipped the title"),
    ],
)
def test_rows_that_could_be_data_are_skipped_aloud(read, text, skipped, caplog):
    assert read(text) == EXPECTED
    assert skipped in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n-1,5,2\n0,25,3", "line 2: the header has 2 cells.*decimal points"),
        ("x,y,note\n1,2,\n1,5,2,", "line 3: the header has 3 cells"),
        ("A 1 2 3\nB 4 6\nC 7 8 9", "line 2: other rows have 4 cells"),
        ("x\ty\n1,200\t2\n3\t4", "line 2: '1,200'.*thousands"),
        ("x;y\n1.250;750\n3;4", "line 2: '1.250'.*thousands"),
        ("x;y\n1,5;2\n3;1.250", "line 3: '1.250'.*one mark"),
        ("1.O,2.O\n1,2\n3,4", "line 1: '1.O'"),
        ("n/a,n/a\n1,2\n3,4", "line 1: 'n/a'"),
        ("x,y\n1,2\n#REF!,4", "line 3: '#REF!'"),
        ("x,y\n1,2\n3,NaN", "line 3: 'NaN' in column y"),
        ("x,y\n1,2\n3,1_0", "line 3: '1_0'"),
        ("x,y\n1,2\n3,", "line 3: column y is empty"),
        ("x,y\n1mm,2\n3cm,4", "line 3: '3cm'"),
        ("1,2\nx,y\n3,4", "line 1: data above the header"),
        ("x\n1,2\nx,y,z\n3,4,5", "line 2: data above the header"),
        ('name,x,y\n"A,1,2\n"B",3,4\nC,5,6', "line 2: a quote"),
        ("x,y,X\n1,2,3", "mean the same"),
        ("x,y\n", "no rows"),
        ("", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0", "binary"),
        (b"\xd0\xcf\x11\xe0 old", r"\.xls"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_unclear_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(text)


def test_paths_that_are_no_files(tmp_path):
    with pytest.raises(InputError, match="folder"):
        read_table(tmp_path, names="x")
    with pytest.raises(InputError, match="check the path"):
        read_table(tmp_path / "missing.csv", names="x")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=(CLEAN,), daemon=True).start()
    assert read_table(pipe, names="x|y").numbers([0, 1]).tolist() == EXPECTED


def test_workbook(read):
    assert read(xlsx([["Panel"], [], ["x", "y"], [-1.5, "2"], [], [0.25, 1200.5]])) == EXPECTED
    assert read(edited(xlsx(ROWS), b'ref="A1:B3"', b'ref="A1:B2"')) == EXPECTED


def test_choice_of_sheet(read):
    assert read(xlsx([["notes"]], [["gain"], [3]], ROWS)) == EXPECTED
    assert read(xlsx(ROWS[:2], ROWS, hidden=[0])) == EXPECTED
    with pytest.raises(InputError, match=r"several tables.*'S0'.*'S1'"):
        read(xlsx(ROWS, ROWS))


def test_formulas_need_saved_values(read):
    with pytest.raises(InputError, match=r"line 4: '=A3'.*formula"):
        read(xlsx([*ROWS, ["=A3", "=B3"]]))
    book = xlsx([*ROWS[:2], ["=1/4", 1200.5]])
    assert read(edited(book, b"<f>1/4</f>", b"<f>1/4</f><v>0.25</v>")) == EXPECTED


@pytest.mark.parametrize(
    ("module", "limit"),
    [
        (source, "MAX_BYTES"),
        (sheet, "MAX_LINES"),
        (sheet, "MAX_UNPACKED_BYTES"),
        (sheet, "MAX_CELLS"),
    ],
)
def test_limits(read, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 2)
    with pytest.raises(TooLargeError, match="limit"):
        read(xlsx(ROWS) if limit in ("MAX_UNPACKED_BYTES", "MAX_CELLS") else CLEAN)


@pytest.mark.parametrize(
    ("text", "is_cut"),
    [
        ("x,y\n0,0\n1,93.2\n2,2", True),
        ("x,y\n0,0\n1,93.2\n2,276.", True),
        ("x;y\n0;1,25\n1;93,25\n2;276,4", True),
        ("x y\n1 1.50e-03\n2 2.50e-0", True),
        ("x y\n1 1.50e-03\n2 2.50", True),
        ("x,y\n0,0\n1,93.2\n2,276.4", False),
        ("x,y\n0,0\n1,93.2\n2,2\n", False),
        ("x,y\n0,180\n1,270\n2,9", False),
        ("x,y\n0,0.3333333333333333\n1,0.142857142857", False),
    ],
)
def test_a_cut_in_the_last_number_is_noticed_where_it_shows(read, text, is_cut, caplog):
    read(text)
    assert ("cut short" in caplog.text) == is_cut


@pytest.mark.parametrize("row", ["-,-", "-,mm", "[-],[-]", "-------", "---,---\n-,mm"])
def test_a_rule_or_a_row_of_no_units_is_skipped(read, row):
    assert read(CLEAN.replace("y\n", f"y\n{row}\n")) == EXPECTED


def test_many_titles_get_one_warning(read, caplog):
    assert read("one\ntwo\nthree\n" + CLEAN[4:]) == EXPECTED
    (message,) = caplog.messages
    assert "line 1" in message and "to line 3" in message
