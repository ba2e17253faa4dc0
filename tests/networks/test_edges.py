"""Users' own edge lists: the ways of saving one, and the mistakes."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import UTC, date, datetime, timedelta, timezone

import pandas as pd
import pytest

from contextlogit import ContextLogitError, NetworkDataModule
from tests.networks.examples import assert_replayed, random_events, write_events
from tests.support import ROOT, data_of

IDS = ["007", "7", "NA", "null", "José", "Zoë", "7.0", "1e3", "true", "a@b.org", "O'Neil", "#rust"]
START = datetime(2020, 3, 5, 9, tzinfo=UTC).timestamp()
EVENTS = [(IDS[u], IDS[w], int(START) + 40_020 * time) for u, w, time in random_events() if u != w]
NAMED = {"source": "sender", "target": "receiver", "time": "time"}
TOP = "sender,receiver,time\n"
CLEAN = TOP + "".join(f"{u},{w},{time}\n" for u, w, time in EVENTS)
BODY = CLEAN.removeprefix(TOP)


def frame():
    return pd.DataFrame(EVENTS, columns=list(NAMED.values()))


def dated():
    return frame().assign(time=lambda rows: pd.to_datetime(rows.time, unit="s"))


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(buffer):
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("export/edges.csv", CLEAN)


SAVED = {
    "clean": lambda: CLEAN,
    "tabs": lambda: CLEAN.replace(",", "\t"),
    "spaces": lambda: CLEAN.replace(",", "   "),
    "byte-order mark": lambda: CLEAN.encode("utf-8-sig"),
    "UTF-16": lambda: CLEAN.replace(",", "\t").encode("utf-16"),
    "Windows code page": lambda: CLEAN.encode("cp1252"),
    "CRLF": lambda: CLEAN.replace("\n", "\r\n"),
    "decimal commas": lambda: TOP.replace(",", ";") + BODY.replace(",", ";").replace("\n", ",25\n"),
    "blank rows": lambda: "\n" + CLEAN.replace("\n", "\n\n,,\n", 9),
    "title": lambda: "Messages in March\n\n" + CLEAN,
    "padded title": lambda: "Messages in March,,\n,,\n" + CLEAN,
    "comments": lambda: "# Exported, unchanged\n" + CLEAN.replace("\n", "\n% More follows\n", 5),
    "stray spaces and case": lambda: " Sender , RECEIVER,Time \n" + BODY.replace(",", " , "),
    "quotes": lambda: frame().to_csv(index=False, quoting=1),
    "a yes/no column": lambda: frame().assign(read="yes").to_csv(index=False),
    "no last line break": CLEAN.rstrip,
    "accents spelt two ways": lambda: CLEAN.replace("é", "e\u0301", 3),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "bzip2": lambda: bz2.compress(CLEAN.encode()),
    "xz": lambda: lzma.compress(CLEAN.encode()),
    "zip": lambda: written(zipped),
    "Parquet": lambda: written(frame().to_parquet),
    "Parquet with dates": lambda: written(dated().to_parquet),
    "xlsx": lambda: written(lambda buffer: frame().to_excel(buffer, index=False)),
    "xlsx with dates": lambda: written(lambda buffer: dated().to_excel(buffer, index=False)),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "edges.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return NetworkDataModule(path=path, intermediary="latest", **options).choices

    return read


def named_plainly(content):
    """Without the ids that could be missing values, which get a note."""
    return content.replace("NA", "Nat").replace("null", "Nell")


def spelt(pattern, top=TOP, between=","):
    rows = [(u, w, datetime.fromtimestamp(time, UTC).strftime(pattern)) for u, w, time in EVENTS]
    return top + "".join(between.join(row) + "\n" for row in rows)


@pytest.mark.parametrize("columns", [{}, NAMED], ids=["by position", "by name"])
@pytest.mark.parametrize("way", SAVED)
def test_each_way_of_saving_gives_the_same_sets(read, way, columns):
    choices = read(SAVED[way](), **columns)
    assert_replayed(choices, EVENTS)
    assert choices.origin.nodes == len(IDS)


def test_a_clean_file_needs_no_header_and_gets_no_note(read):
    for content in (CLEAN, BODY, spelt("%F %T", top="")):
        choices = read(named_plainly(content))
        assert_replayed(choices, EVENTS)
        assert choices.origin.notes == []


def test_columns_in_another_order(read):
    content = frame()[["time", "receiver", "sender"]].to_csv()
    assert_replayed(read(content, **NAMED), EVENTS)
    assert_replayed(read(content, source=3, target=2, time=1), EVENTS)


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M",
        "%Y-%m-%d %I:%M %p",
        "%Y%m%dT%H%M%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%m/%d/%y %H:%M",
        "%d.%m.%Y %H:%M:%S",
        "%d %b %Y %H:%M",
        '"%B %d, %Y %H:%M"',
        '"%a, %d %b %Y %H:%M:%S +0000"',
    ],
)
def test_dates_as_people_write_them(read, pattern):
    assert_replayed(read(spelt(pattern)), EVENTS)


@pytest.mark.parametrize("pattern", ["%FT%T%z", "%F %T GMT%z", "%a %b %d %Y %T GMT%z", "%F,%T,%z"])
def test_each_row_may_have_its_own_zone(read, pattern):
    zones = [timezone(timedelta(hours=row % 5 - 2)) for row in range(len(EVENTS))]
    rows = [
        f"{u},{w},{datetime.fromtimestamp(time, zone).strftime(pattern)}\n"
        for (u, w, time), zone in zip(EVENTS, zones, strict=True)
    ]
    assert_replayed(read("".join(rows)), EVENTS)


@pytest.mark.parametrize(
    "content",
    [
        spelt("%F %T", top="", between=" "),
        spelt("%m/%d/%Y %I:%M %p", top="", between=" "),
        spelt("%F %T", top="sender receiver time\n", between=" "),
        spelt("%F,%R", top="sender,receiver,date,clock\n"),
    ],
    ids=["spaces", "PM", "one title", "CSV"],
)
def test_a_time_of_day_in_the_next_column_is_kept(read, content):
    choices = read(content)
    assert_replayed(choices, EVENTS)
    assert any("adjacent columns" in note for note in choices.origin.notes)


@pytest.mark.parametrize(("order", "pattern"), [("day-first", "%d/%m/%Y %R"), ("month-first", "%m/%d/%Y %R")])
def test_ambiguous_dates_name_the_key_that_settles_them(read, order, pattern):
    early = [event for event in EVENTS if event[2] < datetime(2020, 3, 13, tzinfo=UTC).timestamp()]
    content = "".join(f"{u},{w},{datetime.fromtimestamp(time, UTC):{pattern}}\n" for u, w, time in early)
    with pytest.raises(ContextLogitError, match=r"one way only .* line 1 .* data\.time_format to day-first"):
        read(content)
    assert_replayed(read(content, time_format=order), early)
    assert_replayed(read(content, time_format=pattern), early)


@pytest.mark.parametrize(
    ("content", "time_format"),
    [(TOP + BODY.replace("\n", "000\n"), "milliseconds"), (spelt("%Y%m%d%H%M%S"), "%Y%m%d%H%M%S")],
    ids=["milliseconds", "digits"],
)
def test_numbers_that_do_not_look_like_seconds_get_a_note(read, content, time_format):
    (note,) = read(named_plainly(content)).origin.notes
    assert time_format in note and "data.time_format" in note
    assert_replayed(read(content, time_format=time_format), EVENTS)


@pytest.mark.parametrize("step", [1, 0.25], ids=["dates", "dates and times"])
def test_a_spreadsheets_serial_dates_get_a_note(read, step):
    events = [(u, w, 45_000 + time * step) for u, w, time in random_events() if u != w]
    content = "".join(f"{u},{w},{days}\n" for u, w, days in events)
    (note,) = read(content).origin.notes
    assert "data.time_format=days" in note
    assert_replayed(read(content, time_format="days"), [(u, w, days * 86_400) for u, w, days in events])


@pytest.mark.parametrize("start", ["2020-03-07", date(2020, 3, 7), 1583539200])
def test_a_window_keeps_its_start_and_not_its_end(read, start):
    end = sorted(time for _, _, time in EVENTS)[-20]
    kept = [event for event in EVENTS if 1583539200 <= event[2] < end]
    assert_replayed(read(CLEAN, start=start, end=end), kept)


@pytest.mark.parametrize(
    ("content", "options", "note"),
    [
        ("from,to,weight\n" + BODY, {}, "'weight' were read as"),
        (BODY.replace("\n", ",1\n"), {}, "data.time pick others"),
        (CLEAN.replace("José", "JOSÉ", 1), {}, "differ only in case"),
        (CLEAN + "#REF!,7,5\n", {}, "were kept as nodes: NA, null, #REF!"),
        ("".join(f"{u},{w},{t}\n" for u, w, t in [*random_events(), (1, "2.0", 3)]), {}, "kept as nodes: 2.0."),
        (CLEAN, {"start": 2020}, "data.start=2020 was read as seconds"),
        (frame().sort_values("time", ascending=False).to_csv(index=False), {}, "newest to oldest"),
    ],
    ids=["weight", "fourth column", "case", "missing ids", "odd id", "year", "newest first"],
)
def test_a_doubtful_reading_gets_a_note(read, content, options, note):
    assert any(note in each for each in read(content, **options).origin.notes)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("\n# Nothing\n", {}, "is empty"),
        (TOP, NAMED, "is empty"),
        (TOP, {}, "is empty"),
        (TOP + "a,b,1\nb,c,2\nc,a,3\n", {}, "closes a triangle"),
        (CLEAN + "a,b\n", {}, f"3 fields on line {len(EVENTS) + 2}"),
        (CLEAN + "a,b,soon\n", {}, f"'time', line {len(EVENTS) + 2} .*'soon'"),
        (CLEAN + "a,b,\n", {}, f"'time', line {len(EVENTS) + 2} .*blank"),
        (CLEAN + "a,b,inf\n", {}, f"'time', line {len(EVENTS) + 2}"),
        (CLEAN + "a,,5\n", {}, f"'receiver', line {len(EVENTS) + 2}"),
        ("a,b,soon\n" + BODY, {"header": False}, "line 1 .*'soon'"),
        (spelt("%F %T") + "a,b,2020-02-30 10:00:00\n", {}, "Expected a date .*2020-02-30"),
        (spelt("%F %T") + "a,b,now\n", {}, "Expected a date .*now"),
        (spelt("%d/%m/%Y") + "a,b,03/25/2020\n", {}, "Expected a date .*03/25/2020"),
        (spelt("%F"), {"time_format": "%Q"}, r"data\.time_format '%Q' cannot be used"),
        (spelt("%F"), {"time_format": "%d %d"}, "cannot be used"),
        ("1.0,2,1\n2.0,3,2\n1.0,3,3\n", {}, r"No id is both a sender \(such as '1.0'\)"),
        (spelt("%T"), {}, "Expected a date"),
        (spelt("%d/%m/%y"), {}, "one way only"),
        ("a,b\nb,c\n", {}, r"data\.time: There is no column 2"),
        (CLEAN, {"source": "sendr"}, r"data\.source: .* Did you mean 'sender'"),
        (CLEAN, {"source": 1, "target": "receiver"}, "three different columns"),
        (CLEAN, {"time_format": "second"}, "Did you mean 'seconds'"),
        (CLEAN, {"time_format": "ddhhmmss"}, "a time as DDHHMMSS"),
        (CLEAN, {"start": "03/04/2020"}, r"data\.start must be seconds, or a date"),
        (CLEAN, {"end": 5}, "No event lies between"),
        (gzip.compress(CLEAN.encode())[:200], {}, "could not be unpacked"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_mistake_gets_a_short_error_that_names_it(read, content, options, message):
    with pytest.raises(ContextLogitError, match=message) as error:
        read(content, **options)
    assert len(str(error.value)) < 300


def test_a_path_that_is_missing_or_no_file(tmp_path):
    for path, message in [(None, "Set data.path"), (tmp_path / "no.csv", "no.csv"), (tmp_path, "directory")]:
        with pytest.raises(ContextLogitError, match=message):
            NetworkDataModule(path=path).build()


def test_the_config_leaves_out_choosers_and_loops(tmp_path):
    path = write_events(tmp_path / "edges.txt", random_events())
    choices = data_of("edges", f"data.path='{path}'", "data.intermediary=latest").choices
    assert_replayed(choices, random_events())


def test_the_example_is_read_without_doubt():
    path = ROOT / "examples/messages.csv"
    rows = [line.split(",") for line in path.read_text().splitlines()[1:]]
    choices = NetworkDataModule(path=path, intermediary="latest").choices
    assert_replayed(choices, [(u, w, datetime.fromisoformat(f"{time}Z").timestamp()) for u, w, time in rows])
    assert choices.origin.notes == []
