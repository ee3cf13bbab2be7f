"""Workbooks, Parquet and NetCDF, written by other libraries than the ones that read them."""

import io
import random
import zipfile
from datetime import UTC, datetime, time, timedelta
from importlib import import_module

import h5netcdf
import numpy as np
import openpyxl
import polars as pl
import pyarrow.parquet as pq
import pytest
import xlwt
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import netcdf_file

from streamkf.errors import InputError
from streamkf.formats import make_encoder, read_estimates
from streamkf.formats.codecs import by_table

from .helpers import Trickle, estimates, read

START = datetime(2025, 3, 1, 23)
TIMES = [START + timedelta(minutes=30 * n) for n in range(4)]
EPOCHS = [t.replace(tzinfo=UTC).timestamp() for t in TIMES]
LEVELS = [1.5, None, 1.1, 2.0]


def xlsx(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def ods(rows):
    def cell(value):
        if isinstance(value, datetime):
            return f'office:value-type="date" office:date-value="{value.isoformat()}">'
        if isinstance(value, str):
            return f'office:value-type="string"><text:p>{value}</text:p>'
        return ">" if value is None else f'office:value-type="float" office:value="{value}">'

    cells = (
        "".join(f"<table:table-cell {cell(v)}</table:table-cell>" for v in row) for row in rows
    )
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in cells)
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            '<office:document-content><office:body><office:spreadsheet><table:table table:name="a">'
            f"{table}</table:table></office:spreadsheet></office:body></office:document-content>",
        )
    return file.getvalue()


def xls(rows):
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, dated = book.add_sheet("a"), xlwt.easyxf(num_format_str="yyyy-mm-dd hh:mm")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(number, column, value, *[dated] * isinstance(value, datetime))
    book.save(file)
    return file.getvalue()


def parquet(**columns):
    pl.DataFrame(columns).write_parquet(file := io.BytesIO())
    return file.getvalue()


def netcdf(variables, *, classic=True):
    """Each variable is its dimensions, its values and its attributes."""
    file = io.BytesIO()
    out = netcdf_file(file, "w") if classic else h5netcdf.File(file, "w")
    for name, (dimensions, values, attributes) in variables.items():
        values = np.asarray(values)
        for dimension, size in zip(dimensions, values.shape, strict=True):
            if dimension not in out.dimensions and classic:
                out.createDimension(dimension, size)
            elif dimension not in out.dimensions:
                out.dimensions[dimension] = size
        if classic:
            variable = out.createVariable(name, values.dtype, dimensions)
            variable._attributes.update(attributes)
        else:
            variable = out.create_variable(name, dimensions, values.dtype)
            variable.attrs.update(attributes)
        variable[...] = values
    out.flush() if classic else out.close()
    return file.getvalue()


def as_text(format, data, *channels):
    """Converted in this process, which is quicker."""
    out = io.BytesIO()
    list(
        import_module(f"streamkf.formats.codecs.{format}").write_table(
            io.BytesIO(data), out, by_table.FilePart(None, channels)
        )
    )
    return out.getvalue()


