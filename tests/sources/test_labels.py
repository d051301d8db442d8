import gzip
import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamscdt import Recording, StreamSCDTWarning, read
from streamscdt.common.labels import Label
from streamscdt.errors import InputError
from streamscdt.sources.labels import read_labels
from tests.helpers import data

pytestmark = pytest.mark.filterwarnings("error::streamscdt.errors.StreamSCDTWarning")

SPANS = [Label(1.5, 2.25, "big wave"), Label(61, 62.5, "café")]
MOMENTS = [Label(1.5, 1.5, "N"), Label(61, 61, "V")]


def recording(origin=None, name="a.csv"):
    made = Recording(np.zeros(20_000), 10, name=name)
    made._source.origin = origin
    return made


@pytest.fixture
def labels_in(tmp_path):
    def labels_in(content, of=None, name="l.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_labels(tmp_path / name, of or recording())

    return labels_in


@pytest.mark.parametrize(
    "text",
    [
        "start,end,label\n61,62.5,café\n1.5,2.25,big wave",
        "1.5,2.25,big wave\r\n61,62.5,café\r\n",
        "Start;End;Label;\n1,5;2,25;big wave;\n;;;\n61;62,5;café;\n",
        'start,end,label\n"1,5","2,25","big wave"\n61,"62,5",café\n',
        "start, end, label\n1.5, 2.25, big wave\n61, 62.5, café\n",
        "start end label\n1.5  2.25 big wave\n61 62.5 café\n",
        "1,5 2,25 big wave\n61,0 62,5 café\n",
        "Day 4, left wrist\n\n# Monday\nstart,end,label\n1.5,2.25,big wave\n# pause\n61,62.5,café\n",
        "# start,end,label\n1.5,2.25,big wave\n61,62.5,café\n",
        "sep=;\nstart;end;label\n1.5;2.25;big\xa0wave\nstart;end;label\n61;62.5;café\n",
        "gesture,note,endTime,startTime\nbig wave,7,2.25,1.5\ncafé,x,62.5,61\n",
        "big wave,1.5,2.25\ncafé,61,62.5\n",
        ",start,end,label\n0,1.5,2.25,big wave\n1,61,62.5,café\n",
        "index,start,end,label\n0,1.5,2.25,big wave\n1,61,62.5,café\n",
        "onset\tduration\ttrial_type\n1.5\t0.75\tbig wave\n61\t1.5\tcafé\n",
        "t0,t1,label\n1.5,2.25,big wave\n61,62.5,café\n",
        "Start (ms);Ende (ms);Label\n1500;2250;big wave\n61000;62500;café\n",
        "Begin Time - ss.msec,End Time - ss.msec,tier\n1.5,2.25,big wave\n61,62.5,café\n",
        "Behavior,Behavior type,Start (s),Stop (s)\nbig wave,STATE,1.5,2.25\ncafé,STATE,61,62.5\n",
        "start_ms,end_ms,label\n1500,2250,big wave\n61000,62500,café\n",
        "start,end,label\nms,ms,\n1500,2250,big wave\n61000,62500,café\n",
        "start,end,label\n-,-,\n1.5,2.25,big wave\n61,62.5,café\n",
        "start (samples),end (samples),label\n15,22.5,big wave\n610,625,café\n",
        "start,end,label\n0:01.5,0:02.25,big wave\n00:01:01,00:01:02.500,café\n",
        "1.500000\t2.250000\tbig wave\n\\\t100.0\t200.0\n61.000000\t62.500000\tcafé\n",
        '"1,5"\t"2,25"\t"big wave"\n"61"\t"62,5"\t"café"\n',
    ],
)
def test_spans_in_any_dialect(labels_in, text):
    assert labels_in(text) == SPANS


@pytest.mark.parametrize(
    "text",
    [
        "time,label\n1.5,N\n61,V\n",
        "1.5\tN\n61\tV\n",
        "1,5 N\n61,0 V\n",
        "sample,symbol\n15,N\n610,V\n",
        "onset\tduration\ttrial_type\n1.5\tn/a\tN\n61\tn/a\tV\n",
        " Time  Sample #  Type  Sub Chan  Num\tAux\n"
        "0:00.1 1 + 0 0 0\t(N\n0:01.5 15 L 0 0 0\n1:01.0 610 V 0 0 0",
        "start,end,label\n1.5,,N\n61,61,V\n61,61,V\n",
        "Time,Sample #,Type\n0:01.500,15,N\n1:01.000,610,V\n",
    ],
)
def test_moments_in_any_dialect(labels_in, text):
    assert labels_in(text) == MOMENTS


@given(
    rows=st.lists(
        st.tuples(
            st.integers(0, 1_900_000),
            st.integers(0, 9000),
            st.sampled_from(["wave", "two words", "a,b", "a;b", 'say "hi"', "café", "7", "#1"]),
        ),
        min_size=1,
        max_size=6,
    ),
    separator=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    order=st.permutations(range(3)),
    zipped=st.booleans(),
)
def test_random_dialects(tmp_path_factory, rows, separator, decimal, encoding, newline, order, zipped):
    table = [("start", "end", "label")]
    for start, length, name in rows:
        table.append((*(f"{ms / 1000:.3f}".replace(".", decimal) for ms in (start, start + length)), name))

    def quoted(cell):
        return '"' + cell.replace('"', '""') + '"' if separator in cell or '"' in cell else cell

    content = newline.join(separator.join(quoted(row[i]) for i in order) for row in table).encode(encoding)
    path = tmp_path_factory.mktemp("dialect") / "l.csv"
    path.write_bytes(gzip.compress(content) if zipped else content)
    expected = {Label(start / 1000, (start + length) / 1000, name) for start, length, name in rows}
    assert read_labels(path, recording()) == sorted(expected)


def test_any_text_gives_labels_inside_the_recording_or_a_clear_error(labels_in):
    pieces = [
        "start",
        "end",
        "label",
        "time",
        "anchor",
        "source",
        "ms",
        "1",
        "2.5",
        "1e999",
        "-3",
        "0:01",
        "x",
    ]
    pieces += [",", ",", ",", ";", "\t", " ", '"', "\n", "\n", "\n", "#", "'", "\\", "\0"]
    rng, read_some = np.random.default_rng(0), 0
    for _ in range(1500):
        head = rng.choice(["", "start,end,label\n", "1,2,a\n", "start,end,anchor,label,source\n"])
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            labels = labels_in(head + "".join(rng.choice(pieces, rng.integers(0, 14))))
            assert all(0 <= start <= end <= 2000 for start, end, _ in labels)
            read_some += 1
    assert read_some > 50


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("start,end,label\n", "no named labels"),
        ("just some words\n", "does not look like labels"),
        ("start,end\n1.5,2.5\n", "where the labels should be"),
        ("time,label\n1,N\nsoon,V\n", "line 3: 'soon' is no time"),
        ("time,label\n#DIV/0!,N\n2,V\n", "line 2: '#DIV/0!' is no time"),
        ("n/a\t2\ta\n3\t4\tb\n5\t6\tc\n", "line 1: 'n/a' is no time"),
        ("time,label\n,N\n", "line 2: the time is missing"),
        ("time,label\n1,5,N\n", "line 2 has more than 2 cells"),
        ('time,label\n1,"a\nb"\n', "line 2: a quote is not closed"),
        ("start,end,label\n5,2,a\n", "line 2: the label ends"),
        ("time,label\n1,N\n2500,N\n2600,N\n", "line 3: the label at 2500 s lies outside a.csv"),
        ("time,label\n−4,N\n", "at -4 s lies outside"),
        ("time,label\n1,\x1b[2J\n", "line 2: .* control character"),
        ("time,label,source\n1,N,b.csv\n2,N,c.csv\n", "no rows for a.csv"),
        ("time,label,source\n1,N,a.csv\n2,N,c.csv\n3,N,\n", "line 4 has no source"),
    ],
)
def test_bad_files_name_the_cause(labels_in, text, cause):
    with pytest.raises(InputError, match=cause):
        labels_in(text)


