"""Clocks and counters: never channels, and what they reveal."""

import json
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from streamscdt.errors import InputError
from tests.sources.live.support import Decoded, as_lines, as_text, holed, noise

SAMPLES = noise(1200)

# The header, and the stamp of a row at 100 Hz.
CLOCKS = {
    "seconds": ("time", lambda row: f"{row / 100:.2f}"),
    "epoch": ("timestamp", lambda row: f"{1.7e9 + row / 100:.3f}"),
    "nanoseconds": ("timestamp", lambda row: 1_700_000_000_000_000_000 + row * 10**7),
    "dates": ("when", lambda row: f"2025-03-01T10:00:{row / 100:06.3f}Z"),
    "jittery millis": ("millis", lambda row: 5000 + 10 * row + row * 7 % 3),
    "micros that wrap": ("micros", lambda row: (2**32 - 4_000_000 + row * 10_000) % 2**32),
    "counter": ("seq", lambda row: row + 17),
    "byte counter": ("n", lambda row: row % 256),
    "three digits": ("count", lambda row: (row + 500) % 1000),
    "unnamed millis": ("", lambda row: 1181 + 10 * row + row % 2),
    "unnamed seconds": ("", lambda row: f"{row / 100:.4f}"),
    "unnamed counter": ("", lambda row: row),
}


def stamped(name, order=range(1200)):
    header, stamp = CLOCKS[name]
    lines = as_lines(SAMPLES)
    return [f"{header},x,y,z\n"] * bool(header) + [f"{stamp(row)},{lines[row]}" for row in order]


@pytest.fixture(params=["a file at once", "line by line"])
def decode(request):
    if request.param == "line by line":
        return lambda lines, **options: Decoded(lines, interval=0.01, **options)
    return lambda lines, **options: Decoded("".join(lines), **options)


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clock_is_no_channel_and_reveals_holes_repeats_and_disorder(name, decode):
    order = [row for row in range(1200) if row not in (30, 700) and not 800 <= row < 860]
    order[400:400] = order[395:400]
    order[50:50] = [order[49]]
    order[600:606] = order[603:606] + order[600:603]
    heard = decode(stamped(name, order), rate=100)
    assert_array_equal(heard.samples, holed(SAMPLES, 30, 700, slice(800, 860)))
    assert heard.said("came twice") and heard.said("out of order")


@pytest.mark.parametrize("name", CLOCKS)
def test_a_clean_stream_draws_no_complaint(name, decode):
    heard = decode(stamped(name), model_rate=100, model_channels=["x", "y", "z"])
    assert_array_equal(heard.samples, SAMPLES)
    assert heard.plan.rate == 100
    assert [notice for notice in heard.notices if "rises steadily" not in notice] == []


@pytest.mark.parametrize(
    "name", ["seconds", "epoch", "nanoseconds", "dates", "jittery millis", "micros that wrap"]
)
def test_a_clock_with_a_known_unit_tells_the_rate(name, decode):
    assert decode(stamped(name)).plan.rate == 100
    assert decode(stamped(name), model_rate=360).plan.rate == 100
    overruled = decode(stamped(name), rate=50)
    assert overruled.plan.rate == 50 and overruled.said("tells a rate of 100 Hz")


@pytest.mark.parametrize("lines", [as_lines(SAMPLES), stamped("counter")])
def test_no_rate_is_assumed(lines):
    with pytest.raises(InputError, match="--rate"):
        Decoded(lines)


@pytest.mark.parametrize(
    "banner", ["# rate: 513.625 Hz\n", "Accelerometer sample rate = 513.625 Hz\nX,Y,Z\n"]
)
def test_a_banner_tells_the_rate(banner):
    assert Decoded(banner.encode() + as_text(SAMPLES), model_rate=100).plan.rate == 513.625


@pytest.mark.parametrize("rate", [130, 360, 513.625, 700])
def test_rounded_stamps_give_the_true_rate_and_no_holes(rate):
    lines = [f"{row / rate:.3f},{line}" for row, line in enumerate(as_lines(SAMPLES))]
    heard = Decoded("time,x,y,z\n" + "".join(lines))
    assert heard.plan.rate == pytest.approx(rate, rel=0.002)
    assert_array_equal(heard.samples, SAMPLES)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda row: row // 10 / 10,  # stamped in bursts, as they reach a phone
        lambda row: row // 10 / 10 + row % 10 / 10_000,
        lambda row: row / 100 + (0.008 if row % 97 == 50 else 0),  # now and then a stamp is late
        lambda row: row / 100 + np.random.default_rng(row).uniform(0, 0.009),
        lambda row: row / 100.7,  # the sensor's crystal is off
    ],
)
def test_uneven_stamps_lose_nothing_and_still_show_a_real_hole(stamp, decode):
    lines = [f"{stamp(row):.4f},{line}" for row, line in enumerate(as_lines(SAMPLES))]
    assert_array_equal(decode(["time,x,y,z\n", *lines], rate=100).samples, SAMPLES)
    samples = decode(["time,x,y,z\n", *lines[:600], *lines[700:]], rate=100).samples
    assert_array_equal(samples[np.isfinite(samples[:, 0])], np.delete(SAMPLES, slice(600, 700), 0))
    assert abs(len(samples) - 1200) <= 5


@pytest.mark.parametrize("wrong", [450, 9_999_999, 3])
def test_one_garbled_stamp_spoils_one_sample(wrong, decode):
    lines = stamped("counter")
    lines[1 + 400] = f"{wrong},1,2,3\n"
    samples = decode(lines, rate=100).samples
    assert len(samples) == 1200 and (samples != SAMPLES).any(axis=1).sum() <= 2