SHEET = [
    ["Gauge 7", None],
    ["Datum:", 12.5],
    [],
    ["Time", "level"],
    *zip(TIMES, LEVELS, strict=True),
]
HOURS = ("time",), np.arange(4) / 2, {"units": "hours since 2025-03-02 00:00:00 +01:00"}
PACKED = {"_FillValue": np.int16(-1), "scale_factor": np.float32(0.1), "add_offset": 1.0}
SERIES = {"time": HOURS, "level": (("time",), np.int16([5, -1, 1, 10]), PACKED)}
FILES = {
    "xlsx": lambda: xlsx(a=SHEET),
    "ods": lambda: ods(SHEET),
    "xls": lambda: xls(SHEET),
    "parquet": lambda: parquet(time=TIMES, level=pl.Series(LEVELS, dtype=pl.Float32)),
    "netcdf 3": lambda: netcdf(SERIES),
    "netcdf 4": lambda: netcdf(SERIES, classic=False),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_reads_as_its_csv_would(kind):
    found = read(Trickle(FILES[kind](), 1000))
    assert (found.channels, found.values, found.bad) == (("level",), LEVELS, [])
    assert found.seconds == EPOCHS


def test_the_sheet_with_most_numbers_is_read_and_others_are_named(caplog):
    split = [["Date", "Time", "flow"], *([t.date(), t.time(), "1,5"] for t in TIMES * 3)]
    book = xlsx(about=[["Made in", 2025]], flows=split, levels=SHEET * 3)
    found = read(book)
    assert (found.seconds[:4], found.values[0]) == (EPOCHS, 1.5)
    assert "is read from its sheet 'flows'; --sheet picks 'levels'" in caplog.text
    with pytest.raises(InputError, match="has no sheet 'x'; it has 'about', 'flows', 'levels'"):
        read(book, sheet="x")


def test_a_bad_cell_is_placed_by_its_row():
    found = read(xlsx(other=[[1] * 50], a=[*SHEET, [time(3), "high"]]), sheet="A")
    assert [place for place, _ in found.bad] == ["in:9"]


def test_a_small_workbook_that_spans_the_whole_grid_is_refused():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(file)
    with pytest.raises(InputError, match=r"memory|limit"):
        read(file.getvalue())


def test_parquet_with_zones_structs_keys_and_lists(caplog):
    zoned = pl.Series(TIMES).dt.replace_time_zone("UTC").dt.convert_time_zone("Asia/Kolkata")
    keys = pl.Series(["a\nb", "c"] * 2, dtype=pl.Categorical)
    found = read(parquet(t=zoned, key=keys, air=[{"temp": 1.5}] * 4, raw=[[1]] * 4))
    assert found.series == {("a b", "air.temp"): [1.5] * 2, ("c", "air.temp"): [1.5] * 2}
    assert found.seconds == EPOCHS and "left out: 'raw'" in caplog.text


NAMES = ("station", "letters"), np.array([[*"ab"], [*"c\0"]], "S1"), {"cf_role": "timeseries_id"}


@pytest.mark.parametrize("classic", [True, False])
def test_netcdf_stations_are_keys(classic):
    levels = ("station", "time"), np.float32([[1.1, 2, 3, 99], [5, 6, 7, 8]]), {"valid_max": 50.0}
    place = ("station",), [46.5, 47.5], {}
    found = read(
        as_text(
            "netcdf",
            netcdf({"time": HOURS, "name": NAMES, "level": levels, "lat": place}, classic=classic),
        )
    )
    assert found.series == {("ab", "level"): [1.1, 2, 3], ("c", "level"): [5, 6, 7, 8]}


def test_a_netcdf_variable_on_another_grid_can_be_asked_for():
    profile = ("time", "depth"), np.full((4, 2), 7.5), {}
    data = netcdf(
        SERIES | {"wind": SERIES["level"], "temp": profile, "depth": (("depth",), [0.5, 2.0], {})}
    )
    assert read(as_text("netcdf", data)).channels == ("level", "wind")
    assert read(data, "temp").series == {("0.5", "temp"): [7.5] * 4, ("2.0", "temp"): [7.5] * 4}


@pytest.mark.parametrize(
    "index",
    [
        (("station",), np.int32([1, 3]), {"sample_dimension": "obs"}),
        (("obs",), np.int32([0, 1, 1, 1]), {"instance_dimension": "station"}),
    ],
)
def test_netcdf_ragged_arrays(index):
    variables = {"time": (("obs",), *HOURS[1:]), "level": (("obs",), [1.5] * 4, {}), "name": NAMES}
    found = read(as_text("netcdf", netcdf(variables | {"which": index})))
    assert (found.keys, found.channels) == (["ab", "c", "c", "c"], ("level",))


@pytest.mark.parametrize(
    ("attributes", "reason"),
    [
        ({"units": "days since 2000-01-01", "calendar": "360_day"}, "360_day"),
        ({"units": "hours since 0001-01-01"}, "not read"),
        ({"units": "hours"}, "no variable with units"),
    ],
)
def test_netcdf_times_that_are_no_dates_are_refused(attributes, reason):
    with pytest.raises(InputError, match=reason):
        as_text("netcdf", netcdf(SERIES | {"time": (*HOURS[:2], attributes)}))


@pytest.mark.parametrize(
    ("module", "kind"),
    [("spreadsheet", "xlsx"), ("parquet.reader", "parquet"), ("netcdf.table", "netcdf 4")],
)
def test_the_limits_on_size(module, kind, monkeypatch):
    monkeypatch.setattr(f"streamkf.formats.codecs.{module}.MOST_CELLS", 7)
    with pytest.raises(InputError, match="cells, and the limit is 7"):
        as_text(module.partition(".")[0], FILES[kind]())
    monkeypatch.setattr(by_table, "MOST_BYTES", 100)
    with pytest.raises(InputError, match="is larger than"):
        read(FILES[kind]())


@pytest.mark.parametrize("kind", FILES)
def test_a_damaged_file_gets_a_message(kind):
    data = FILES[kind]()
    with pytest.raises(InputError, match=r"^in (cannot be read|is damaged)"):
        read(data[:90] + random.Random(kind).randbytes(len(data) - 90))


def test_a_missing_library_is_named(tmp_path, monkeypatch):
    (tmp_path / "python_calamine.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match=r"pip install 'streamkf\[spreadsheet\]'"):
        read(FILES["xlsx"]())


VALUES = st.none() | st.integers(-(10**9), 10**9).map(lambda n: n / 1024 + 2**-11)


@settings(max_examples=15)
@given(
    st.lists(VALUES, min_size=3, max_size=3), st.sampled_from(["spreadsheet", "parquet", "netcdf"])
)
def test_any_numbers_read_back(values, format):
    values = [0.25, *values]
    data = {
        "spreadsheet": lambda: ods([["time", "y"], *zip(TIMES, values, strict=True)]),
        "parquet": lambda: parquet(time=TIMES, y=values),
        "netcdf": lambda: netcdf({"time": HOURS, "y": (("time",), np.array(values, float), {})}),
    }[format]()
    found = read(as_text(format, data))
    assert (found.values, found.seconds) == (values, EPOCHS)


def written(*blocks):
    encoder = make_encoder("parquet")
    return b"".join(map(encoder.encode, blocks)) + encoder.close()


def test_parquet_output_has_the_columns_of_every_key():
    data = written(estimates("a", [1], EPOCHS[:1]), estimates("b", [1, np.nan], EPOCHS[1:2]))
    frame = pl.read_parquet(data)
    assert frame.columns[:6] == ["key", "seq", "time", "status", "reading.y", "reading.z"]
    assert frame["time"].to_list() == [t.replace(tzinfo=UTC) for t in TIMES[:2]]
    assert frame.select("status", "estimate.y", "estimate.z").rows() == [("ok", 2, None)] * 2
    (block,) = read_estimates(io.BytesIO(data), "in", print)
    assert (block.keys, block.times.tolist()) == (["a", "b"], EPOCHS[:2])


def test_parquet_output_keeps_numeric_times_as_they_came():
    blocks = estimates("a", [1], [1.0], [1]), estimates("a", [1], [1.5], [1.5]), estimates("a", [1])
    assert pq.read_table(io.BytesIO(written(*blocks)))["time"].to_pylist() == [1, 1.5, None]
