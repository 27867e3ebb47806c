"""A run's folder loses no byte that a user wrote, and holds one whole run."""

import errno
import hashlib
import itertools
import json
import os
import random
import resource
import shutil
import subprocess
import sys
import time
import warnings
from pathlib import Path

import pattern_files as write
import pytest
from support import ROOT, python

from polopt import InputError
from polopt.formats.files import digest
from polopt.formats.folder import LIST, OUTPUTS, STAGE, Folder, locked

NAMES = ["design.toml", "grid.dxf", "grid.svg", "band.png", "feed.cut", "feed.png"]
USERS_NAMES = [*NAMES, "result.json", "notes.txt", "horn.cut", "HORN.CUT", "grid.dxf.kept"]
HORN = ROOT / "experiments/example_horn.cut"


def contents(folder):
    return {f.name: f.read_bytes() for f in folder.glob("[!.]*") if f.is_file()}


class Killed(BaseException):
    """After it, as after SIGKILL, no call reaches the disk."""


class Disk:
    """Makes the n-th call that changes the disk fail, or the process die there."""

    def __init__(self, monkeypatch):
        self.left, self.kills = None, False
        for name in ("replace", "rename", "unlink", "fsync", "mkdir", "rmdir"):
            monkeypatch.setattr(os, name, self._guarded(name, getattr(os, name)))

    def _guarded(self, name, call):
        def guarded(*arguments, **options):
            if self.left is not None and (self.kills or name == "fsync"):
                self.left -= 1
                if self.left < 0:
                    raise Killed if self.kills else OSError(errno.ENOSPC, "No space left on device")
            return call(*arguments, **options)

        return guarded


class History:
    """Random runs and users' doings, with all that must survive them."""

    def __init__(self, seed, place, disk):
        self.rng, self.place, self.disk = random.Random(seed), place, disk
        self.folder, self.serial = place / "run", itertools.count()
        self.folder.mkdir()
        self.precious, self.runs, self.said = set(), [], []

    def edit(self):
        file = self.folder / self.rng.choice(USERS_NAMES)
        if file.exists():
            self.precious.discard(file.read_bytes())
        file.write_bytes(text := b"mine %d" % next(self.serial))
        self.precious.add(text)

    def copy(self):
        """As `cp run/* new` does, or as `cp -r`."""
        old, self.folder = self.folder, self.place / f"copy {next(self.serial)}"
        hidden = shutil.ignore_patterns(*self.rng.choice([[".*"], []]))
        shutil.copytree(old, self.folder, ignore=hidden)

    def _attempt(self, files, horn):
        with Folder.opened(
            self.folder, files, [horn], self.said.append, self.said.append
        ) as folder:
            self.recovered = contents(self.folder)
            folder.take_in(horn, digest(horn))
            for name, content in files.items():
                folder.write(name, content)
            folder.commit()

    def run(self):
        number = next(self.serial)
        names = ["result.json", *self.rng.sample(NAMES, self.rng.randint(0, 4))]
        files = {name: b"run %d: %s" % (number, name.encode()) for name in names}
        horn = self.place / self.rng.choice(["horn.cut", "FEED.CUT", "grid.svg"])
        horn.write_bytes(b"horn %d" % self.rng.randint(0, 2))
        self.disk.kills = self.rng.random() < 0.5
        self.disk.left = self.rng.choice([None, self.rng.randint(0, 30 if self.disk.kills else 5)])
        self.recovered, self.said[:] = None, []
        self.runs.append(files)
        try:
            self._attempt(files, horn)
        except InputError:
            assert self.recovered in (None, contents(self.folder))
        except Killed:
            self.disk.left = None
            self._check_after_a_kill(files)
        else:
            self._check_whole(files, horn)
        self.disk.left = None

    def _check_after_a_kill(self, files):
        """It is as it was; or it is the new run, once the next command has opened it."""
        if self.recovered is None:
            return
        with Folder.opened(self.folder, [], [], self.said.append, self.said.append):
            now = contents(self.folder)
        assert now == self.recovered or files.items() <= now.items()

    def _check_whole(self, files, horn):
        now = contents(self.folder)
        assert files.items() <= now.items()
        self.precious.add(horn.read_bytes())
        for name in now.keys() & OUTPUTS - files.keys():
            assert any(f"{name} is not from this run" in line for line in self.said)
        for name in self.recovered.keys() - now.keys():
            assert any(name in line for line in self.said)
        copies = [name.casefold() for name, text in now.items() if text.startswith(b"horn")]
        assert len({*copies}) == len(copies) and not {*copies} & OUTPUTS


