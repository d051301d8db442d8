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
