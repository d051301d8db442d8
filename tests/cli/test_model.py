"""`streamscdt model show|check|forget|rename|history|undo`"""

import json

import pytest

from streamscdt import BACKGROUND, Model
from tests.cli.hearts import call
from tests.sources.live.support import heart_model
from tests.store.support import small_model, sql, take


@pytest.fixture
def path(tmp_path):
    """Examples 1, 3 and 5 have the label a, and 2, 4 and 6 have b."""
    return small_model(tmp_path / "a.scdt")


def labels(path):
    return "".join(label for (label,) in sql(path, "SELECT label FROM examples ORDER BY id"))


def shown(path, *options):
    return json.loads(call("model", "show", path, "--json", *options).stdout)


def test_show_gives_settings_counts_and_examples(tmp_path):
    path = small_model(tmp_path / "a.scdt", 3)
    with Model.open(path) as model:
        model.add(take(9, 100), BACKGROUND)
    assert call("model", "show", path, "--examples").stdout.splitlines() == [
        f"model     {path}",
        "preset    motion",
        "method    default",
        "rate      50 Hz",
        "channels  x, y, z",
        "examples  3 with 2 labels, and 1 of background",
        "",
        "label  examples",
        "a             2",
        "b             1",
        "",
        "id  label         seconds  at  source",
        " 1  a                0.80",
        " 2  b                0.80",
        " 3  a                0.80",
        " 4  (background)     2.00",
    ]
    settings = {"preset": "motion", "method": "default", "rate": 50, "channels": ["x", "y", "z"]}
    counts = {"max_examples": None, "background": 1, "labels": {"a": 2, "b": 1}, "suspects": []}
    assert shown(path) == settings | counts
    first = {"id": 1, "label": "a", "duration": 0.8, "source": "", "time": None}
    assert shown(path, "--examples")["examples"][0] == first


def test_show_takes_an_empty_model(tmp_path):
    assert (
        "0 with 0 labels" in call("model", "show", small_model(tmp_path / "a.scdt", 0), "--examples").stdout
    )


def test_show_lets_no_stored_text_steer_the_terminal(tmp_path):
    path = small_model(tmp_path / "a.scdt", 1)
    sql(path, "UPDATE examples SET label = ?, source = ?", "\x1b[2Jwave", "\x1b]0;title\x07")
    text = call("model", "show", path, "--examples").stdout
    assert "\x1b" not in text and r"\x1b[2Jwave" in text


def test_show_points_at_a_wrong_label_until_it_is_corrected(tmp_path):
    with heart_model(tmp_path / "heart.scdt") as model:
        wrong = model.examples("V")[2]
        model.rename(wrong.id, "N")
    (suspect,) = shown(model.path)["suspects"]
    assert suspect == {"id": wrong.id, "label": "N", "looks_like": "V", "source": "", "time": wrong.time}
    last_line = call("model", "show", model.path).stdout.splitlines()[-1]
    assert last_line.split() == [str(wrong.id), "N", "V", f"{wrong.time:.3f}"]
    call("model", "rename", model.path, "V", "--example", wrong.id)
    assert "mislabelled" not in call("model", "show", model.path).stdout


@pytest.mark.parametrize(
    ("command", "arguments", "left", "words"),
    [
        ("forget", "a", "bbb", "Removed 3 examples (a 3)."),
        ("forget", "a b", "", "has 0 examples of 0 labels."),
        ("forget", "--example 2", "aabab", "Removed 1 example (b 1)."),
        ("forget", "a --example 1 --example 2", "bb", "Removed 4 examples (a 3, b 1)."),
        ("rename", "a c", "cbcbcb", "Relabelled 3 examples (3 from 'a' to 'c')."),
        ("rename", "a b", "bbbbbb", "has 6 examples of 1 label."),
        ("rename", "a b c", "cccccc", "Relabelled 6 examples"),
        ("rename", "c --example 2 --example 3", "accbab", "(1 from 'a' to 'c', 1 from 'b' to 'c')"),
    ],
)
def test_forget_and_rename_take_labels_and_ids(command, arguments, left, words, path):
    assert words in call("model", command, path, *arguments.split()).stdout
    assert labels(path) == left


def test_history_lists_changes_and_undo_takes_them_back_in_turn(path):
    call("model", "rename", path, "a", "c")
    call("model", "forget", path, "b")
    assert [line.split("  ")[1] for line in call("model", "history", path).stdout.splitlines()] == [
        "Stored 6 examples (a 3, b 3).",
        "Relabelled 3 examples (3 from 'a' to 'c').",
        "Removed 3 examples (b 3).",
    ]
    for words, left in (("Removed", "cbcbcb"), ("Relabelled", "ababab")):
        assert words in call("model", "undo", path).stdout
        assert labels(path) == left
    call("model", "history", path, "--erase")
    assert "nothing to undo" in call("model", "undo", path, ok=False).stderr
    assert labels(path) == "ababab"


def test_check_gives_each_class_its_recall_and_rival(tmp_path):
    with heart_model(tmp_path / "heart.scdt") as model:
        model.rename(model.examples("V")[0].id, "odd")
    classes = json.loads(call("model", "check", model.path, "--json").stdout)["classes"]
    normal, wide, odd = classes
    assert (normal["label"], normal["recall"], normal["needs_examples"]) == ("N", 1, False)
    assert (wide["rival"], odd["rival"], odd["examples"], odd["recall"]) == ("odd", "V", 1, None)
    assert "odd. Each has fewer than 3" in call("model", "check", model.path).stdout


def test_a_number_is_a_label_where_there_is_one(path):
    call("model", "rename", path, "a", "2")
    call("model", "forget", path, "2")
    assert labels(path) == "bbb"


@pytest.mark.parametrize(
    ("command", "arguments", "words"),
    [
        ("forget", [], "Say what to forget"),
        ("forget", ["a", "c"], "no label 'c'. It has: a, b."),
        ("forget", ["a", "--example", 7], "no example with the id 7"),
        ("forget", ["--example", 2**70], "no example with the id"),
        ("forget", ["2"], "use --example 2"),
        ("rename", ["a"], "Say what to rename"),
        ("rename", ["a", " "], "cannot be empty"),
        ("rename", ["a", "two\nlines"], "control character"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(command, arguments, words, path):
    before = path.read_bytes()
    assert words in call("model", command, path, *arguments, ok=False).stderr
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    "command", [["show"], ["check"], ["history"], ["undo"], ["forget", "a"], ["rename", "a", "b"]]
)
def test_a_missing_model_is_not_created(command, tmp_path):
    assert "no model at" in call("model", command[0], tmp_path / "a.scdt", *command[1:], ok=False).stderr
    assert list(tmp_path.iterdir()) == []
