"""Labels from other tools, from DataFrames, and on other clocks."""

import csv
import json
from datetime import date, time

import numpy as np
import pytest

from streamscdt import Recording, StreamSCDTWarning, read
from streamscdt.errors import InputError
from streamscdt.sources.labels import check_serves_several, read_labels
from tests.sources.recordings import signal, write, write_timed

pytestmark = pytest.mark.filterwarnings("error::streamscdt.errors.StreamSCDTWarning")

MINUTE = Recording(np.zeros(600), 10, name="a.csv")
SPANS = [(1.5, 2.5, "wave"), (3, 3, "tap")]


@pytest.mark.parametrize("lines", [[], ["start,end,label"], ["# nothing", "time;label", ";"], ["[]"]])
def test_a_file_without_labels_is_accepted_on_request(lines, tmp_path):
    path = write(tmp_path, lines)
    assert read_labels(path, MINUTE, allow_none=True) == []
    check_serves_several(path)
    with pytest.raises(InputError, match="no named labels"):
        read_labels(path, MINUTE)


def test_labels_outside_are_passed_over_and_those_on_the_edge_are_cut(tmp_path):
    path = write(tmp_path, ["start,end,label", "1,2,a", "-1,0.2,b", "55,61,c", "70,71,d"])
    with pytest.warns(StreamSCDTWarning, match=r"line 3: .* passed over \(3 labels\)"):
        assert read_labels(path, MINUTE) == [(0, 0.2, ""), (1, 2, "a"), (55, 60, "c")]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp949", ["걷기", "뛰기"]),
        ("cp949", ["원", "손 흔들기"]),
        ("cp949", ["정상", "앉았다 일어서기"]),
        ("gbk", ["走路", "跑步"]),
        ("gbk", ["挥手", "画圈"]),
        ("gbk", ["刁秆", "诲猾"]),
        ("gbk", ["步行", "静止"]),
        ("cp949", ["낙상", "계단 오르기"]),
        ("cp950", ["走路", "跑步"]),
        ("cp932", ["歩く", "走る"]),
        ("cp1251", ["ходьба", "бег"]),
    ],
)
def test_legacy_code_pages(encoding, names, tmp_path):
    (tmp_path / "l.csv").write_bytes("time,label\n1,{}\n2,{}\n".format(*names).encode(encoding))
    with pytest.warns(StreamSCDTWarning, match="not UTF-8"):
        assert [label.name for label in read_labels(tmp_path / "l.csv", MINUTE)] == names


@pytest.mark.parametrize(
    ("day", "start", "first"),
    [
        (date(2024, 3, 1), time(23, 59, 55, 250_000), 7.0),
        (date(2024, 3, 2), time(0, 0, 5), 16.75),
        (None, time(0, 0, 5), 16.75),
    ],
)
def test_edf_annotations_count_from_the_start_of_their_own_file(day, start, first, tmp_path):
    edfio = pytest.importorskip("edfio")
    edfio.Edf(
        [edfio.EdfSignal(np.sin(np.arange(600)), 10)],
        recording=edfio.Recording(startdate=date(2024, 3, 1)),
        starttime=time(23, 59, 50, 250_000),
        annotations=[],
    ).write(tmp_path / "a.edf")
    notes = [edfio.EdfAnnotation(2, 1, "wave"), edfio.EdfAnnotation(900, 1, "late")]
    hypnogram = edfio.Edf([], recording=edfio.Recording(startdate=day), starttime=start, annotations=notes)
    hypnogram.write(tmp_path / "l.edf")
    with pytest.warns(StreamSCDTWarning, match="passed over"):
        assert read_labels(tmp_path / "l.edf", read(tmp_path / "a.edf")) == [(first, first + 1, "wave")]
    timed = write(tmp_path, ["time,label", "23:59:52.25,tap"])
    assert read_labels(timed, read(tmp_path / "a.edf")) == [(2, 2, "tap")]


def regions(times, key="timeserieslabels"):
    return [
        {"start": times[0], "end": times[1], "instant": False, key: ["wave"]},
        {"start": times[2], "end": times[2], "instant": True, key: ["tap"]},
    ]


def task(found, file="a.csv"):
    result = [{"value": region, "type": "timeserieslabels"} for region in found]
    return {
        "id": 1,
        "annotations": [{"result": result}, {"result": [], "was_cancelled": True}],
        "predictions": [{"result": [{"value": {"start": 0, "end": 1, "labels": ["guess"]}}]}],
        "data": {"csv": f"/data/upload/3/0a1b2c3d-{file}"},
    }


