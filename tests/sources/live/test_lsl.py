"""LSL, against pylsl outlets. Those listen on every interface, so they run where there is only loopback."""

import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamscdt
from tests.helpers import ROOT
from tests.sources.live.broker import program
from tests.sources.live.support import PATIENCE, Heard, holed, noise

SAMPLES = noise(600)
SETTINGS = "[multicast]\nResolveScope = machine\nMachineAddresses = {127.0.0.1}\n[ports]\nIPv6 = disable\n"


def outlet_of(name, rate, labels=("Fz", "Cz", "Pz")):
    import pylsl

    info = pylsl.StreamInfo(name, "EEG", 3, rate, "double64", "amplifier")
    if labels:
        info.set_channel_labels(list(labels))
    return pylsl.StreamOutlet(info)


def send(outlet, rows, rate):
    assert outlet.wait_for_consumers(PATIENCE)
    for row in rows:
        outlet.push_sample(SAMPLES[row].tolist(), 1000 + row / rate)


def rate_names_holes_and_return():
    name = "Lab's amplifier"
    with Heard(f"lsl://{name}", channels="pz,fz") as heard:
        heard.until(lambda: heard.said("no LSL stream has this name"))
        outlet = outlet_of(name, 128.5)
        send(outlet, [*range(200), *range(300, 600)], 128.5)
        heard.until_rows(name, 500)
        assert_array_equal(heard.samples(name), holed(SAMPLES, slice(200, 300))[:, [2, 0]])
        del outlet
        heard.until(lambda: heard.said("Lost the connection"))
        outlet = outlet_of(name, 128.5)
        send(outlet, range(600), 128.5)
        heard.until_rows(name, 1100)
    assert (heard.chunks[name][0].rate, heard.chunks[name][0].channels) == (128.5, ["Pz", "Fz"])
    assert np.isnan(heard.samples(name)[600]).all()
    assert_array_equal(heard.samples(name)[-600:], SAMPLES[:, [2, 0]])


def unusable_streams():
    import pylsl

    markers = pylsl.StreamOutlet(pylsl.StreamInfo("markers", "Markers", 1, 0, "string", "keys"))
    with pytest.raises(ValueError, match="holds text"), streamscdt.listen("lsl://markers") as source:
        next(source)
    del markers
    irregular = outlet_of("irregular", 0, labels=())
    with pytest.raises(ValueError, match="--rate"), streamscdt.listen("lsl://irregular") as source:
        send(irregular, range(10), 10)
        next(source)


@pytest.mark.parametrize("case", [rate_names_holes_and_return, unusable_streams])
def test_in_a_network_of_its_own(case, tmp_path):
    if find_spec("pylsl") is None:
        pytest.skip("pylsl is not installed")
    isolated = [program("unshare"), "-n" if os.geteuid() == 0 else "-rn"]
    isolated += ["sh", "-c", '"$0" link set lo up && exec "$@"', program("ip")]
    (tmp_path / "lsl_api.cfg").write_text(SETTINGS)
    options = {"env": os.environ | {"LSLAPICFG": str(tmp_path / "lsl_api.cfg")}, "cwd": ROOT, "text": True}
    probe = subprocess.run([*isolated, sys.executable, "-c", "import pylsl"], capture_output=True, **options)
    if probe.returncode:
        pytest.skip(f"no network namespace with liblsl in it: {probe.stderr.strip()[-200:]}")
    code = f"from tests.sources.live.test_lsl import {case.__name__} as case; case()"
    done = subprocess.run(
        [*isolated, sys.executable, "-c", code], capture_output=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == ""  # that is where events go
