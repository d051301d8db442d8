import json
import math
from html.parser import HTMLParser

import numpy as np
import pytest

from streamscdt import Model
from tests.cli.hearts import RATE, call, heart, taught_model, write_heart, write_labels, write_signal

HOSTILE = "<script>alert(1)</script>"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return taught_model(tmp_path_factory.mktemp("model"))


def evaluate(*arguments, **options):
    done = call("evaluate", *arguments, "--sensitivity", 1, **options)
    return [" ".join(line.split()) for line in done.stdout.splitlines()], done.stderr


def test_labels_outside_the_part_are_passed_over(model, tmp_path):
    recording = write_heart(tmp_path / "a.csv", 1)
    assert "(all) 34 34 34 100.0% 100.0% 100.0%" in evaluate(model, recording)[0]
    lines, stderr = evaluate(model, recording, "--start", 10.1, "--end", 19.5)
    assert "(all) 11 11 11 100.0% 100.0% 100.0%" in lines and not stderr


def test_unlabelled_events_are_false_alarms_unless_labels_are_partial(model, tmp_path):
    recording = write_heart(tmp_path / "a.csv", 1)
    write_labels(tmp_path / "a.labels.csv", heart(1)[1][:-3])
    assert "False alarms: 3, or 360.0 an hour" in evaluate(model, recording)[0]
    assert "(all) 31 31 31 100.0% 100.0% 100.0%" in evaluate(model, recording, "--partial-labels")[0]


def test_a_recording_with_no_events_gives_false_alarms_an_hour(model, tmp_path):
    recording = write_heart(tmp_path / "a.csv", 1)
    assert "not both" in evaluate(model, recording, "--no-events", "--partial-labels", ok=False)[1]
    write_labels(tmp_path / "a.labels.csv", [])
    assert "False alarms: 34, or 4,080.0 an hour" in evaluate(model, recording)[0]
    (tmp_path / "a.labels.csv").unlink()
    assert "--no-events" in evaluate(model, recording, ok=False)[1]
    assert "False alarms: 34, or 4,080.0 an hour" in evaluate(model, recording, "--no-events")[0]


def test_scoring_what_was_taught_draws_a_warning(model):
    assert "34 of the model's examples" in evaluate(model, model.with_name("taught.csv"))[1]


def test_several_recordings_add_up_and_a_bad_one_is_reported(model, tmp_path):
    recordings = [write_heart(tmp_path / f"{name}.csv", seed) for seed, name in enumerate("abc", 1)]
    (tmp_path / "b.labels.csv").unlink()
    lines, stderr = evaluate(model, *sorted(tmp_path.glob("*.csv")), ok=False)
    assert "(all) 68 68 68 100.0% 100.0% 100.0%" in lines
    assert [line.split()[0] for line in lines[-2:]] == [recordings[0].name, recordings[2].name]
    assert "b.csv has no labels" in stderr and "1 of 3" in stderr


def test_json_has_the_figures_of_each_class_and_recording(model, tmp_path):
    recordings = [write_heart(tmp_path / f"{name}.csv", seed) for seed, name in enumerate("ab", 1)]
    write_labels(tmp_path / "b.labels.csv", heart(2)[1][:-3])
    data = json.loads(call("evaluate", model, *recordings, "--json", "--sensitivity", 1).stdout)
    assert (data["labels"], data["recall"], data["false_alarms_an_hour"]) == (65, 1, pytest.approx(180))
    assert [(one["label"], one["right"]) for one in data["classes"]] == [("N", 53), ("V", 12)]
    first, second = data["recordings"]
    assert (second["source"], second["false_alarms"], second["lag"]) == ("b.csv", 3, None)
    assert first["false_alarms_an_hour_bound"] == pytest.approx(-math.log(0.05) * 120)


