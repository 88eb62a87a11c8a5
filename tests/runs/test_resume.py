"""Resuming, refusing and overwriting: nothing stored is lost."""

import random
import shutil
from pathlib import Path
from types import SimpleNamespace

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import sweep
from sweep.runs import layout, open_run

from .support import ROWS, STUDY, parts, snapshot


def flip(path, position):
    content = bytearray(path.read_bytes())
    content[position] ^= 1
    path.write_bytes(content)


DAMAGE = {
    "missing": lambda part: part.unlink(),
    "empty": lambda part: part.write_bytes(b""),
    "truncated": lambda part: part.write_bytes(part.read_bytes()[:-100]),
    "one bit in the middle": lambda part: flip(part, part.stat().st_size // 3),
    "another part": lambda part: shutil.copy(part.with_name("part-000000.parquet"), part),
    "rewritten": lambda part: pq.write_table(pq.read_table(part).slice(1), part),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_only_a_damaged_part_is_redone(damage, cli, run, study, unbroken):
    victim = parts(run)[2]
    DAMAGE[damage](victim)
    before = snapshot(run)
    with pytest.raises(sweep.InputError, match="unfinished"):
        sweep.load(run)
    assert ("part-000002.parquet is damaged" in cli("status", run).out) == (damage != "missing")
    assert cli("run", study, "--out", run).status == 0
    assert [path for path, state in snapshot(run).items() if state != before.get(path)] == [victim]
    assert_frame_equal(sweep.load(run), unbroken, check_exact=True)


def test_a_flipped_bit_anywhere_is_found(run):
    part = parts(run)[3]
    size = part.stat().st_size
    digits = part.read_bytes().rindex(b"sweep-xxh3:")
    for position in [
        *random.Random(0).sample(range(size), 40),
        0,
        *range(digits, digits + 28),
        *range(-9, 0),
    ]:
        flip(part, position)
        assert open_run(run, partial=True).damaged == [3], position
        flip(part, position)
    assert open_run(run).rows == ROWS


def test_a_part_of_another_study_is_not_taken_for_ours(run, study, tmp_path):
    study.write_text(STUDY.replace("up_mean = 40", "up_mean = 41"))
    other = sweep.run(study, tmp_path / "other", chunk_size=300).path
    shutil.copy(parts(other)[1], run / "data")
    with pytest.warns(UserWarning, match="part-000001.parquet is damaged"):
        assert set(sweep.load(run, partial=True).up_mean) == {40}


def test_comments_and_spacing_are_no_change(cli, run, study):
    before = snapshot(run)
    study.write_text(
        "# A note\n" + STUDY.replace(" = ", "=").replace("up_mean=40", "\nup_mean = 40.0  # days")
    )
    status, _, message = cli("run", study, "--out", run)
    assert status == 0 and "Nothing to do" in message
    assert snapshot(run) == before


@pytest.mark.parametrize(
    ("text", "options", "change"),
    [
        (STUDY.replace("up_mean = 40", "up_mean = 41"), [], "parameters.up_mean was 40 and is now 41"),
        (STUDY + "[search]\nN_max = 9", [], "N_max"),
        (STUDY, ["--precision", "float32"], "precision was float64 and is now float32"),
        (STUDY, ["--chunk-size", 250], "chunk size was 300 and is now 250"),
        (STUDY, ["--chunk-size", 250, "--shard", "1/2"], "chunk size was 300 and is now 250"),
    ],
    ids=["parameter", "search", "precision", "chunk plan", "shard"],
)
def test_a_different_run_is_refused_with_what_changed(text, options, change, cli, run, study):
    before = snapshot(run)
    study.write_text(text)
    status, _, message = cli("run", study, "--out", run, *options)
    assert status == 2 and change in message and "--overwrite" in message
    assert snapshot(run) == before


def test_overwrite_deletes_only_what_a_run_wrote(cli, run, study):
    mine = [run / name for name in ("notes.txt", "report.html", "data/notes.txt", "data/part-000077.parquet")]
    for path in mine:
        path.write_text("mine")
    flip(parts(run)[3], -1)
    study.write_text(STUDY.replace("up_mean = 40", "up_mean = 41"))
    status, _, message = cli("run", study, "--out", run, "--overwrite")
    assert status == 0 and "notes.txt is no part of the run" in message and "earlier results" in message
    assert [path.read_text() for path in mine] == ["mine"] * 4
    assert [part.name for part in parts(run)] == ["notes.txt", "part-000000.parquet", "part-000077.parquet"]
    assert sweep.load(run).up_mean.tolist() == [41] * ROWS


@pytest.mark.parametrize("options", [[], ["--overwrite"]])
@pytest.mark.parametrize(
    ("name", "status"),
    [
        ("thesis.tex", 0),
        ("manifest.json", 2),
        ("data", 2),
        ("data/a.csv", 2),
        ("data/part-000000.parquet", 2),
    ],
)
def test_a_foreign_folder_loses_nothing(name, status, options, cli, study, tmp_path):
    folder = tmp_path / "theirs"
    (folder / name).parent.mkdir(parents=True)
    (folder / name).write_text('{"name": "theirs"}')
    before = set(folder.rglob("*"))
    assert cli("run", study, "--out", folder, *options).status == status
    assert (folder / name).read_text() == '{"name": "theirs"}'
    assert status == 0 or set(folder.rglob("*")) == before


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_text(path.read_text()[:200])])
def test_parts_without_a_manifest_are_kept_until_overwritten(harm, cli, run, study):
    harm(run / "manifest.json")
    before = snapshot(run)
    assert cli("status", run).status == 2
    status, _, message = cli("run", study, "--out", run)
    assert status == 2 and "manifest.json" in message and snapshot(run) == before
    assert cli("run", study, "--out", run, "--overwrite").status == 0
    assert len(parts(run)) == 1 and len(sweep.load(run)) == ROWS


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_keeps_finished_parts(cli, monkeypatch, study, tmp_path, unbroken):
    out, real, room = tmp_path / "run", pa.OSFile, iter(range(4))

    def filling(path, mode="r"):
        return real("/dev/full" if mode == "wb" and next(room, None) is None else path, mode)

    with monkeypatch.context() as patch:
        patch.setattr(pa, "OSFile", filling)
        status, _, message = cli("run", study, "--out", out, "--chunk-size", 100)
    assert status == 1 and "no space is left" in message and "resume" in message
    kept = open_run(out, partial=True)
    assert kept.parts and not kept.damaged and not list(out.rglob("*.tmp"))
    assert cli("run", study, "--out", out).status == 0
    assert_frame_equal(sweep.load(out), unbroken, check_exact=True)


