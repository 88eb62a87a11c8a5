"""Runs and scenario tables at URLs."""

import io
import os
import re
import shlex
import sys
import threading
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import numpy as np
import pandas as pd
import pytest
import s3fs
import yaml
from pandas.testing import assert_frame_equal

import sweep
from sweep.locations import Url, locate
from sweep.runs import folder, open_run
from sweep.runs.fitted_records import kept_records

from ..support.paths import ROOT
from .store import SECRET, serving
from .support import STUDY, job
from .test_without_locks import interrupt, shard

RUN = "s3://plant/runs/press"
OTHER_STUDY = STUDY.replace("up_mean = 40", "up_mean = 41")


def table_study(url):
    return f'scenarios = "{url}"\n' + STUDY.replace("up_mean = 40\n", "").replace("num = 20", "num = 2")


def part(number):
    return f"runs/press/data/part-{number:06}.parquet"


@pytest.fixture(scope="module")
def server():
    with serving() as store, pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        settings = {"ENDPOINT_URL": store.endpoint, "ACCESS_KEY_ID": "dummy", "SECRET_ACCESS_KEY": SECRET}
        settings |= {"EC2_METADATA_DISABLED": "true", "MAX_ATTEMPTS": "2"}
        settings |= {"CONFIG_FILE": os.devnull, "SHARED_CREDENTIALS_FILE": os.devnull}
        for name, value in settings.items():
            patch.setenv(f"AWS_{name}", value)
        yield store
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture(autouse=True)
def store(server, tmp_path, monkeypatch):
    server.reset()
    monkeypatch.chdir(tmp_path)
    yield server
    assert not [path for path in tmp_path.iterdir() if ":" in path.name]


@pytest.fixture
def new_client():
    """For a test that changes the environment, which a client reads only once."""
    s3fs.S3FileSystem.clear_instance_cache()
    yield
    s3fs.S3FileSystem.clear_instance_cache()


@pytest.fixture
def uploaded(store, run):
    """A local run in four parts, copied to `RUN`."""
    for path in [run / "manifest.json", *run.glob("data/*")]:
        store.put(f"runs/press/{path.relative_to(run).as_posix()}", path.read_bytes())


def assert_same_rows(unbroken):
    assert_frame_equal(sweep.load(RUN), unbroken, check_exact=True)


def test_a_run_is_written_and_read_as_a_local_one_is(cli, store, study, run, unbroken):
    summary = sweep.run(study, RUN + "/", chunk_size=300, quiet=True)
    assert summary.path == RUN
    assert set(store.objects()) == {"runs/press/manifest.json", *map(part, range(4))}
    assert_same_rows(unbroken)
    assert_frame_equal(
        pd.read_parquet(f"{RUN}/data")[["N", "cost_rate"]], pd.read_parquet(run / "data")[["N", "cost_rate"]]
    )
    chosen = {"columns": ["N"], "filters": [("cost_planned", "<", 900)]}
    assert_frame_equal(sweep.load(summary, **chosen), sweep.load(run, **chosen))
    assert len(sweep.load(Path(RUN))) == len(sweep.load(run.as_uri())) == 1000
    assert_frame_equal(sweep.sensitivity(RUN).indices, sweep.sensitivity(run).indices)
    assert cli("export", RUN, "--out", "s3://plant/rows.csv").status == 0
    assert len(pd.read_csv(io.BytesIO(store.objects()["rows.csv"]))) == 1000
    assert cli("plot", RUN, "--figure", "status", "--out", "s3://plant/status.png").status == 0
    assert sweep.report(RUN) == f"{RUN}/report.html"
    assert not [name for name, content in store.objects().items() if SECRET.encode() in content]


@pytest.mark.parametrize("overwrite", [False, True])
def test_shards_start_together(overwrite, monkeypatch, request, study, unbroken):
    if overwrite:
        request.getfixturevalue("uploaded")
    together, refuse_foreign = threading.Barrier(6, timeout=60), folder._refuse_foreign
    monkeypatch.setattr(folder, "_refuse_foreign", lambda path: (together.wait(), refuse_foreign(path)))
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda number: shard(study, RUN, number, 6, 167, overwrite=overwrite), range(6)))
    assert_same_rows(unbroken)


@pytest.mark.parametrize("step", ["_existing", "map_parts", "write_manifest"])
def test_an_overtaken_shard_spares_the_other(step, uploaded, monkeypatch, study, unbroken):
    options = {"total": 2, "chunk_size": 500, "overwrite": True}
    interrupt(monkeypatch, folder, step, lambda: shard(study, RUN, 1, **options))
    shard(study, RUN, 0, **options)
    assert_same_rows(unbroken)


