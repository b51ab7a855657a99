import os
from pathlib import Path

import numpy as np
import pytest

from sensors.errors import InputError
from tests.records.samples import full_disk, kinds, make_site
from tests.servers import wait_for
from twin.records import checkpoint
from twin.records.checkpoint import Saved, read_saved, write_saved
from twin.records.keeper import Keeper
from twin.records.recorder import Recorder


def test_everything_comes_back_exactly(tmp_path):
    field = np.random.default_rng(0).normal(size=(4, 5))
    saved = {
        'a "name"\n': {"field": field.T, "on": np.array([True, False]), "empty": np.zeros((0, 3))},
        "list": [1, None, "ż", [np.arange(3, dtype=np.int16)], np.float64(0.1), np.bool_(True), np.array(2.5)],
        "never": -np.inf,
        "generator": 2**100,
    }
    write_saved(tmp_path, "checkpoint", saved)
    back = read_saved(tmp_path).checkpoint
    np.testing.assert_equal(back, saved)
    assert back["list"][3][0].dtype == np.int16
    assert back['a "name"\n']["field"].flags.writeable


def test_objects_are_never_stored(tmp_path):
    with pytest.raises(TypeError):
        write_saved(tmp_path, "checkpoint", {"a": np.array([object()])})


def test_a_first_start_finds_nothing_and_no_fault(tmp_path):
    assert read_saved(tmp_path / "absent") == Saved(None, None, ())


def test_any_flipped_byte_or_cut_falls_back_to_the_copy_before(tmp_path):
    for number in (1, 2):
        write_saved(tmp_path, "checkpoint", {"number": number, "field": np.ones(3)})
    path = tmp_path / "checkpoint.bin"
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 2]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            saved = read_saved(tmp_path, set_aside=False)
            assert (saved.checkpoint["number"], kinds(saved.alarms)) == (1, ["checkpoint_damaged"])
    assert not list(tmp_path.glob("*damaged*"))


def test_damaged_files_are_kept_aside_but_not_without_end(tmp_path):
    write_saved(tmp_path, "controls", {"on": True})
    for count in range(5):
        (tmp_path / "checkpoint.bin").write_bytes(b"junk %d" % count)
        saved = read_saved(tmp_path)
    assert (saved.checkpoint, saved.controls) == (None, {"on": True})
    kept = sorted(tmp_path.glob("checkpoint.bin.damaged-*"))
    assert [path.read_bytes() for path in kept] == [b"junk 2", b"junk 3", b"junk 4"]
    assert kept[-1].name in saved.alarms[0].message
    assert read_saved(tmp_path).alarms == ()


def test_a_newer_format_is_refused_and_left_alone(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "FORMAT", 2)
        write_saved(tmp_path, "checkpoint", {})
    with pytest.raises(InputError, match=r"checkpoint\.bin: written by a newer .* format 2"):
        read_saved(tmp_path)
    assert os.listdir(tmp_path) == ["checkpoint.bin"]


@pytest.mark.parametrize("renames", [0, 1])
def test_a_cut_between_the_renames_leaves_the_last_file(tmp_path, monkeypatch, renames):
    for number in (1, 2):
        write_saved(tmp_path, "controls", {"number": number})
    done = []

    def cut(path, target):
        if len(done) == renames:
            raise KeyboardInterrupt
        done.append(os.replace(path, target))

    monkeypatch.setattr(Path, "replace", cut)
    with pytest.raises(KeyboardInterrupt):
        write_saved(tmp_path, "controls", {"number": 3})
    assert read_saved(tmp_path) == Saved(None, {"number": 2}, ())


def test_a_full_disk_keeps_the_old_file_and_then_takes_the_newest(tmp_path):
    keeper = Keeper(tmp_path)
    write_saved(tmp_path, "checkpoint", {"number": 1})
    with full_disk():
        for number in (2, 3):
            keeper.keep("checkpoint", {"number": number})
            assert keeper.work() > 0
    assert kinds(keeper.alarms()) == ["checkpoint_failing"]
    assert read_saved(tmp_path).checkpoint == {"number": 1}
    assert keeper.work() is None
    assert (read_saved(tmp_path).checkpoint, keeper.alarms()) == ({"number": 3}, [])


def test_the_recorder_saves_in_the_background_and_at_exit(tmp_path):
    site = make_site(tmp_path)
    recorder = Recorder(site)
    recorder.keep_controls({"on": True})
    wait_for(lambda: read_saved(site.info.state_dir).controls)
    recorder.keep_checkpoint({"number": 1})
    recorder.close(30)
    assert read_saved(site.info.state_dir) == Saved({"number": 1}, {"on": True}, ())