@pytest.mark.parametrize("export", ["full", "min", "csv"])
@pytest.mark.parametrize(
    ("clock", "first", "step", "found"),
    [
        ("time", 0, 0.01, regions([1.5, 2.5, 3])),
        ("time", 0, 0.01, regions([150, 250, 300])),
        ("time_ms", 1000, 10, regions([2500, 3500, 4000])),
        ("time_ms", 1000, 10, regions([1.5, 2.5, 3], "labels")),
        ("time", 1704110400, 0.01, regions([f"2024-01-01 12:00:0{t}" for t in (1.5, 2.5, 3)])),
    ],
)
def test_label_studio(export, clock, first, step, found, tmp_path):
    recording = read(write_timed(tmp_path, first + step * np.arange(400), signal(), clock))
    path, short = tmp_path / "export", {"csv": "recording.csv", "annotation_id": 4, "lead_time": 3.1}
    if export == "csv":
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([[*short, "label"], [*short.values(), json.dumps(found)]])
    elif export == "min":
        path.write_text(json.dumps([short | {"label": found}], indent=2))
    else:
        path.write_text(json.dumps([task(found, "recording.csv"), task(regions([0, 1, 2]), "b.csv")]))
    labels = read_labels(path, recording)
    assert [label.name for label in labels] == ["wave", "tap"]
    np.testing.assert_allclose([label[:2] for label in labels], [span[:2] for span in SPANS], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "times", "first"),
    [
        ("export.json", [100, 200, 300], None),
        ("export.rows.json", [100, 200, 300], (1, 2)),
        ("export.clock.json", [100, 200, 300], (0.1, 0.2)),
        ("export.json", [101, 203, 300], (1.01, 2.03)),
    ],
)
def test_label_studio_times_that_fit_both_rows_and_the_clock(name, times, first, tmp_path):
    recording = read(write_timed(tmp_path, 10 * np.arange(400), signal(), "time_ms"))
    path = write(tmp_path, [json.dumps([task(regions(times), "recording.csv")])], name)
    if first is None:
        with pytest.raises(InputError, match=r"NAME.clock.json .* NAME.rows.json"):
            read_labels(path, recording)
    else:
        assert read_labels(path, recording)[0][:2] == pytest.approx(first)


@pytest.mark.parametrize(("name", "first", "step"), [("seconds_elapsed", 0.7, 0.01), ("sample", 5000, 1)])
def test_label_studio_times_on_a_second_clock_that_does_not_start_at_zero(name, first, step, tmp_path):
    rows = [f"{1704110400 + i / 100},{first + i * step:g},{x}" for i, x in enumerate(signal()[:, 0])]
    recording = read(write(tmp_path, [f"time,{name},x", *rows]))
    export = [task(regions([first + row * step for row in (150, 250, 300)]), "recording.csv")]
    labels = read_labels(write(tmp_path, [json.dumps(export)], "l.json"), recording)
    np.testing.assert_allclose([label[:2] for label in labels], [span[:2] for span in SPANS])


RAVEN = "Selection|View|Begin Time (s)|End Time (s)|Delta Time (s)|"
EXPORTS = {
    "Raven": RAVEN + "Song\n1|Waveform 1|1.5|2.5|1|wave\n1|Spectrogram 1|1.5|2.5|1|wave\n2|x|3|3|0|tap",
    "Raven, a sequence of files": RAVEN + "Begin Path|File Offset (s)|Species Code|Common Name\n"
    "1|x|4|5|1|C:\\b.csv|4|t|tap\n2|x|61.5|62.5|1|C:\\a.csv|1.5|w|wave\n3|x|63|63|0|C:\\a.csv|3|t|tap",
    "BIDS": "onset|duration|sample|SuccStop|stim_file|value\n1.5|1|9|0|a.png|wave\n3|n/a|9|1|b.png|tap\n"
    "n/a|n/a|9|1|c.png|tap",
    "BORIS": "Observation id|one|||\nTime offset (s)|0.0|||\n\nTime|Total length|Subject|Behavior|Status\n"
    "1.5|60|a|wave|START\n2.5|60|a|wave|STOP\n3|60|a|tap|POINT",
    "BORIS, aggregated": "Source|Subject|Behavior|Behavior type|Start (s)|Stop (s)|Time offset (s)\n"
    "p|a|wave|STATE|1.5|2.5|0\np|a|tap|POINT|3|3|0",
    "ELAN": '"#file:///a.eaf -- Monday"\n\nhand|Ann|00:00:01.500|1.5|1500|00:00:02.500|2.5|2500|wave\n'
    "foot||00:00:03.000|3.0|3000|00:00:03.000|3.0|3000|tap",
    "ELAN in milliseconds": "hand|1500|2500|1000|wave|a.eaf\nhand|3000|3000|0|tap|a.eaf",
    "ELAN's own file": '<?xml version="1.0" encoding="UTF-8"?>\n<ANNOTATION_DOCUMENT><TIME_ORDER>'
    + "".join(f'<TIME_SLOT TIME_SLOT_ID="{ms}" TIME_VALUE="{ms}"/>' for ms in (1500, 2500, 3000))
    + '</TIME_ORDER><TIER TIER_ID="hand">'
    + "".join(
        f'<ANNOTATION><ALIGNABLE_ANNOTATION TIME_SLOT_REF1="{a}" TIME_SLOT_REF2="{b}">'
        f"<ANNOTATION_VALUE>{name}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION></ANNOTATION>"
        for a, b, name in [(1500, 2500, "wave"), (3000, 3000, "tap")]
    )
    + "</TIER></ANNOTATION_DOCUMENT>",
    "Praat, short": 'File type = "ooTextFile"\nObject class = "TextGrid"\n0 60 <exists> 2 ! 2 tiers\n'
    '"IntervalTier" "hand" 0 60 2\n0 1.5 ""\n1.5 2.5 "wave"\n"TextTier" "foot" 0 60 1\n3 "tap"',
    "JSON Lines": '{"start": 1.5, "end": 2.5, "anchor": 2.0, "label": "wave", "source": "a.csv"}\n'
    '{"start": 9, "end": 10, "anchor": 9.5, "label": null, "source": "b.csv"}\n'
    '{"start": 3, "end": 3, "anchor": 3, "label": "tap", "source": "a.csv"}',
}