@pytest.mark.parametrize("seed", range(40))
def test_no_byte_of_a_user_s_is_lost(seed, tmp_path, monkeypatch):
    history = History(seed, tmp_path, Disk(monkeypatch))
    for _ in range(40):
        history.rng.choice([history.run] * 3 + [history.edit] * 2 + [history.copy])()
        assert history.precious <= {*contents(history.folder).values()}


def test_a_hand_written_design_beside_a_result_is_kept(cli):
    Path("design.toml").write_text("offset_deg = 60")
    Path("result.json").write_text(result := cli("evaluate", "design.toml", "--json").out)
    Path("grid.dxf").write_text("an older drawing")
    run = cli("feed", HORN, "--out", ".")
    assert Path("design.toml").read_text() == "offset_deg = 60" and "not from this run" in run.err
    assert Path("result.json.kept").read_text() == result
    assert Path("grid.dxf.kept").exists() and not Path("grid.dxf").exists()


def test_a_list_removes_nothing_but_outputs(tmp_path):
    """Anyone may have written a list."""
    folder = tmp_path / "run"
    folder.mkdir()
    for name in ("horn.cut", "../outside", "band.png"):
        (folder / name).write_text(name)
    sums = {name: digest(folder / name) for name in ("horn.cut", "../outside", "band.png")}
    (folder / LIST).write_text(json.dumps(sums))
    said = []
    with Folder.opened(folder, [], [], said.append, said.append) as opened:
        opened.commit()
    assert contents(folder).keys() == {"horn.cut"}
    assert (tmp_path / "outside").exists() and "Removed the earlier run's band.png" in said[0]


@pytest.mark.slow
def test_a_full_disk_leaves_the_earlier_run_whole(cli):
    cli("validate", "--out", "run")
    before = contents(Path("run"))
    limit = f"import resource as r; r.setrlimit({resource.RLIMIT_FSIZE}, (40960, 40960))"
    run = python("-c", f"{limit}; import polopt.__main__", "evaluate", "--out", "run")
    assert run.refused("Cannot write") and contents(Path("run")) == before
    assert not Path("run", STAGE).exists()


def test_a_terminated_sweep_leaves_the_earlier_run_whole_and_keeps_others_out(cli):
    cli("evaluate", "--out", "run")
    before = contents(Path("run"))
    sweep = "-m polopt sweep --offset 0:90:1000 --cone 5:25:1000 --out run".split()
    process, deadline = subprocess.Popen([sys.executable, *sweep]), time.monotonic() + 200
    try:
        while not Path("run/sweep.json").exists():
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.01)
        assert cli("evaluate", "--out", "run").refused("Another command")
    finally:
        process.terminate()
        process.wait()
    assert before.items() <= contents(Path("run")).items() and not Path("run", STAGE).exists()


@pytest.mark.parametrize(
    "command",
    ["validate", "optimize", "tolerance", f"feed {HORN}", "sweep --offset 40,50", "example"],
)
def test_every_command_takes_the_lock(cli, command):
    with locked(Path("run")):
        where = ["run"] if command == "example" else ["--out", "run"]
        assert cli(*command.split(), *where).refused("Another command")
    assert not contents(Path("run"))


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_a_resumed_sweep_writes_through_no_link(cli, link):
    folder = Path(shutil.copytree(ROOT / "tests/stored/1/sweep", "sweep"))
    (outside := Path("thesis.txt").absolute()).write_text(text := "mine\n" * 1000)
    (folder / "sweep.csv").unlink()
    link(outside, folder / "sweep.csv.partial")
    assert cli("sweep", folder / "design.toml", "--out", folder).refused("is a link")
    assert outside.read_text() == text