def test_thousands_parted_by_spaces(labels_in):
    assert labels_in("time;label\n1\xa0033,125;N\n") == [(1033.125, 1033.125, "N")]


def test_an_unknown_header_is_taken_in_order_with_a_warning(labels_in):
    with pytest.warns(StreamSCDTWarning, match="taken to mean start,end,label"):
        assert labels_in("Anfang;Schluss;Geste\n1,5;2,25;big wave\n61;62,5;café\n") == SPANS


def test_lookalikes_draw_a_warning(labels_in):
    with pytest.warns(StreamSCDTWarning, match="'Wave' and 'wave' differ only in case"):
        assert [label.name for label in labels_in("time,label\n1,wave\n2,Wave\n")] == ["wave", "Wave"]
    with pytest.warns(StreamSCDTWarning, match="outer spaces"):
        assert [label.name for label in labels_in("time,label\n1,wave\n2,wave \n")] == ["wave", "wave"]


@pytest.mark.parametrize(
    ("origin", "times"),
    [
        (5000, ("5001.5", "5061")),
        (5000, ("1.5", "61")),
        (43200, ("12:00:01.5", "12:01:01")),
        (1704110400, ("2024-01-01T12:00:01.5", "2024-01-01 12:01:01")),
        (1704110400, ("12:00:01.5", "12:01:01")),
        (1704110400, ("1704110401500", "1704110461000")),
    ],
)
def test_times_that_fit_only_the_files_clock_are_on_it(labels_in, origin, times):
    labels = labels_in("time,label\n{},N\n{},V\n".format(*times), recording(origin))
    assert [label.start for label in labels] == pytest.approx([1.5, 61], abs=1e-5)