@pytest.mark.parametrize("program", EXPORTS)
def test_the_exports_of_other_programs(program, tmp_path):
    assert read_labels(write(tmp_path, [EXPORTS[program].replace("|", "\t")]), MINUTE) == SPANS


@pytest.mark.parametrize(
    ("program", "cause"),
    [("Praat, short", "damaged or cut"), ("ELAN's own file", "damaged or cut"), ("JSON Lines", "line 3")],
)
def test_a_cut_export_is_refused(program, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_labels(write(tmp_path, [EXPORTS[program][:-7]]), MINUTE)


@pytest.mark.parametrize("edge", ["START", "STOP"])
def test_an_unpaired_row_of_boris_is_refused(edge, tmp_path):
    with pytest.raises(InputError, match=f"line 8: its {edge} has no"):
        read_labels(write(tmp_path, [EXPORTS["BORIS"], f"9|60|a|wave|{edge}"]), MINUTE)


def test_a_tier_that_labels_the_same_times_again_is_passed_over(tmp_path):
    rows = ["words\t\t1.0\t2.0\tgo", "phones\t\t1.0\t1.5\tg", "phones\t\t1.5\t2.0\to"]
    with pytest.warns(StreamSCDTWarning, match="phones are passed over"):
        assert read_labels(write(tmp_path, rows), MINUTE) == [(1, 2, "go")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('[{"a": 1}]', "no export of Label Studio"),
        ('[{"annotations": [', "not valid JSON"),
        (json.dumps([task([], "b.csv"), task([], "c.csv")]), "no task for a.csv"),
        (json.dumps([task(regions(["soon", 2, 3]))]), "region 1: 'soon' is no time"),
    ],
)
def test_bad_json_names_the_cause(text, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_labels(write(tmp_path, [text]), MINUTE)


def test_an_export_that_embeds_its_samples(tmp_path):
    large = task(regions([1.5, 2.5, 3])) | {"data": {"series": [0.123456] * 150_000}}
    assert read_labels(write(tmp_path, [json.dumps([large])]), MINUTE) == SPANS


def test_data_frames_rows_and_workbooks(tmp_path):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(SPANS, columns=["start", "end", "label"])
    spans = frame.assign(start=pd.to_timedelta(frame.start, "s"), end=pd.to_timedelta(frame.end, "s"))
    for labels in (
        SPANS,
        frame,
        frame.iloc[::-1, ::-1],
        pd.DataFrame(SPANS),
        frame.set_index("start"),
        spans,
    ):
        assert read_labels(labels, MINUTE) == SPANS
    numbered = pd.DataFrame({"time_ms": [500, 900], "class": [1, None]})
    assert read_labels(numbered, MINUTE) == [(0.5, 0.5, "1"), (0.9, 0.9, "")]
    pytest.importorskip("python_calamine"), pytest.importorskip("openpyxl")
    frame.to_excel(tmp_path / "l.xlsx", index=False)
    assert read_labels(tmp_path / "l.xlsx", MINUTE) == SPANS


def test_an_accent_stored_apart_from_its_letter_is_the_same_name(tmp_path):
    (tmp_path / "a.csv").write_text("time,label\n0.5,caf\u00e9\n1.5,cafe\u0301\n", encoding="utf-8")
    labels = read_labels(tmp_path / "a.csv", Recording(np.zeros(100), 50))
    assert [label.name for label in labels] == ["caf\u00e9"] * 2