@pytest.mark.parametrize("shift", [-0.6, 0.25])
def test_a_constant_lag_is_pointed_out(shift, model, tmp_path):
    recording = write_heart(tmp_path / "a.csv", 1)
    assert not any(line.startswith("Lag") for line in evaluate(model, recording)[0])
    write_labels(tmp_path / "a.labels.csv", [(time - shift, name) for time, name in heart(1)[1]])
    (result,) = json.loads(call("evaluate", model, recording, "--json").stdout)["recordings"]
    assert result["lag"] == pytest.approx(shift, abs=0.01)
    side = "after" if shift > 0 else "before"
    assert any(line.startswith("Lag") and side in line for line in evaluate(model, recording)[0])


def test_the_chosen_sensitivity_keeps_to_the_limit_and_becomes_the_default(tmp_path):
    model, tries, day = taught_model(tmp_path), write_heart(tmp_path / "tries.csv", 1), tmp_path / "day.csv"
    write_signal(day, heart(2)[0] + 0.05 * np.random.default_rng(0).normal(size=30 * RATE))
    options = "evaluate", model, day, tries, "--false-alarms"
    done = call(*options, 1e6, "--json")
    sweep = json.loads(done.stdout)["sweep"]
    assert "taken to hold no event" in done.stderr
    hourly = {one["sensitivity"]: one["false_alarms_an_hour"] for one in sweep}
    assert hourly[0.05] < hourly[0.95]
    limit = hourly[0.95] - 1
    expected = max(sensitivity for sensitivity, rate in hourly.items() if rate <= limit)
    text = call(*options, limit, "--save").stdout
    assert f"an hour is {expected}." in text
    assert call("replay", model, day).events == call("replay", model, day, "--sensitivity", expected).events
    for given, used in (((), expected), (("--sensitivity", 0.5), 0.5)):
        assert json.loads(call("evaluate", model, tries, "--json", *given).stdout)["sensitivity"] == used
    assert "too short to show" in call("evaluate", model, tries, "--false-alarms", 1).stdout
    assert "Set sensitivity" in call("model", "undo", model).stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--save", "Choose one with"),
        ("--false-alarms 0", "above 0"),
        ("--false-alarms 1 --sensitivity 0.5", "Leave out --sensitivity"),
        ("--false-alarms 1 --partial-labels", "complete labels"),
        ("--false-alarms 1 --no-events --save", "Nothing was saved"),
    ],
)
def test_a_choice_that_cannot_be_made_saves_nothing(options, words, model):
    before = model.read_bytes()
    assert words in call("evaluate", model, model.with_name("taught.csv"), *options.split(), ok=False).stderr
    assert model.read_bytes() == before


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def test_the_report_draws_each_mistake_loads_nothing_and_keeps_labels_as_text(model, tmp_path):
    recording, labels = write_heart(tmp_path / "a.csv", 1), heart(1)[1]
    write_labels(tmp_path / "a.labels.csv", [(labels[0][0], HOSTILE), (0.72, "N"), *labels[1:-1]])
    evaluate(model, recording, "--report", tmp_path / "r.html")
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert page.tags.count("svg") == page.tags.count("path") == 3
    assert all(text in page.text for text in (f"{HOSTILE} called N", "N missed", "False alarm: N"))
    assert "script" not in page.tags and not page.attributes & {"src", "href"} and "url(" not in page.text


def test_unknown_is_no_mistake_for_a_class_that_was_not_taught(tmp_path):
    model, recording = tmp_path / "empty.scdt", write_heart(tmp_path / "a.csv", 1)
    Model.create(model, "ecg", RATE, ["lead"]).close()
    lines, _ = evaluate(model, recording, "--report", tmp_path / "r.html")
    assert any(line.startswith("Not taught: 34 of 34 labels") for line in lines)
    assert "svg" not in Page((tmp_path / "r.html").read_text(encoding="utf-8")).tags


def test_the_report_never_replaces_the_labels(model, tmp_path):
    recording = write_heart(tmp_path / "a.csv", 1)
    assert "destroy" in evaluate(model, recording, "--report", tmp_path / "a.labels.csv", ok=False)[1]
