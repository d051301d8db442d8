"""Recipes: the built-in ones, a user's own, and bad ones."""

import io
import re

import numpy as np
import pytest

from streamscdt import Model, Preset, StreamSCDTError, recipes
from streamscdt.stages import BandPass, Envelope, Spans
from tests.cli.hearts import call
from tests.sources.live.support import Listening, gist

SPANS = '[segment]\nstage = "spans"\n'
BURSTS = f"""
[[condition]]
stage = "band_pass"
low = 11
high = 16

[[condition]]
stage = "envelope"
seconds = 0.2

{SPANS}longest = 3
"""


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="own.toml", encoding="utf-8"):
    with open(name, "w", encoding=encoding) as file:
        file.write(text)
    return name


def test_the_list_has_every_preset_with_what_it_is_for():
    *rows, auto = (line.split(maxsplit=1) for line in call("presets").stdout.splitlines())
    assert auto[0] == "auto"
    assert rows == [[name, Preset.load(name).description] for name in recipes.NAMES]
    assert "no preset 'eeg'" in call("presets", "eeg", ok=False).stderr


@pytest.mark.parametrize("name", recipes.NAMES)
def test_a_printed_preset_is_a_recipe_for_the_same_stages(name):
    assert Preset.load(written(call("presets", name).stdout)) == Preset.load(name)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_what_python_gives(encoding):
    filters = [BandPass(low=11, high=16), Envelope(seconds=0.2)]
    expected = Preset(condition=filters, segment=Spans(longest=3))
    assert Preset.load(written(BURSTS, encoding=encoding)) == expected


@pytest.mark.parametrize(
    ("recipe", "message"),
    [
        (
            BURSTS.replace("envelope", "envelop"),
            "condition 2: there is no stage 'envelop', so write 'envelope'",
        ),
        (BURSTS.replace("envelope", "zzz"), "condition 2: there is no stage 'zzz', so choose from band_pass"),
        (BURSTS.replace("high", "hihg"), r"condition 1 \(band_pass\): .* 'hihg', so write 'high'"),
        (BURSTS.replace("= 11", "= 17"), r"condition 1 \(band_pass\): low \(17 Hz\) must be below high"),
        (BURSTS.replace("= 16", "= 60"), r"condition 1 .* high \(60 Hz\) must be below half the rate"),
        (BURSTS.replace("= 0.2", '= "0.2 s"'), r"condition 2 \(envelope\): seconds must be a number"),
        (BURSTS.replace("= 3", "= -3"), r"segment \(spans\): longest must be a number above 0"),
        (BURSTS.replace('"spans"', '"envelope"'), "segment: the stage 'envelope' belongs in another part"),
        (BURSTS.replace("[segment]", "[segments]"), "no part 'segments', so write 'segment'"),
        (BURSTS.replace("[segment]", "[[segment]]"), "segment: it must be one table"),
        (BURSTS.replace('stage = "spans"', ""), "segment: .* names its stage"),
        (BURSTS.replace('"spans"', "spans"), "not valid TOML.*line 12"),
        (BURSTS.replace('"spans"', "[1]"), "segment: there is no stage"),
        (BURSTS.replace('"envelope"', '"os:system"'), "there is no stage 'os:system'"),
        (f'signal = "eeg"\n{SPANS}', "signal cannot be 'eeg', so choose from"),
        (f'{SPANS}[embed]\nstage = "beat_shape"', "so segment with"),
        ("", r"has no \[segment\] table, so add one"),
        ("#" * 70_000, "no short text"),
    ],
    ids=lambda value: re.sub(r"\W+", " ", value[-24:]),
)
def test_a_bad_recipe_gets_one_sentence_with_the_place_and_the_cure(recipe, message, tmp_path):
    with pytest.raises(StreamSCDTError, match=f"own.*{message}") as refusal:
        Model.create("m.scdt", written(recipe), 100, 1)
    assert not re.search(r"\n|\. [A-Z]", str(refusal.value))
    assert not (tmp_path / "m.scdt").exists()


def test_a_missing_recipe_is_named():
    with pytest.raises(StreamSCDTError, match=r"none\.toml cannot be read"):
        Preset.load("none.toml")


def night(name, seed):
    """Noise and a slow swell at 200 Hz, which hide bursts at 13 Hz: one long, or two short."""
    rng, time = np.random.default_rng(seed), np.arange(200 * 64) / 200
    samples, rows = rng.normal(5 * np.sin(2 * np.pi * 0.7 * time), 0.2), []
    for number, label in enumerate(["single", "double"] * 5):
        start, seconds = 3 + 6 * number, rng.uniform(1.3, 1.6)
        phase = np.clip((time - start) / seconds, 0, 1)
        samples += np.sin(np.pi * phase * (1 + number % 2)) ** 2 * np.sin(2 * np.pi * 13 * time)
        rows.append(f"{start},{start + seconds + 0.3},{label}\n")
    written("start,end,label\n" + "".join(rows), f"{name}.labels.csv")
    np.savetxt(text := io.StringIO(), np.c_[time, samples], "%.4f", ",", header="time,eeg", comments="")
    written(text.getvalue(), f"{name}.csv")
    return text.getvalue().encode()


def test_a_recipe_that_is_not_shipped_learns_and_names_events_in_replay_and_live(tmp_path):
    night("lesson", 0)
    lines = night("session", 1)
    call("learn", "m.scdt", "lesson.csv", "--preset", written(BURSTS, "bursts.toml"))
    written(BURSTS.replace("0.2", "0.3"), "bursts.toml")
    assert "as it is now" in call("learn", "m.scdt", "lesson.csv", "--preset", "bursts.toml", ok=False).stderr
    (tmp_path / "bursts.toml").unlink()  # the model holds the recipe
    replayed = call("replay", "m.scdt", "session.csv").events
    assert [event["label"] for event in replayed if event["label"]] == ["single", "double"] * 5
    with Listening("m.scdt", "-") as live:
        live.write(lines)
        live.end()
    assert gist(live.events) == gist(replayed)
