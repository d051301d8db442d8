from html.parser import HTMLParser

import pytest

from streamscdt import Model
from tests.cli.hearts import RATE, call, heart, taught_model, write_heart, write_labels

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
