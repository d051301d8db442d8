"""mic://, against a PulseAudio server of the test's own, whose sink can be recorded."""

import os
import subprocess
import sys
import tempfile
from contextlib import nullcontext
from importlib.util import find_spec
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamscdt
from streamscdt.errors import InputError
from tests.helpers import ROOT
from tests.sources.live.broker import program
from tests.sources.live.support import PATIENCE, Heard, wait_for

RATE = 16_000
SOUND = np.random.default_rng(0).integers(1, 20_000, (RATE // 4, 2)).astype("<i2")
DEVICES = "".join(f"pcm.{name} {{ type pulse }}\n" for name in ("default", "desk_left", "desk_right"))


def records():
    """Runs in a process of its own, since PortAudio lists the devices once."""
    for source, options, words in [
        ("mic://studio", {}, "No microphone matches .* give a number or a name: .*desk_left"),
        ("mic://desk", {}, "Several microphones match"),
        ("mic://", {"channels": "99"}, "but 100 are needed"),
        ("mic://", {"rate": 9e6}, "cannot record at 9e\\+06 Hz"),
    ]:
        with pytest.raises(InputError, match=words), streamscdt.listen(source, **options):
            pass
    with Heard("mic://") as heard:
        heard.until(lambda: heard.chunks)
    assert heard.chunks["mic://"][0][1:3] in [(44_100, ["ch0"]), (48_000, ["ch0"])]
    heard.listener._transport._find_again()  # what follows shows that PortAudio survives the restart

    class Taught:
        rate, channels = RATE, ("near", "far")

    with Heard("mic://RIGHT", model=Taught) as heard:
        heard.until(lambda: heard.chunks)
        padded = np.pad(SOUND, ((RATE // 4, RATE // 4), (0, 0)))
        play = ["pacat", "--format=s16le", f"--rate={RATE}", "--channels=2", "--latency-msec=200"]
        subprocess.run(play, input=padded.tobytes(), check=True)
        heard.until(lambda: (heard.samples("mic://RIGHT")[:, 0] > 0).sum() >= len(SOUND))
    assert heard.chunks["mic://RIGHT"][0][1:3] == (RATE, ["near", "far"])
    samples = heard.samples("mic://RIGHT")
    assert_array_equal(samples[samples[:, 0] > 0], SOUND / 32768)


def test_a_virtual_microphone():
    if find_spec("sounddevice") is None:
        pytest.skip("sounddevice is not installed")
    program("pacat")
    with tempfile.TemporaryDirectory() as folder:  # tmp_path can be too long for a socket's name
        Path(folder, "alsa.conf").write_text(DEVICES)
        env = os.environ | dict.fromkeys(["HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"], folder)
        env |= {"ALSA_CONFIG_PATH": f"{folder}/alsa.conf", "PULSE_SERVER": f"unix:{folder}/pulse.socket"}
        # Neither the server nor PortAudio may reach this machine's own D-Bus or JACK.
        env |= {f"DBUS_{bus}_BUS_ADDRESS": f"unix:path={folder}/none" for bus in ("SESSION", "SYSTEM")}
        env |= {"JACK_NO_START_SERVER": "1", "JACK_DEFAULT_SERVER": Path(folder).name}
        options = {"env": env, "cwd": ROOT, "text": True, "capture_output": True, "timeout": PATIENCE}
        command = [program("pulseaudio"), "-n", "--exit-idle-time=-1", "--realtime=no", "--high-priority=no"]
        command += ["-L", f"module-null-sink rate={RATE} channels=2 format=s16le norewinds=1"]
        command += ["-L", f"module-native-protocol-unix socket={folder}/pulse.socket auth-anonymous=1"]
        with subprocess.Popen(command, env=env, stderr=subprocess.DEVNULL) as server:
            try:
                wait_for(lambda: Path(folder, "pulse.socket").exists() or server.poll() is not None)
                code = f"from tests.sources.live.test_microphone import {records.__name__} as case; case()"
                done = subprocess.run([sys.executable, "-c", code], **options)
            finally:
                server.kill()
    if "cannot load PortAudio" in done.stderr or "No microphone was found" in done.stderr:
        pytest.skip("PortAudio, or ALSA's plugin for PulseAudio, is not installed")
    assert done.returncode == 0, done.stderr
    assert done.stdout == ""  # that is where events go


class PortAudio:
    """A stand-in for sounddevice which, like it, lists the devices only when it starts."""

    PortAudioError = RuntimeError

    def __init__(self, *names):
        self.plugged, self.opened = names, []
        self._initialize()

    def _initialize(self):
        device = {"max_input_channels": 1, "hostapi": 0, "default_samplerate": RATE}
        self.listed = [device | {"index": index, "name": name} for index, name in enumerate(self.plugged)]

    def _terminate(self):
        self.listed = []

    def query_devices(self):
        return self.listed

    def InputStream(self, rate, device, **_):
        self.opened.append(self.plugged[device])
        self.stream = SimpleNamespace(active=True)
        return nullcontext(self.stream)


def test_a_microphone_that_is_plugged_in_again_is_found_by_its_name(monkeypatch):
    audio = PortAudio("USB: Audio (hw:0,0)")
    monkeypatch.setitem(sys.modules, "sounddevice", audio)
    with Heard("mic://USB") as heard:
        heard.until(lambda: heard.links)
        audio.plugged, audio.stream.active = ["Webcam: Audio (hw:0,0)"], False
        heard.until(lambda: heard.links.count(False) >= 2)
        audio.plugged = ["Webcam: Audio (hw:0,0)", "USB: Audio (hw:1,0)"]
        heard.until(lambda: heard.links[-1])
    assert audio.opened == ["USB: Audio (hw:0,0)", "USB: Audio (hw:1,0)"]
