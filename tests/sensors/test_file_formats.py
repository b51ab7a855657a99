"""Every way of writing the same small table gives the same series."""

import gzip
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sensors.errors import InputError
from sensors.files import FileOptions, read_series, read_table, rows

ZONE = ZoneInfo("Europe/Warsaw")
MOMENTS = [datetime(2026, 1, 13, 22, tzinfo=ZONE) + timedelta(minutes=45 * i) for i in range(4)]
TOP_C, HEATER_W = [50.5, 51.25, -3.5, 20.0], [0.0, 2000.0, 1500.0, 800.0]
CLEAN = {"top": TOP_C, "heater": HEATER_W}


def table(separator=",", header=("time", "top", "heater"), time=datetime.isoformat, top=str, heater=str):
    body = [(time(m), top(c), heater(w)) for m, c, w in zip(MOMENTS, TOP_C, HEATER_W, strict=True)]
    return "".join(separator.join(row) + "\n" for row in ([header] if header else []) + body)


def long_table(header, row):
    lines = [row(name, m, value) for name, values in CLEAN.items() for m, value in zip(MOMENTS, values, strict=True)]
    return "\n".join([header, *lines]) + "\n"


def flux_block(field, values):
    lines = [
        f",,0,{MOMENTS[0].isoformat()},{m.isoformat()},{v},{field},house" for m, v in zip(MOMENTS, values, strict=True)
    ]
    notes = "#group,false,false,true,false,false,true,true\n#default,_result,,,,,,\n"
    return notes + ",result,table,_start,_time,_value,_field,_measurement\n" + "\n".join(lines) + "\n\n"


def comma(value):
    return str(value).replace(".", ",")


def written(form):
    return lambda moment: moment.strftime(form)


def serial(moment):
    return f"{(moment - datetime(1899, 12, 30, tzinfo=ZONE)) / timedelta(days=1):.5f}"


