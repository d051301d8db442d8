"""Hand poses from an EMG armband."""

from pathlib import Path

from benchmarks.accuracy.scores import Figures, f1, from_first_tries, labelled, leaving_out

_SETS = ("emg_myo", "emg_uci")


def muscles(data: Path) -> Figures:
    """Teach two holds of each pose, and score that person's other holds."""
    return {
        f"F1, {name}": f1(from_first_tries("emg", *session) for session in labelled(data / name, "*.hea"))
        for name in _SETS
    }


def unknown_poses(data: Path) -> Figures:
    """The same, with each pose that all people made left untaught in turn."""
    figures = {}
    for name in _SETS:
        sessions = labelled(data / name, "*.hea")
        poses = set.intersection(*({label.name for label in labels} for _, labels in sessions))
        found = leaving_out("emg", sessions, [[pose] for pose in sorted(poses)], tries=2)
        figures |= {f"{what}, {name}": value for what, value in found.items()}
    return figures


SUITES = muscles, unknown_poses