def test_times_that_fit_both_clocks_count_from_the_first_sample(labels_in):
    with pytest.warns(StreamSCDTWarning, match="starts at 1 s"):
        assert labels_in("time,label\n1.5,N\n61,V\n", recording(1.0)) == MOMENTS
    assert labels_in("time,label\n2.5,N\n62,V\n", recording(1.0), "l.clock.csv") == MOMENTS


def test_rows_of_other_recordings_are_passed_over(labels_in, tmp_path):
    assert labels_in("time,label,source\n1.5,N,a.csv\n9999,X,b.csv\n61,V,a.csv\n") == MOMENTS
    twin = recording()
    twin.path = tmp_path / "two" / "a.csv"
    assert labels_in("time,label,source\n5,X,one/a.csv\n1.5,N,two/a.csv\n61,V,two/a.csv\n", twin) == MOMENTS
    with pytest.warns(StreamSCDTWarning, match="names the source 'serial'"):
        assert labels_in("time,label,source\n1.5,N,serial\n61,V,serial\n") == MOMENTS


def test_labels_are_found_beside_the_recording_and_judged_by_the_whole_file(tmp_path):
    path = tmp_path / "walk.v2.csv.gz"
    path.write_bytes(
        gzip.compress(b"seconds,x\n" + b"".join(b"%d,%d\n" % (i, i * i % 7) for i in range(100)))
    )
    with pytest.raises(InputError, match=r"Put walk\.v2\.labels\.csv beside it"):
        read_labels(None, read(path))
    (tmp_path / "walk.v2.labels.csv").write_text("time,label\n1.5,N\n61,V\n")
    assert read_labels(None, read(path, start=10, end=20)) == MOMENTS


def test_wfdb_beats_take_their_aami_class(tmp_path):
    wfdb = pytest.importorskip("wfdb")
    symbols = list("NLRej" + "AaJS" + "VE" + "F" + "/fQ" + "+~[!]")
    wfdb.wrann("a", "atr", np.arange(1, len(symbols) + 1) * 10, symbols, write_dir=str(tmp_path))
    labels = read_labels(tmp_path / "a.atr", recording())
    assert "".join(label.name for label in labels) == "NNNNNSSSSVVFQQQ"
    assert (labels[0], labels[-1]) == ((1, 1, "N"), (18, 20, ""))
    (tmp_path / "a.atr").write_bytes((tmp_path / "a.atr").read_bytes()[:-3])
    with pytest.raises(InputError, match="cut short"):
        read_labels(tmp_path / "a.atr", recording())


def test_real_annotations_equal_their_csv():
    record = read(data("beats/208.hea"))
    annotated, listed = read_labels(data("beats/208.atr"), record), read_labels(None, record)
    assert [label.name for label in annotated] == [label.name for label in listed]
    assert [label.start for label in annotated] == pytest.approx([label.start for label in listed], abs=1e-4)


def test_edf_annotations(tmp_path):
    edfio = pytest.importorskip("edfio")
    notes = [edfio.EdfAnnotation(1.5, 0.75, "big wave"), edfio.EdfAnnotation(61, None, "café")]
    edfio.Edf([edfio.EdfSignal(np.sin(np.arange(700)), 10, label="x")], annotations=notes).write(
        tmp_path / "a.edf"
    )
    assert read_labels(None, read(tmp_path / "a.edf")) == [SPANS[0], (61, 61, "café")]


@pytest.mark.parametrize(
    ("text", "doubt", "first"),
    [
        ("1,5.5,a\n2,11,b\n3,20,a\n", "counts 1, 2, 3", Label(1, 5.5, "a")),
        ("start_frame,end_frame,label\n15,25,a\n", "frames are taken to be samples", Label(1.5, 2.5, "a")),
        ("start,koniec,label\n1,2,a\n5,7,b\n", "'koniec' is not used", Label(1, 1, "a")),
    ],
)
def test_doubtful_columns_draw_a_warning(labels_in, text, doubt, first):
    with pytest.warns(StreamSCDTWarning, match=doubt):
        assert labels_in(text)[0] == first
