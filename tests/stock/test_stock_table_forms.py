"""Tables as people save them give the clean file's numbers, or a message that names the cause."""

import io

import openpyxl
import pytest

CATCH = [10.5, 20, 0, 1250.25, 30]
CLEAN = "year,catch\n2001,10.5\n2002,20\n2003,0\n2004,1250.25\n2005,30\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
ROWS = CLEAN.splitlines()[1:]
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "windows code page": ("Pêche côtière\n" + CLEAN).encode("cp1252"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1250", "1.250"),
    "thousands spaces": EUROPEAN.replace("1250", "1\u202f250"),
    "thousands commas": CLEAN.replace("1250.25", '"1,250.25"'),
    "quoted decimal commas": CLEAN.replace("10.5", '"10,5"').replace("1250.25", '"1250,25"'),
    "aligned with spaces": CLEAN.replace(",", "    "),
    "headings with case and units": CLEAN.replace("year,catch", " YEAR , Catch (t) "),
    "title and empty rows": "Year, catch and more\n\n" + CLEAN.replace("2003", ",\n\n2003") + ",,\n",
    "excel's sep line": "sep=;\n" + EUROPEAN,
    "a sheet's worth of empty rows": CLEAN + ",\n" * 1_048_570,
    "remark": CLEAN.replace("2003", "#2003,99\n2003"),
    "write.csv": '"","year","catch"\n' + "".join(f'"{n}",{row}\n' for n, row in enumerate(ROWS, 1)),
    "write.table": '"year" "catch"\n' + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(ROWS, 1)),
    "newest first": "year,catch\n" + "\n".join(reversed(ROWS)),
    "years with a point": CLEAN.replace("2002", "2002.0"),
}


@pytest.mark.parametrize("form", FORMS)
def test_same_catch(folder, form):
    stock = folder.load(catch=FORMS[form])
    assert (stock.years.tolist(), stock.catch.tolist()) == ([2001, 2002, 2003, 2004, 2005], CATCH)


def table(delimiter, *cells):
    return f"year{delimiter}catch\n" + "".join(f'{2001 + n}{delimiter}"{cell}"\n' for n, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (table(",", "1.234", "2.345", "500"), [1.234, 2.345, 500]),
        (table(",", "1,234", "2,345", "900.5"), [1234, 2345, 900.5]),
        (table(",", "1,020", "2,345", "743"), [1020, 2345, 743]),
        (table(";", "1.020", "2.345", "743"), [1020, 2345, 743]),
        (table(";", "1,234", "2,345", "3,456"), [1.234, 2.345, 3.456]),
        (table(";", "1.234", "2.345", "0.5"), [1.234, 2.345, 0.5]),
        (table(";", "1.234", "2.345", "900,5"), [1234, 2345, 900.5]),
        (table("\t", "1.234", "2.345", "3.456"), [1.234, 2.345, 3.456]),
    ],
)
def test_the_table_settles_its_decimal_mark(folder, text, expected):
    assert folder.load(catch=text).catch.tolist() == expected


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        (table(",", "1,234", "2,345", "3,456"), 1234, 1.234),
        (table(";", "1.234", "2.345", "3.456"), 1.234, 1234),
        (table("\t", "1.234", "2.345", "743"), 1.234, 1234),
        (table(";", "1,234", "2,345", "743"), 1234, 1.234),
    ],
)
def test_ambiguous_numbers_need_the_config(folder, text, point, comma):
    assert "line 2, column 'catch'" in folder.refusal(catch=text)
    assert folder.load("data.decimal=point", catch=text).catch[0] == point
    assert folder.load("data.decimal=comma", catch=text).catch[0] == comma


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace(",20\n", ",twenty\n"), ["line 3", "'twenty'"]),
        (CLEAN.replace(",20\n", ",-20\n"), ["line 3", "negative"]),
        (CLEAN.replace(",20\n", ",inf\n"), ["line 3"]),
        (CLEAN.replace(",20\n", ",2_0\n"), ["line 3"]),
        (CLEAN.replace("2002", "2001"), ["line 3", "also on line 2"]),
        (CLEAN.replace("2002", "2002.5"), ["line 3", "whole number"]),
        (CLEAN.replace("2005", "2105"), ["2005-2104"]),
        (CLEAN.replace("1250", "1,250"), ["line 5", "no heading"]),
        ("year,catch\n2001,1,5\n2002,2,5\n2003,3,5\n", ["line 2", "no heading"]),
        (CLEAN.replace("catch", "catch,catch"), ["more than one column"]),
        (CLEAN.replace("catch", "cacth"), ["no column 'catch'", "cacth"]),
        (CLEAN.replace("2002,", '2002,"'), ["line 3", "quotation"]),
        (CLEAN + "Total,1310.75\n", ["line 7", "totals"]),
        (EUROPEAN.replace("10,5", "10.5"), ["decimal commas", "10.5"]),
        (table(";", "1,5", "1.234", "2,5"), ["line 3", "ambiguous"]),
        (("Улов трески\n" + CLEAN).encode("cp1251"), ["line 1", "data.encoding"]),
        ("", ["empty"]),
        (b"\xd0\xcf\x11\xe0", ["xlsx"]),
        (b"PK\x03\x04broken", ["workbook"]),
        pytest.param(CLEAN + "2006,1\n" * 500_000, ["limit of 500000 rows"], id="long"),
        pytest.param(b"0" * 20_000_001, ["limit of 20 MB"], id="large"),
    ],
)
def test_refused(folder, text, words):
    message = folder.refusal(catch=text)
    assert all(word in message for word in ["catch.csv", *words]), message


def test_a_named_code_page(folder):
    indices = "year,Съёмка\n2001,1\n2002,2\n".encode("cp1251")
    assert list(folder.load("data.encoding=cp1251", indices=indices).series) == ["Съёмка"]


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NaN", "#N/A", "-", ".", "null"])
def test_spellings_of_missing(folder, word):
    stock = folder.load(indices=f"year,A\n2001,1\n2002,{word}\n2003,3\n")
    assert stock.indices["year"].tolist() == [2001, 2003]
    assert "Left out 1 index value" in stock.notes[0]


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return {"book.xlsx": content.getvalue()}


def test_workbook_sheets(folder):
    catch = [["Landings"], [], [None, "Year", "Catch"], [None, 2001, 1.234], [None, "2002", "2,5"], [None, 2003, 500]]
    folder.put(workbook(Catch=catch, Survey=[["year", 2019], [2001, 1], [2002, 2]]))
    stock = folder.load("data.catch={path: book.xlsx, sheet: catch}", "data.indices=book.xlsx#Survey")
    assert (stock.catch.tolist(), list(stock.series)) == ([1.234, 2.5, 500], ["2019"])
    assert "Catch, Survey" in folder.refusal("data.catch=book.xlsx")
    assert "Did you mean 'Catch'" in folder.refusal("data.catch=book.xlsx#Cach")


def test_a_formula_without_a_result_is_not_a_missing_value(folder):
    folder.put(workbook(Survey=[["year", "A"], [2001, 1], [2002, "=B2*2"], [2003, 2]]))
    assert "cell B3" in folder.refusal("data.indices=book.xlsx")