def test_the_last_part_may_go_just_before_it_is_listed(store, monkeypatch):
    store.put(part(0), b"")
    interrupt(monkeypatch, Url, "iterdir", lambda: store.backend.delete_object("plant", part(0)))
    assert folder.list_data(locate(RUN)) == (set(), [])


def test_the_first_manifest_decides_the_run(monkeypatch, study):
    Path("other.toml").write_text(OTHER_STUDY)
    interrupt(monkeypatch, folder, "write_manifest", lambda: shard("other.toml", RUN, 1))
    with pytest.raises(sweep.InputError, match="up_mean was 41 and is now 40"):
        shard(study, RUN, 0)


def test_a_store_with_no_conditional_write_gets_its_manifest(store, study, unbroken):
    store.fault = lambda request: "If-None-Match" in request.headers and (501, "NotImplemented")
    sweep.run(study, RUN, quiet=True)
    assert_same_rows(unbroken)


def test_another_study_is_refused_and_overwriting_deletes_only_the_run_s_own(cli, store, uploaded):
    others = dict.fromkeys(("runs/press/notes.txt", "runs/press/data/a.csv", part(77)), b"mine")
    others["runs/press2/data/part-000000.parquet"] = store.objects()[part(0)]
    for name, content in others.items():
        store.put(name, content)
    Path("other.toml").write_text(OTHER_STUDY)
    before, refused = store.objects(), cli("run", "other.toml", "--out", RUN)
    assert refused.status == 2 and "up_mean was 40 and is now 41" in refused.err and store.objects() == before
    again = ["run", "other.toml", "--out", RUN, "--overwrite", "--chunk-size", 500]
    assert "still lacks 1 part" in cli(*again, "--shard", "0/2").err
    assert set(store.objects()) == {*others, "runs/press/manifest.json", part(0), part(1)}
    with pytest.raises(sweep.InputError, match="unfinished"):
        sweep.load(RUN)
    assert f"Results are in {RUN}" in cli(*again, "--shard", "1/2").err
    assert set(sweep.load(RUN).up_mean) == {41} and others.items() <= store.objects().items()


@pytest.mark.parametrize("name", ["manifest.json", "data/part-000000.parquet"])
def test_another_program_s_objects_are_never_overwritten(name, cli, store, study):
    store.put(f"runs/press/{name}", b"{}")
    assert cli("run", study, "--out", RUN, "--overwrite").status == 2
    assert store.objects() == {f"runs/press/{name}": b"{}"}


def test_a_killed_job_resumes(store, study, unbroken):
    release = threading.Event()
    store.fault = lambda request: (
        request.path.endswith(part(2)) and release.wait(300) and (400, "IncompleteBody")
    )
    with job("run", study, "--out", RUN, "--chunk-size", 300, environment={"TMPDIR": os.getcwd()}) as process:
        while not any(each.path.endswith(part(0)) for each in store.served):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.01)
    release.set()
    store.fault, store.served = lambda request: None, []
    assert 0 < len(sweep.load(RUN, partial=True)) < 1000
    sweep.run(study, RUN, quiet=True)
    assert not [each for each in store.served if each.method == "PUT" and each.path.endswith(part(0))]
    assert_same_rows(unbroken)


def test_dask_workers_need_no_folder(store):
    store.put("assets.csv", b"asset,up_mean\na,40\nb,50\n")
    Path("assets.toml").write_text(table_study("s3://plant/assets.csv"))
    loopback = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    scheduler = {"cls": distributed.Scheduler, "options": loopback | {"port": 0}}
    with distributed.SpecCluster({0: {"cls": distributed.Worker, "options": loopback}}, scheduler) as cluster:
        sweep.run("assets.toml", RUN, chunk_size=70, scheduler=cluster.scheduler_address, quiet=True)
    assert_frame_equal(sweep.load(RUN), sweep.load(sweep.run("assets.toml", quiet=True)), check_exact=True)


