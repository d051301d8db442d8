"""LSL, against pylsl outlets. Those listen on every interface, so they run where there is only loopback."""

import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import streamscdt
from streamscdt.sources.live import lsl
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
        assert heard.said("a hole of 100 samples")
        assert_array_equal(heard.samples(name), holed(SAMPLES, slice(200, 300))[:, [2, 0]])
        del outlet
        heard.until(lambda: heard.said("Lost the connection"))
        outlet = outlet_of(name, 128.5)
        send(outlet, range(600), 128.5)
        heard.until_rows(name, 1100)
    assert (heard.chunks[name][0].rate, heard.chunks[name][0].channels) == (128.5, ["Pz", "Fz"])
    assert np.isnan(heard.samples(name)[600]).all()
    assert_array_equal(heard.samples(name)[-600:], SAMPLES[:, [2, 0]])


def packets_stamped_as_they_are_sent():
    with Heard("lsl://polar") as heard:
        outlet = outlet_of("polar", 130)
        assert outlet.wait_for_consumers(PATIENCE)
        for row in range(8 * 73):
            outlet.push_sample(SAMPLES[row].tolist(), 1000 + row // 73 * 73 / 130 + row % 73 * 1e-5)
        heard.until_rows("polar", 8 * 73)
    assert_array_equal(heard.samples("polar"), SAMPLES[: 8 * 73])
    assert not heard.said("hole")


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


def all_cases():
    lsl.RESOLVE_SECONDS = lsl.CATCH_UP_SECONDS = 0.5
    rate_names_holes_and_return()
    lsl.CATCH_UP_SECONDS = PATIENCE
    packets_stamped_as_they_are_sent()
    unusable_streams()


def test_in_a_network_of_its_own(tmp_path):
    if find_spec("pylsl") is None:
        pytest.skip("pylsl is not installed")
    isolated = [program("unshare"), "-n" if os.geteuid() == 0 else "-rn"]
    isolated += ["sh", "-c", '"$0" link set lo up && exec "$@"', program("ip")]
    (tmp_path / "lsl_api.cfg").write_text(SETTINGS)
    options = {"env": os.environ | {"LSLAPICFG": str(tmp_path / "lsl_api.cfg")}, "cwd": ROOT, "text": True}
    probe = subprocess.run([*isolated, sys.executable, "-c", "import pylsl"], capture_output=True, **options)
    if probe.returncode:
        pytest.skip(f"no network namespace with liblsl in it: {probe.stderr.strip()[-200:]}")
    code = f"from tests.sources.live.test_lsl import {all_cases.__name__} as case; case()"
    done = subprocess.run(
        [*isolated, sys.executable, "-c", code], capture_output=True, timeout=600, **options
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == ""  # that is where events go


PACKET_STAMPS = {
    "all at once": lambda sent: np.full(73, sent),
    "one by one": lambda sent: sent + np.arange(73) * 1e-5,
    "dated back": lambda sent: sent + np.arange(-72, 1) / 130,
}


@pytest.mark.parametrize("stamped", PACKET_STAMPS)
@pytest.mark.parametrize("lost", [(), (20,), (20, 21, 22)])
@pytest.mark.parametrize("jitter", [0, 0.2])
def test_late_packets_are_no_loss_and_lost_ones_are(stamped, lost, jitter):
    rows = np.arange(60 * 73.0).reshape(60, 73, 1)
    sent = np.arange(60) * 73 / 129.9 + np.random.default_rng(0).uniform(0, jitter, 60)
    sent[40:45] = sent[45]  # a stall, after which the packets catch up
    gaps, pieces = lsl.Gaps(130), []
    for packet in sorted(set(range(60)) - set(lost)):
        for part in (slice(1), slice(1, None)):
            gaps.add(rows[packet, part], PACKET_STAMPS[stamped](sent[packet])[part])
            pieces += gaps.release(sent[packet])
    pieces += gaps.release(np.inf)
    holes = [place for place, piece in enumerate(pieces) if isinstance(piece, int)]
    assert [pieces[place + 1][0, 0] for place in holes] == [73 * (packet + 1) for packet in lost[-1:]]
    assert sum(pieces[place] for place in holes) == pytest.approx(73 * len(lost), abs=1 + 65 * jitter)
    kept = np.concatenate([piece for piece in pieces if not isinstance(piece, int)])
    assert_array_equal(kept, np.delete(rows, lost, axis=0).reshape(-1, 1))


def test_exact_stamps_show_a_single_lost_sample_at_once():
    gaps = lsl.Gaps(100)
    gaps.add(SAMPLES[:300], np.arange(300) / 100)
    gaps.add(SAMPLES[301:], np.arange(301, 600) / 100)
    assert [piece if isinstance(piece, int) else len(piece) for piece in gaps.release(0)] == [300, 1, 1, 298]