@pytest.mark.parametrize("name", ["seconds", "counter", "jittery millis"])
def test_a_sender_that_restarts_goes_on_after_a_hole(name, decode):
    heard = decode(stamped(name, [*range(700), *range(1200)]), rate=100)
    finite = np.isfinite(heard.samples[:, 0])
    assert_array_equal(heard.samples[finite], np.concatenate([SAMPLES[:700], SAMPLES]))
    assert not finite[700] and heard.said("began again")


@pytest.mark.parametrize("frequency", [0.05, 0.2, 1])
def test_a_signal_that_rises_for_a_while_stays_a_channel(frequency, decode):
    phase = 2 * np.pi * frequency * np.arange(1200) / 100
    samples = np.column_stack([np.sin(phase), np.cos(phase), 20 + noise(1200, 1)[:, 0]]).round(5)
    assert_array_equal(decode(as_lines(samples), rate=100).samples, samples)
    assert_array_equal(decode(["x,y,t\n", *as_lines(samples)], rate=100).samples, samples)


@pytest.mark.parametrize("stamp", [{"seq": 1}, {"index": 20}, {"t": 0.2}, {"timestamp": 200}])
@given(st.permutations(range(5)), st.integers(2, 50))
def test_whole_messages_are_lost_repeated_and_reordered(stamp, shuffle, place):
    ((key, step),) = stamp.items()
    order = list(range(60))
    order[place : place + 5] = [place + offset for offset in shuffle]
    order.remove(57)
    order.insert(30, order[29])
    parts = SAMPLES.reshape(60, 20, 3).tolist()
    messages = [json.dumps({key: round(number * step, 3), "samples": parts[number]}) for number in order]
    heard = Decoded(messages, framed=True, interval=0.02, rate=100)
    assert_array_equal(heard.samples, holed(SAMPLES, slice(57 * 20, 58 * 20)))


def test_a_packet_that_comes_too_late_leaves_a_hole():
    heard = Decoded(
        stamped("counter", [*range(500), *range(501, 600), 500, *range(600, 1200)]), interval=0.01, rate=100
    )
    assert_array_equal(heard.samples, holed(SAMPLES, 500))
    assert heard.said("too late")


def test_without_a_clock_the_wall_clock_measures_an_outage():
    heard = Decoded(as_text(SAMPLES) + b"0.1,0.2,0.", rate=100, finish=False)
    heard.pieces += heard.decoder.cut_off(heard.now)
    heard.wait(2.1)
    heard.send(b"Booting\nready\n" + as_text(SAMPLES[:10]))
    assert_array_equal(heard.samples, np.concatenate([SAMPLES, np.full((200, 3), np.nan), SAMPLES[:10]]))


def test_a_wrong_rate_and_a_silence_are_reported():
    assert Decoded(as_lines(SAMPLES), interval=0.0101, model_rate=100).notices == []
    heard = Decoded(as_lines(SAMPLES), interval=0.02, model_rate=100, finish=False)
    assert len(heard.notices) == 1 and heard.said("About 50 samples arrive a second")
    heard.wait(6)
    assert heard.said("Silent for 5 s")
    heard.send("1,2,3\n")
    assert heard.notices[-1] == "Samples arrive again, after 6 s."


@pytest.mark.parametrize(("rate", "batch"), [(100, 1), (104, 1), (52, 4), (333, 16), (12.5, 1)])
def test_a_board_without_a_clock_has_its_pace_measured(rate, batch):
    heard, delays = Decoded(paced=True, finish=False), np.random.default_rng(0).uniform(0, 0.004, 1200)
    for first in range(0, 1200, batch):
        heard.wait(first / rate + delays[first] + 0.2 * (100 <= first < 110) - heard.now)
        heard.send(as_text(SAMPLES[first : first + batch]))
    assert heard.plan.rate == pytest.approx(rate, rel=0.01) and (rate != 100 or heard.plan.rate == 100)
    assert_array_equal(heard.samples, SAMPLES)
    assert len(heard.notices) == 1 and heard.said("going by when the samples arrive")


def test_arrivals_without_a_steady_pace_give_no_rate():
    with pytest.raises(InputError, match="--rate"):
        Decoded(as_text(SAMPLES), paced=True, finish=False).wait(2)
    heard = Decoded(paced=True, finish=False)
    with pytest.raises(InputError, match="--rate"):
        for row, line in enumerate(as_lines(SAMPLES)):
            heard.send(line, 0.005 + row / 10_000)


def test_the_time_of_day_follows_a_sensor_that_runs_slow():
    heard = Decoded(as_lines(SAMPLES), interval=0.105, model_rate=10)
    start = heard.decoder.start_time() - time.time() + time.monotonic()  # on the test's clock
    assert start + 1200 / 10 == pytest.approx(heard.now, abs=1)  # uncorrected, it would be 6 s early


@pytest.mark.parametrize("name", ["seconds", "epoch", "dates", "counter", "jittery millis"])
def test_seconds_that_are_sent_again_are_dropped(name, decode):
    heard = decode(stamped(name, [*range(700), *range(400, 1200)]), rate=100)
    assert_array_equal(heard.samples, SAMPLES)
    assert not heard.said("began again")


def test_a_counter_that_falls_back_with_other_values_has_restarted(decode):
    lines = [
        f"{row},{line}" for row, line in zip([*range(700), *range(300, 800)], as_lines(SAMPLES), strict=True)
    ]
    heard = decode(["seq,x,y,z\n", *lines], rate=100)
    assert_array_equal(heard.samples[np.isfinite(heard.samples[:, 0])], SAMPLES)