def test_only_status_downloads_a_run_and_damage_is_never_read_as_rows(cli, store, study):
    study.write_text(STUDY.replace("num = 20", "num = 800"))
    sweep.run(study, RUN, chunk_size=20_000, quiet=True)
    whole, size = sweep.load(RUN), len(store.objects()[part(0)]) + len(store.objects()[part(1)])
    store.bytes_sent()
    assert "Nothing to do" in cli("run", study, "--out", RUN).err and store.bytes_sent() < 0.1 * size
    assert len(sweep.load(RUN, ["N"])) == 40_000 and store.bytes_sent() < 0.3 * size
    assert cli("export", RUN, "--columns", "N", "--out", "n.csv").status == 0
    assert store.bytes_sent() < 0.3 * size
    assert "complete" in cli("status", RUN).out and store.bytes_sent() >= size

    content = bytearray(store.objects()[part(1)])
    content[content.index(np.float64(whole.cost_rate[30_000]).tobytes())] ^= 1
    store.put(part(1), bytes(content))
    assert f"\n  s3://plant/{part(1)}\n" in cli("status", RUN).out
    for read in (sweep.load, sweep.sensitivity):
        with pytest.raises(sweep.SweepError, match="sweep status"):
            read(RUN)


def test_cut_empty_and_misplaced_parts_are_redone(cli, store, uploaded, study, unbroken):
    for number, content in enumerate([store.objects()[part(0)][:-9], b"", store.objects()[part(3)]]):
        store.put(part(number), content)
    store.put("runs/press/data/", b"")
    said = cli("run", study, "--out", RUN).err
    assert "2 other parts are damaged" in said and "no part of the run" not in said
    assert_same_rows(unbroken)


def test_a_listing_of_over_a_thousand_parts_is_read_to_its_end(cli, store, study):
    study.write_text(STUDY.replace("num = 20", "num = 22"))
    last = ["run", study, "--out", RUN, "--chunk-size", 1, "--shard", "1099/1100"]
    assert "lacks 1,099 parts" in cli(*last).err
    for number in range(1090):
        store.put(part(number), b"")
    said = cli(*last).err
    assert "Nothing to do" in said and "lacks 9 parts" in said


def test_passing_faults_are_retried(store, study, unbroken):
    faults = {
        ("HEAD", "manifest.json"): (503, "ServiceUnavailable"),
        ("PUT", "manifest.json"): (409, "ConditionalRequestConflict"),
        ("PUT", "part-000000.parquet"): (500, "InternalError"),
        ("PUT", "part-000001.parquet"): (503, "SlowDown"),
        ("GET", "part-000002.parquet"): (500, "InternalError"),
    }
    store.fault = lambda request: faults.pop((request.method, request.path.rpartition("/")[2]), None)
    sweep.run(study, RUN, chunk_size=300, quiet=True)
    assert_same_rows(unbroken)
    assert not faults


def test_a_manifest_that_is_in_conflict_for_ever_is_an_error(cli, store, study, monkeypatch):
    monkeypatch.setattr("sweep.runs.folder._PAUSES", (0, 0, 0))
    conflict = 409, "ConditionalRequestConflict"
    store.fault = lambda request: request.method == "PUT" and "manifest.json" in request.path and conflict
    failed = cli("run", study, "--out", RUN)
    assert failed.status == 1 and "manifest.json: another job seems to be writing" in failed.err


def test_a_lasting_fault_keeps_the_finished_parts(cli, store, study, unbroken):
    store.fault = lambda request: request.path.endswith(part(3)) and (500, "InternalError")
    failed = cli("run", study, "--out", RUN, "--chunk-size", 300)
    assert failed.status == 1 and "Finished parts are kept" in failed.err and SECRET not in failed.err
    # A part that cannot be fetched is not taken for a damaged one.
    store.fault = lambda request: request.path.endswith(part(0)) and (500, "InternalError")
    failed = cli("status", RUN)
    assert failed.status == 1 and "damaged" not in failed.out + failed.err
    store.fault = lambda request: request.range and request.range.ranges[0][0] >= 0 and (403, "AccessDenied")
    with pytest.raises(sweep.SweepError, match="access is refused"):
        sweep.load(RUN, partial=True)
    store.fault = lambda request: None
    assert re.search(r"unfinished.*last changed", cli("status", RUN).out, re.S)
    assert "Resuming: 3 of 4" in cli("run", study, "--out", RUN).err
    assert_same_rows(unbroken)


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("s3://absent/run", "there is no bucket 'absent'"),
        ("s4://plant/run", "the scheme 's4' is not known"),
        ("s3://", "names no bucket"),
        (f"s3://key:{SECRET}/x@plant/run", "no user, password or query"),
        (f"s3://plant/run?X-Amz-Signature={SECRET}", "no user, password or query"),
    ],
)
def test_a_bad_url_is_refused_before_any_work(url, words, cli, store, study):
    Path("table.toml").write_text(table_study(url))
    for command in (["run", study, "--out", url], ["status", url], ["run", "table.toml"]):
        refused = cli(*command)
        assert refused.status == 2 and words in refused.err and SECRET not in refused.err
    assert not store.objects()