HEAD, *LINES = table().splitlines(keepends=True)
VARIANTS = {
    "clean": table(),
    "bom": table().encode("utf-8-sig"),
    "utf-16": table("\t").encode("utf-16"),
    "utf-16 without a mark": table().encode("utf-16-be"),
    "cp1250": ("Pomiar źródła\n" + table(";", ("czas", "top [°C]", "heater"))).encode("cp1250"),
    "gzip": gzip.compress(table().encode()),
    "old line ends": table().replace("\n", "\r"),
    "no last line end": table().rstrip(),
    "padding from a power cut": HEAD + LINES[0] + "\0" * 300 + "".join(LINES[1:]) + "\0" * 50,
    "last line cut": table() + "2026-01-14T01:00:00+01:00,5",
    "last time cut": table() + "2026-01-1",
    "semicolons and decimal commas": table(";", top=comma, heater=comma),
    "quoted decimal commas": table(top=lambda c: f'"{comma(c)}"'),
    "sep line": "sep=|\n" + table("|"),
    "aligned with blanks": table("   ", time=written("%Y-%m-%d %H:%M")),
    "thousands commas": table("\t", heater=lambda w: f"{w:,.0f}"),
    "thousands points": table(";", top=comma, heater=lambda w: f"{w:,.0f}".replace(",", ".")),
    "thousands spaces": table(";", top=comma, heater=lambda w: comma(f"{w:,}".replace(",", "\u00a0"))),
    "typographic minus": table().replace("-3.5", "\u22123.5"),
    "minus in brackets": table().replace("-3.5", "(3.5)"),
    "units after numbers": table(top=lambda c: f"{c} °C", heater=lambda w: f"{w / 1000} kW" if w > 999 else f"{w} W"),
    "units in the header": table(
        ",", ("Time", "Top (°F)", "heater [kW]"), top=lambda c: str(c * 1.8 + 32), heater=lambda w: str(w / 1000)
    ),
    "unit ending the header": table(",", ("time", "top_c", "heater_kw"), heater=lambda w: str(w / 1000)),
    "rows of units and statistics": table(header=None, heater=lambda w: str(w / 1000)).join(
        [HEAD + ",Deg C,kW\n,Avg,Avg\n", ""]
    ),
    "header case and spaces": table(", ", (" TIME ", "Top ", " HEATER")),
    "header as a comment": "# " + table(),
    "titles": "Boiler log,,\nExported,2026-01-20 08:00,\nRows,4,\n,,\n" + table(),
    "titles over elapsed times": "Date,2026-01-20\nRows,4\nProbes,2\n"
    + table(time=lambda m: str((m - MOMENTS[0]).seconds)),
    "a remark among the rows": HEAD + LINES[0] + "logger,restarted,here\n" + "".join(LINES[1:]),
    "a small table above": "latitude,longitude,timezone\n52.0,21.0,CET\n\n" + table(time=serial),
    "title that is a date": "2026-01-20\n\n" + table(),
    "empty rows and a total": HEAD + "\n" + LINES[0] + ",,\n  \n" + "".join(LINES[1:]) + "Total,118.25,4300\n",
    "appended files": HEAD + "".join(LINES[:2]) + "\ufeff" + HEAD + "".join(LINES[2:]),
    "newest first": HEAD + "".join(LINES[::-1]),
    "unsorted with duplicates": HEAD + "".join(LINES[i] for i in (2, 0, 2, 3, 1, 0)),
    "unavailable": table() + "2026-01-14T03:00+01:00,unavailable,\n2026-01-14T04:00+01:00,NaN,unknown\n",
    "a row counter first": "".join(f"{i or ''},{line}" for i, line in enumerate([HEAD, *LINES])),
    "no zone": table(time=written("%Y-%m-%d %H:%M:%S")),
    "utc in the header": table(
        ",", ("Time (UTC)", "top", "heater"), lambda m: f"{m - timedelta(hours=1):%Y-%m-%d %H:%M}"
    ),
    "zone by name": table(time=written("%Y-%m-%d %H:%M:%S CET")),
    "day first": table(time=written("%d/%m/%Y %H:%M")),
    "dotted": table(";", time=written("%d.%m.%y, %H:%M:%S")),
    "month first": table(time=written("%m/%d/%Y %I:%M %p")),
    "month name": table(time=written("%d %b %Y %H:%M")),
    "date and time apart": table(";", ("Date", "Time", "top", "heater"), written("%d.%m.%Y;%H:%M")),
    "digits only": table(time=written("%Y%m%d%H%M")),
    **{f"epoch times 1e{n}": table(time=lambda m, n=n: str(int(m.timestamp()) * 10**n)) for n in (0, 3, 6, 9)},
    "spreadsheet days": table(time=serial),
    "spreadsheet days with commas": table(";", time=lambda m: comma(serial(m)), top=comma, heater=comma),
    "elapsed seconds": table(time=lambda m: str((m - MOMENTS[0]).seconds)),
    "elapsed minutes": table(",", ("Time(min)", "top", "heater"), lambda m: str((m - MOMENTS[0]).seconds // 60)),
    "elapsed hours": table(",", ("hours", "top", "heater"), lambda m: str((m - MOMENTS[0]).seconds / 3600)),
    "elapsed clock": table(time=lambda m: str(m - MOMENTS[0])),
    "home assistant": long_table("entity_id,state,last_changed", lambda n, m, v: f"sensor.{n},{v},{m.isoformat()}"),
    "home assistant, another entity first": long_table(
        "entity_id,state,last_changed" + "\nsensor.dawn,2026-01-14T06:00:00Z,2026-01-13T21:00:00Z" * 20,
        lambda n, m, v: f"sensor.{n},{v},{m.isoformat()}",
    ),
    "grafana by rows": long_table("sep=;\nSeries;Time;Value", lambda n, m, v: f'"{n}";{m.isoformat()};{v}'),
    "chronograf": table(",", ('"time"', '"top.mean_value"', '"heater.mean_value"'), top=lambda c: f'"{c}"'),
    "influxdb 1": long_table(
        "name,tags,time,mean", lambda n, m, v: f'house,"a=b,sensor={n}",{m.timestamp():.0f}000000000,{v}'
    ),
    "influxdb annotated": flux_block("top", TOP_C) + flux_block("heater", HEATER_W),
    "tables with different columns": flux_block("top", TOP_C)
    + flux_block("heater", HEATER_W).replace("ment\n", "ment,host\n").replace("house", "house,pi"),
}


def read(tmp_path, content, names=("top", "heater"), **options):
    path = tmp_path / "log.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_series(path, names, FileOptions(ZONE, MOMENTS[0].timestamp(), **options))


def assert_clean(series):
    for found, values in zip(series.values(), CLEAN.values(), strict=True):
        assert found.times_s.tolist() == [moment.timestamp() for moment in MOMENTS]
        assert found.values.tolist() == pytest.approx(values)


@pytest.mark.parametrize("batch_cells", [50_000, 1])
@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_gives_the_clean_result(tmp_path, monkeypatch, name, batch_cells):
    monkeypatch.setattr(rows, "_BATCH_CELLS", batch_cells)
    assert_clean(read(tmp_path, VARIANTS[name]))


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (table(header=None), {"columns": ("time", "top", "heater")}),
        ("top,heater\n" + "".join(line.partition(",")[2] for line in LINES), {"step_s": 2700}),
    ],
)
def test_the_message_names_the_setting_that_resolves_it(tmp_path, content, settings):
    with pytest.raises(InputError, match=rf"log\.csv: .*{next(iter(settings))}.*under \[tariff\.spot\]"):
        read(tmp_path, content, section="tariff.spot")
    assert_clean(read(tmp_path, content, **settings))