def test_inputs_are_copied_as_they_were_read_and_no_path_is_sent(cli, monkeypatch, tmp_path):
    from polopt.app import review

    (horn := tmp_path / "FEED.CUT").write_text(text := write.typed(write.Horn()))
    assessed = review.verdict_on

    def interfering(*arguments, **options):
        horn.write_text("edited meanwhile")
        return assessed(*arguments, **options)

    monkeypatch.setattr(review, "verdict_on", interfering)
    record = cli("evaluate", "--feed", horn, "--out", tmp_path / "run", "--json").json
    assert Path("run/FEED-2.CUT").read_text() == text and record["inputs"]["feed"] == "./FEED-2.CUT"
    assert record["files_sha256"] == [hashlib.sha256(text.encode()).hexdigest()]
    assert not any(str(tmp_path).encode() in text for text in contents(Path("run")).values())


@pytest.mark.slow
def test_a_sweep_s_folder_holds_no_path(cli, tmp_path):
    (rows := tmp_path / "rows.csv").write_bytes("offset,name\n150,été\n".encode("cp1252"))
    assert (
        cli("sweep", rows, "--feed", HORN, "--frequency", 30, "--out", tmp_path / "run").status == 0
    )
    for text in contents(Path("run")).values():
        assert str(tmp_path).encode() not in text and str(ROOT).encode() not in text


@pytest.mark.parametrize("held", ["band.png", "grid.dxf", "grid.svg", "result.json", LIST])
def test_a_file_that_another_program_holds_leaves_the_earlier_run_whole(
    tmp_path, monkeypatch, held
):
    def run(names, text):
        with Folder.opened(tmp_path, names, [], said.append, said.append) as folder:
            for name in names:
                folder.write(name, text)
            folder.commit()

    def replace(source, target, call=os.replace):
        if tmp_path / held in (source, target):
            raise PermissionError(errno.EACCES, "Permission denied")
        call(source, target)

    said, later = [], ["design.toml", "feed.png", "grid.dxf", "grid.svg", "result.json"]
    run(["band.png", "design.toml", "grid.dxf", "result.json"], "old")
    (tmp_path / "grid.svg").write_text("mine")
    before = contents(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        with pytest.raises(InputError, match=f"Cannot replace {held}.*another program"):
            run(later, "new")
    assert contents(tmp_path) == before and not said and not (tmp_path / STAGE).exists()
    run(later, "new")
    assert contents(tmp_path) == dict.fromkeys(later, b"new") | {"grid.svg.kept": b"mine"}


def test_a_file_system_without_flock_is_locked_too(tmp_path, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("fcntl.flock", flock)
    with warnings.catch_warnings(action="ignore"):
        with locked(tmp_path), pytest.raises(InputError, match="Another command"), locked(tmp_path):
            pass
        with locked(tmp_path):
            pass


@pytest.mark.parametrize(
    "command", ["evaluate --out", "sweep --offset 40,50 --out", "evaluate --feed"]
)
def test_a_name_that_is_too_long_is_refused(cli, command):
    assert cli(*command.split(), "n" * 300).refused("too long")


def test_a_folder_whose_parent_cannot_be_read_is_refused(cli, monkeypatch):
    def stat(path, *arguments, call=os.stat, **options):
        if "closed" in str(path):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return call(path, *arguments, **options)

    monkeypatch.setattr(os, "stat", stat)
    for command in ("evaluate", "sweep --offset 40,50"):
        assert cli(*command.split(), "--out", "closed/run").refused("Permission denied")


def test_a_run_repeats_though_its_input_s_name_is_not_utf_8(cli):
    shutil.copy(HORN, name := os.fsdecode(b"corn\xe9.cut"))
    assert cli("feed", name, "--out", "horn").status == 0
    first = cli("evaluate", "--feed", name, "--out", "run", "--json").json
    assert cli("evaluate", "run/design.toml", "--json").json["peak_db"] == first["peak_db"]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("[" * 5000 + "]" * 5000, "too deeply"),
        ("1" * 5001, "digits"),
        ("0x" + "f" * 5001, "digits"),
    ],
    ids=["deep", "long", "hexadecimal"],
)
def test_a_design_file_beyond_python_s_limits_is_refused(cli, value, cause):
    Path("design.toml").write_text(f"offset_deg = {value}")
    assert cli("evaluate", "design.toml").refused(cause)