def test_too_little_free_disk_is_a_warning(cli, monkeypatch, study, tmp_path):
    assert "warning" not in cli("run", study, "--out", tmp_path / "roomy").err
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    for command in (["check", study], ["run", study, "--out", tmp_path / "tight"]):
        status, _, message = cli(*command)
        assert status == 0 and "warning: the results need about" in message and "1 kB free" in message


@pytest.mark.parametrize("options", [[], ["--overwrite"]])
def test_shards_in_any_order_give_the_same_rows(options, cli, study, tmp_path, unbroken):
    out = tmp_path / "run"
    for shard, rows in (("2/3", 300), ("0/3", 700), ("2/3", 700), ("1/3", ROWS)):
        assert cli("run", study, "--out", out, "--chunk-size", 100, "--shard", shard, *options).status == 0
        assert open_run(out, partial=True).rows == rows
    assert_frame_equal(sweep.load(out), unbroken, check_exact=True)


def test_a_shard_without_parts_succeeds(cli, study, tmp_path):
    status, _, message = cli("run", study, "--out", tmp_path / "run", "--shard", "3/4")
    assert status == 0 and "smaller --chunk-size" in message and not parts(tmp_path / "run")


def test_parts_of_one_run_never_differ_in_column_order(cli, monkeypatch, run, study):
    schema = layout.result_schema
    monkeypatch.setattr(layout, "result_schema", lambda model: pa.schema(reversed(schema(model))))
    status, _, message = cli("run", study, "--out", run)
    assert status == 2 and "are now scenario (int64), status" in message