def test_columns_go_by_number_too(tmp_path):
    assert_clean(read(tmp_path, table(header=None), ["2", "3"]))


@pytest.mark.parametrize(
    ("separator", "cell", "decimal", "value"),
    [(",", '"1,500"', ".", 1500), (",", '"1,500"', ",", 1.5), (";", "1.500", ",", 1500), (";", "1,500", ".", 1500)],
)
def test_a_mark_before_three_digits_is_not_guessed(tmp_path, separator, cell, decimal, value):
    content = f"time{separator}w\n0{separator}0\n60{separator}{cell}\n"
    with pytest.raises(InputError, match=r"line 3: '1.500' .* set decimal"):
        read(tmp_path, content, ["w"])
    assert read(tmp_path, content, ["w"], decimal=decimal)["w"].values.tolist() == [0, value]


def test_names_in_either_windows_code_page_are_found_and_others_take_a_setting(tmp_path):
    def named(name, encoding):
        return table(header=("time", name, "heater")).encode(encoding), [name, "heater"]

    assert_clean(read(tmp_path, *named("góra źródła", "cp1250")))
    assert_clean(read(tmp_path, *named("chaudière", "cp1252")))
    with pytest.raises(InputError, match="set encoding"):
        read(tmp_path, *named("верх", "cp1251"))
    assert_clean(read(tmp_path, *named("верх", "cp1251"), encoding="cp1251"))


def test_of_rows_that_share_a_time_the_last_with_a_value_counts(tmp_path):
    assert read(tmp_path, "time,a\n0,1\n0,2\n0,\n60,3\n", [None])[None].values.tolist() == [2, 3]


def test_a_name_that_fits_two_series_is_not_guessed(tmp_path):
    content = "time,tank.top,slab.top\n0,1,2\n60,1,2\n"
    with pytest.raises(InputError, match=r"'top' fits 'tank\.top'.*'slab\.top'"):
        read(tmp_path, content, ["top"])
    with pytest.raises(InputError, match="set column to the one to use"):
        read(tmp_path, content, [None])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (HEAD, "no row"),
        (b"PK\3\4rest", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (gzip.compress(table().encode())[:40], "cannot be read"),
        ('{"top": [1, 2]}', "JSON"),
        (table().replace("top", "topp"), "no column 'top'; the nearest is 'topp'"),
        (table(top=lambda _: "broken"), "'top' holds no numbers"),
        (table(top=comma), "line 2 has 4 cells under 3 headings"),
        (table().replace("01-13T23", "13-45T23"), "line 4: '2026-13-45T23:30:00.*' is not a time"),
        (table(top=lambda c: f"{c} {'°C' if c > 0 else 'kW'}"), "line 4: .* one unit"),
        (HEAD + LINES[0] + LINES[1].replace(",", ',"', 1) + LINES[2] * 30, "line 3: a quote is never closed"),
        (HEAD + LINES[0] + LINES[1].replace(",", ',"', 1) + LINES[2], "line 3: a quote is never closed"),
        (table() + "9" * 200_000, "line 6 has over 100000 characters"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_bad_files_get_one_message(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"log\.csv: .*{message}"):
        read(tmp_path, content)


def test_missing_files_and_those_over_the_limits_get_a_message(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="cannot be read: No such file"):
        read_table(tmp_path / "none.csv", FileOptions())
    with open(tmp_path / "huge.csv", "wb") as file:
        file.truncate(2 * 1024**3 + 1)
    with pytest.raises(InputError, match="limit of 2048 MiB"):
        read_table(tmp_path / "huge.csv", FileOptions())
    monkeypatch.setattr("sensors.files.delimited.MAX_VALUES", 7)
    with pytest.raises(InputError, match="over 7 values"):
        read(tmp_path, table())


TEXTS = [text for text in VARIANTS.values() if isinstance(text, str)]
EDITS = st.tuples(st.floats(0, 1), st.integers(0, 30), st.text('0123456789,;.:-/"\n\t #eTZ°', max_size=4))


@given(st.sampled_from(TEXTS), st.lists(EDITS, min_size=1, max_size=3))
def test_a_damaged_file_gives_clean_series_or_a_message(tmp_path_factory, text, edits):
    for share, cut, insert in edits:
        place = int(share * len(text))
        text = text[:place] + insert + text[place + cut :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text, encoding="utf-8")
    try:
        columns = read_table(path, FileOptions(ZONE)).columns
    except InputError as error:
        assert str(error).startswith(str(path))
        return
    for series in (column.series() for column in columns):
        assert all(series.times_s[1:] > series.times_s[:-1])
        assert all(abs(series.values) < float("inf"))
