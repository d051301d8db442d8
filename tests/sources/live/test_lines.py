"""What a line may look like, and what a bad one costs."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from streamscdt.errors import InputError, StreamSCDTWarning
from streamscdt.sources.live import limits
from tests.helpers import data
from tests.sources.live.support import Decoded, as_lines, as_text, holed, noise
from tests.sources.recordings import read_noting, write

SAMPLES = noise(300)
XYZ, UNNAMED = ["x", "y", "z"], ["ch0", "ch1", "ch2"]

SPELLINGS = {
    "commas": ("", "{},{},{}\n", UNNAMED),
    "commas and spaces": ("", "{}, {}, {}\r\n", UNNAMED),
    "tabs": ("X\tY\tZ\n", "{}\t{}\t{}\n", ["X", "Y", "Z"]),
    "aligned": ("", "{:8} {:8} {:8}\n", UNNAMED),
    "trailing separator": ("x;y;z;\n", "{};{};{};\n", XYZ),
    "carriage returns": ("", "{},{},{}\r", UNNAMED),
    "blank lines": ("", "{},{},{}\n\n", UNNAMED),
    "mark, header and units": ('\ufeff"x","y","z"\ng,g,g\n', "{},{},{}\n", XYZ),
    "commented header": ("# x,y,z\n", "{},{},{}\n", XYZ),
    "banner": ("Started\nAcceleration in G's\nrange 4 g\n\nx y z\n", "{} {} {}\n", XYZ),
    "tuples": ("", "({}, {}, {})\n", UNNAMED),
    "a word in front": ("", "acc,{},{},{}\n", UNNAMED),
    "plotter": ("", "x:{},y:{},z:{}\n", XYZ),
    "plotter with spaces": ("", "x: {} y: {} z: {}\n", XYZ),
    "equals": ("", "x={}\ty={}\tz={}\n", XYZ),
    "plotter with mixed separators": ("", "x:{},y:{}\tz:{}\n", XYZ),
    "names of two words": ("", "Acc X: {} Acc Y: {} Acc Z: {}\n", ["Acc X", "Acc Y", "Acc Z"]),
    "bars": ("x|y|z\n", "{} | {} | {}\n", XYZ),
    "markers": ("", "<{},{},{}>\n", UNNAMED),
    "units": ("", "{} g;{} g;{} g\n", UNNAMED),
    "object": ("", '{{"x": {}, "y": {}, "z": {}, "device": "left", "ok": true}}\n', XYZ),
    "nested": ("", '{{"a": {{"x": {}, "y": {}, "z": {}}}}}\n', ["a.x", "a.y", "a.z"]),
    "quoted numbers": ("", '{{"x": "{}", "y": "{}", "z": "{}"}}\n', XYZ),
    "array": ("", "[{}, {}, {}]\n", UNNAMED),
    "vector": ("", '{{"type": "accelerometer", "values": [{}, {}, {}]}}\n', UNNAMED),
}


def spelled(name):
    head, line, _ = SPELLINGS[name]
    return (head + "".join(line.format(*row) for row in SAMPLES.tolist())).encode()


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize("size", [7, 1000, 1 << 18])
def test_each_spelling_gives_the_same_samples_however_it_is_cut(name, size):
    text = spelled(name)
    heard = Decoded([text[first : first + size] for first in range(0, len(text), size)], rate=100)
    assert_array_equal(heard.samples, SAMPLES)
    assert (heard.plan.names, heard.notices) == (SPELLINGS[name][2], [])


def test_decimal_commas():
    assert_array_equal(
        Decoded(as_text(SAMPLES).replace(b",", b";").replace(b".", b","), rate=9).samples, SAMPLES
    )


RUNS = {
    "rows": lambda rows: rows,
    "rows under a key": lambda rows: {"samples": rows, "battery": 93},
    "columns": lambda rows: dict(zip("xyz", zip(*rows, strict=True), strict=True)),
    "objects": lambda rows: [dict(zip("xyz", row, strict=True)) for row in rows],
}


@pytest.mark.parametrize("name", RUNS)
@pytest.mark.parametrize(("size", "indent"), [(3, None), (50, None), (20, 2)])
def test_a_json_message_may_hold_a_run(name, size, indent):
    messages = [json.dumps(RUNS[name](part.tolist()), indent=indent) for part in SAMPLES.reshape(-1, size, 3)]
    assert_array_equal(Decoded(messages, framed=True, rate=100).samples, SAMPLES)


@pytest.mark.parametrize(("size", "key"), [(30, "samples"), (5, "ecg")])
def test_a_flat_list_is_a_run_of_one_channel_if_it_is_long_or_has_that_name(size, key):
    messages = [json.dumps({"fs": 130, key: part.tolist()}) for part in SAMPLES[:, 0].reshape(-1, size)]
    heard = Decoded(messages, framed=True, model_rate=360, model_channels=["ecg"])
    assert_array_equal(heard.samples, SAMPLES[:, :1])
    assert heard.plan.rate == 130


@pytest.mark.parametrize("cut", ["23,0.5,0.25\n", ".5,0.25\n", "\xff\x00\x13\n"])
def test_a_serial_port_loses_its_first_line_which_may_be_cut(cut):
    heard = Decoded(cut.encode() + as_text(SAMPLES), serial=True, rate=100)
    assert_array_equal(heard.samples, SAMPLES)
    assert heard.notices == []


def test_a_cut_line_of_pairs_names_nothing():
    heard = Decoded(b"y:0.5,z:1\n" + spelled("plotter"), serial=True, rate=100)
    assert_array_equal(heard.samples, SAMPLES)
    assert heard.plan.names == XYZ


@pytest.mark.parametrize("name", ["commas", "plotter", "object", "array", "tabs"])
@pytest.mark.parametrize(
    "junk", [b"0.1,0.2", b"1,2,3,4", b"1,2_0,3", b"1,2..1,3", b"\xfe\x1b[2J", b'{"x": [', b"Hi"]
)
def test_a_garbled_line_costs_its_own_sample(name, junk):
    lines = spelled(name).splitlines()[-300:]
    lines[20] = lines[280] = junk
    heard = Decoded([line + b"\n" for line in lines], rate=100)
    assert_array_equal(heard.samples, holed(SAMPLES, 20, 280))
    assert heard.said("Garbled") and all(notice.isprintable() for notice in heard.notices)


@pytest.mark.parametrize("name", ["commas", "plotter"])
def test_a_lost_line_feed_costs_two_samples(name):
    lines = spelled(name).splitlines(keepends=True)
    lines[50] = lines[50].rstrip()
    assert_array_equal(Decoded(lines, rate=100).samples, holed(SAMPLES, 50, 51))


def test_missing_values_spoil_only_their_channel():
    heard = Decoded(as_text(SAMPLES) + b"1,,3\nnan,2,ovf\n", rate=100)
    assert_array_equal(heard.samples[-2:], [[1, np.nan, 3], [np.nan, 2, np.nan]])


def test_named_values_may_be_missing_or_change_places():
    heard = Decoded(spelled("plotter") + b"x:1,y:nan,z:3\nz:6,x:4,y:5\n", rate=100)
    assert_array_equal(heard.samples[-2:], [[1, np.nan, 3], [4, 5, 6]])


def test_brackets_are_no_minus_sign_and_a_greeting_makes_no_decimal_comma():
    assert_array_equal(Decoded("(512)\n" * 9, rate=9).samples, [[512]] * 9)
    assert_array_equal(Decoded("Ready\n" + "512,3\n" * 9, rate=9).samples, [[512, 3]] * 9)


def test_comments_and_a_repeated_header_are_no_samples():
    heard = Decoded(2 * (b"x,y,z\n# note\n" + as_text(SAMPLES)), rate=100)
    assert_array_equal(heard.samples, np.concatenate([SAMPLES, SAMPLES]))


def test_an_endless_line_is_dropped_in_bounded_memory():
    heard = Decoded(as_text(SAMPLES), rate=100, finish=False)
    for _ in range(20):
        heard.send(b"7" * (1 << 18))
        assert len(heard.decoder._framer._start) <= limits.LINE_BYTES
    heard.send(b"\n" + as_text(SAMPLES))
    assert_array_equal(heard.samples, np.concatenate([SAMPLES, np.full((1, 3), np.nan), SAMPLES]))
    assert heard.said("1,048,576 bytes")


def test_too_many_columns_are_refused():
    with pytest.raises(InputError, match="limit is 1,024"):
        Decoded(as_text(noise(3, 1025)), rate=100)


def test_what_holds_no_sample_is_quoted_with_a_cure():
    heard = Decoded(b"\xf8\x80x\n\xe0\xe0\n", serial=True, rate=100, finish=False)
    heard.wait(4)
    assert heard.said("Check the baud rate")
    with pytest.raises(InputError, match="such as 'hello'"):
        Decoded("hello\n", rate=100)


def test_utf_16_is_named_as_the_cause():
    with pytest.raises(InputError, match="UTF-16"):
        Decoded("".join(as_lines(SAMPLES)).encode("utf-16"), rate=100)


def test_the_first_samples_wait_a_second_at_most():
    heard = Decoded(as_lines(SAMPLES[:5]), rate=10, finish=False)
    heard.wait(1.1)
    assert_array_equal(heard.samples, SAMPLES[:5])


def test_channels_are_chosen_named_and_put_in_the_models_order():
    assert_array_equal(Decoded(spelled("plotter"), rate=9, channels=["Z", "0"]).samples, SAMPLES[:, [2, 0]])
    assert Decoded(spelled("commas"), rate=9, channels=["a", "b", "c"]).plan.names == ["a", "b", "c"]
    heard = Decoded(spelled("object"), model_rate=50, model_channels=["Y", "X"])
    assert_array_equal(heard.samples, SAMPLES[:, [1, 0]])
    assert (heard.plan.names, heard.plan.rate) == (["Y", "X"], 50)
    with pytest.raises(InputError, match="needs 1 channel"):
        Decoded(spelled("commas"), model_rate=50, model_channels=["ecg"])


def test_a_new_model_takes_the_channels_that_suit_its_preset():
    text = b"PLETH,ECG,RESP\n" + as_text(SAMPLES)
    with pytest.warns(StreamSCDTWarning, match="Leaving out PLETH, RESP"):
        assert_array_equal(Decoded(text, rate=100, signal="ecg").samples, SAMPLES[:, 1:2])
    assert Decoded(text, rate=100, signal="ecg", channels=["RESP"]).plan.names == ["RESP"]
    assert Decoded(as_text(SAMPLES), rate=100, signal="ecg").plan.names == UNNAMED


@pytest.mark.parametrize(
    ("name", "rate", "channels"),
    [
        ("sensor_logger.csv", 99.8, 3),
        ("phyphox.csv", 100.3, 3),
        ("physionet_rdsamp.csv", 360, 2),
        ("polar_sensor_logger_acc.txt", 51.7, 3),
        ("decimal_comma.txt", 10_000, 1),
    ],
)
def test_real_exports_on_a_pipe(name, rate, channels):
    expected = json.loads(data("exports/expected.json").read_text())[name]
    heard = Decoded(data(f"exports/{name}").read_bytes() + b"\n")
    assert heard.plan.rate == pytest.approx(rate, rel=0.005)
    assert heard.samples.shape == (expected["samples"], channels)
    assert np.isfinite(heard.samples).all()


TABLES = {
    "label and battery": ("time,x,y,z,label,battery", "{s:.2f},{x},{y},{z},{label},{battery}"),
    "serial monitor": ("", "10:00:{s:06.3f} -> {x},{y},{z}"),
    "serial monitor with names": ("", "10:00:{s:06.3f} -> x:{x} y:{y} z:{z}"),
    "timestamp in milliseconds": ("timestamp,x,y,z", "{ms},{x},{y},{z}"),
    "a row of units": ("t;x;y;z\nms;g;g;g", "{ms};{x};{y};{z}"),
    "a clock in two columns": ("sec,nanosec,x,y,z", "{whole},{nanos},{x},{y},{z}"),
    "two clocks": ("millis,x,y,z,stamp2", "{ms},{x},{y},{z},{s:.2f}"),
    "a clock without a name": ("", "{ms} {x} {y} {z}"),
    "one column with decimal commas": ("# rate: 50 Hz\nforce", "{comma}"),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_stream_and_a_file_are_understood_alike(name, tmp_path):
    header, line = TABLES[name]
    lines = [header] * bool(header)
    for row, (x, y, z) in enumerate(SAMPLES.tolist()):
        clocks = {"s": row / 50, "ms": 20 * row, "whole": 7 + row // 50, "nanos": row % 50 * 20_000_000}
        others = {"label": row // 100, "battery": 90 - row // 70, "comma": f"{x:.3f}".replace(".", ",")}
        lines.append(line.format(x=x, y=y, z=z, **clocks, **others))
    recording, _ = read_noting(write(tmp_path, lines))
    heard = Decoded([f"{line}\n" for line in lines], interval=0.02)
    assert (heard.plan.names, heard.plan.rate) == (recording.channels, recording.rate)
    assert_array_equal(heard.samples, recording.samples)
    assert recording.rate == 50 and len(recording.channels) == (1 if "comma" in name else 3)


@pytest.mark.parametrize(
    "asked", [{"channels": ["x", "battery"]}, {"channels": ["0", "2"]}, {"model_channels": ["x", "battery"]}]
)
def test_a_column_that_is_left_out_can_be_asked_for(asked):
    assert_array_equal(Decoded(b"x,battery,y\n" + as_text(SAMPLES), rate=9, **asked).samples, SAMPLES[:, :2])


WORDS = [
    *'0123456789,,;\t\n\n\n :=-.e{}[]"#x',
    '"t":',
    "time",
    '{"name":"acc","time":',
    '{"deviceId":"a","payload":[',
    '"values":',
    "\nacc,",
    "\ngyro,",
    "seq",
    "null",
    "1e999",
    "9" * 400,
    "\xff",
    "12:00:01",
]


@settings(max_examples=200)
@given(
    st.sampled_from(["", *SPELLINGS]),
    st.lists(st.lists(st.sampled_from(WORDS), max_size=25).map("".join), max_size=8),
    st.integers(1, 20),
    st.booleans(),
)
def test_any_text_gives_samples_or_a_clear_error(start, payloads, repeats, framed):
    try:
        heard = Decoded([spelled(start) if start else "", *payloads * repeats], framed=framed, rate=100)
    except InputError as error:
        assert str(error).isprintable()
    else:
        assert all(isinstance(one, int) or one.shape[1] == len(heard.plan.names) for one in heard.pieces)