def test_a_study_is_not_read_from_a_store(cli):
    assert "s3://plant/a.toml: a study is read from a local file" in cli("run", "s3://plant/a.toml").err
    assert SECRET not in cli("check", f"s3://key:{SECRET}@plant/a.toml").err


@pytest.mark.parametrize("refused", [("GET", "HEAD", "PUT"), ("PUT",)])
def test_refused_access_is_an_error_before_any_work(refused, store, uploaded, study):
    store.backend.delete_object("plant", part(1))
    store.fault = lambda request: request.method in refused and (403, "AccessDenied")
    with pytest.raises(sweep.SweepError, match="access is refused") as caught:
        sweep.run(study, RUN, quiet=True)
    assert SECRET not in "".join(traceback.format_exception(caught.value))
    assert not [each for each in store.served if each.path.endswith(".parquet")]


def test_missing_credentials_and_a_missing_extra_are_explained(cli, new_client, monkeypatch, study):
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert "check the credentials" in cli("run", study, "--out", RUN).err
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, "s3")
    monkeypatch.setitem(sys.modules, "s3fs", None)
    assert "install the extra 's3'" in cli("run", study, "--out", RUN).err


@pytest.mark.parametrize("kind", ["csv", "parquet", "xlsx"])
def test_a_scenario_table_gives_the_same_study_from_a_store(kind, store):
    assets = pd.DataFrame({"asset": ["Süd", "007", "c"], "up_mean": [40, 45.5, 50]})
    getattr(assets, "to_excel" if kind == "xlsx" else f"to_{kind}")(f"assets.{kind}", index=False)
    store.put(f"assets.{kind}", Path(f"assets.{kind}").read_bytes())
    # As a plain web server does, send the whole file whatever range is asked for.
    store.fault = lambda request: request.environ.pop("HTTP_RANGE", None) and None
    frames = []
    for name, place in {"local": "", "remote": "s3://plant/"}.items():
        Path(f"{name}.toml").write_text(table_study(f"{place}assets.{kind}"))
        frames.append(sweep.load(sweep.run(f"{name}.toml", quiet=True)))
    assert_frame_equal(*frames, check_exact=True)
    sweep.run("remote.toml", "results/local", quiet=True)


def test_faults_of_a_table_name_its_url(cli, store, monkeypatch):
    Path("table.toml").write_text(table_study("s3://plant/assets.csv"))
    store.put("asset.csv", b"")
    assert "s3://plant/assets.csv: no such file; did you mean 'asset.csv'?" in cli("run", "table.toml").err
    store.put("assets.csv", b"asset,up_mean\na,40\nb,many\n")
    assert "s3://plant/assets.csv, line 3" in cli("run", "table.toml").err
    store.put("assets.csv", b"asset,up_mean\na,40\n")
    interrupt(
        monkeypatch, folder, "write_manifest", lambda: store.put("assets.csv", b"asset,up_mean\na,41\n")
    )
    assert "changed while it was in use" in cli("run", "table.toml").err


def test_a_run_in_a_store_is_a_table(cli, uploaded, unbroken):
    Path("again.toml").write_text(f'scenarios = "{RUN}"\n' + STUDY.partition("[parameters]")[0])
    assert "would be lost" in cli("run", "again.toml", "--out", RUN, "--overwrite").err
    np.testing.assert_allclose(sweep.load(sweep.run("again.toml", quiet=True)).cost_rate, unbroken.cost_rate)


def test_a_run_keeps_its_fitted_records_in_the_store(store):
    opened = open_run(sweep.run(ROOT / "configs/shock_absorbers.toml", RUN, quiet=True))
    assert len(kept_records(opened.path, opened.study.fit).spells) > 0


def test_the_kubernetes_job_s_commands_make_the_run(cli, study, unbroken):
    (text,) = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/guides/batch-jobs.md").read_text("utf-8"), re.S)
    spec = yaml.safe_load(text)["spec"]
    (container,) = spec["template"]["spec"]["containers"]
    line = shlex.join(container["command"]).replace("/study/study.toml", str(study))
    for index in range(spec["completions"]):
        arguments = shlex.split(line.replace("$(SHARD)", str(index)).replace("s3://bucket/study", RUN))
        assert cli(*arguments[1:], "--chunk-size", 125).status == 0
    assert_same_rows(unbroken)
