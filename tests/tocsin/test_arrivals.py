"""What in an inbox is a delivery, when it is whole, and in which order files count."""

import os
import sys
import threading
import time
from pathlib import Path

import pytest

from tests.projects import deliver, load, make, table
from tests.servers import free_port, serving
from tocsin.ingest.inbox import ingest
from tocsin.project import Project

BY_ID = {"id": "id", "substance": "drug"}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux says who has a file open")
def test_a_file_is_left_alone_until_its_writer_closes_it(tmp_path):
    make(tmp_path, {})
    with (tmp_path / "inbox" / "a.csv").open("w") as file:
        print("day\n2024-01-01", file=file, flush=True)
        intake, rows = load(tmp_path)
        assert (rows, "still being written" in intake.notes[0]) == ([], True)
        print("2024-01-02", file=file)
    assert len(load(tmp_path)[1]) == 2


def test_a_file_that_has_just_changed_waits(tmp_path):
    project = Project.open(make(tmp_path, {"a.csv": "day\n2024-01-01\n"}))
    assert [ingest(project, settle).landed for settle in (600, 0)] == [[], ["a.csv"]]


def calls(drug):
    return f"id,day,drug\n1,2024-01-02,{drug}\n"


def drugs(folder):
    return [name for row in load(folder)[1] for name in row["substances"]]


def test_markers_and_a_jobs_temporary_parts_are_no_deliveries(tmp_path):
    make(tmp_path, {})
    (tmp_path / "inbox" / "_temporary" / "0").mkdir(parents=True)
    (tmp_path / "inbox" / "_2024").mkdir()
    for name in ("_temporary/0/part-0", "_committed_17", "a.csv.md5", "_2024/a.csv", "_b.csv"):
        deliver(tmp_path, name, calls(name))
    for name in ("_SUCCESS", "a.done"):
        deliver(tmp_path, name, "")
    intake, _ = load(tmp_path)
    assert (sorted(intake.landed), intake.refused) == (["_2024/a.csv", "_b.csv"], [])


def test_a_linked_folder_is_followed_once_and_a_broken_link_is_named(tmp_path):
    folder = make(tmp_path / "p", {})
    (tmp_path / "share").mkdir()
    (tmp_path / "share" / "a.csv").write_text(calls("a"))
    (tmp_path / "share" / "back").symlink_to(folder / "inbox")
    (folder / "inbox" / "north").symlink_to(tmp_path / "share")
    (folder / "inbox" / "south").symlink_to(tmp_path / "unmounted")
    intake, _ = load(folder)
    assert (intake.landed, [message[:6] for message in intake.refused]) == (
        ["north/a.csv"],
        ["south "],
    )


def test_files_of_one_age_are_taken_in_the_order_of_their_numbers(tmp_path):
    make(tmp_path, {"calls-9": calls("old"), "calls-10": calls("new")}, BY_ID)
    for path in (tmp_path / "inbox").iterdir():
        os.utime(path, (1e9, 1e9))
    assert drugs(tmp_path) == ["new"]


@pytest.mark.parametrize("is_sent_again", [False, True])
def test_a_refused_file_that_lands_later_undoes_no_correction(tmp_path, is_sent_again):
    ambiguous = "id,day,drug\n1,01/02/2024,old\n2,01/02/2024,other\n"
    assert load(make(tmp_path, {"monday": ambiguous}, BY_ID))[0].refused
    deliver(tmp_path, "tuesday", calls("corrected"))
    assert drugs(tmp_path) == ["corrected"]
    if is_sent_again:
        deliver(tmp_path, "monday", ambiguous.replace("01/02/2024", "2024-01-02"))
    else:
        make(tmp_path, {}, BY_ID | {"date_order": "month-first"})
    assert drugs(tmp_path) == ["other", "corrected"]
    (tmp_path / ".tocsin" / "warehouse.duckdb").unlink()
    assert drugs(tmp_path) == ["other", "corrected"]


def test_a_name_that_is_used_every_day_does_not_inherit_a_refused_files_turn(tmp_path):
    make(tmp_path, {}, BY_ID)
    for name, content in [
        ("all", calls("a")),
        ("all", "?"),
        ("fix", calls("b")),
        ("all", calls("c")),
    ]:
        deliver(tmp_path, name, content)
        found = drugs(tmp_path)
    assert found == ["c"]


def test_a_landed_files_folder_is_synced_after_it_gets_its_name(tmp_path, monkeypatch):
    landed = tmp_path / ".tocsin" / "landed"
    synced, sync = [], os.fsync

    def watched(descriptor):
        if landed.exists() and os.path.samestat(os.fstat(descriptor), landed.stat()):
            synced.extend(path.suffix for path in landed.iterdir())
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", watched)
    load(make(tmp_path, {"a": calls("a")}))
    assert synced == [".parquet"]


@pytest.mark.thorough
def test_a_file_that_grows_on_an_ftp_server_waits_whatever_its_clock_says(tmp_path):
    port, served = free_port(), tmp_path / "served"
    (served / "calls").mkdir(parents=True)
    growing = Path(served, "calls", "a.csv")
    growing.write_text("day\n2024-01-01\n")
    project = Project.open(make(tmp_path / "p", {}, inbox={"url": f"ftp://127.0.0.1:{port}/calls"}))
    is_done = threading.Event()

    def write():
        while not is_done.wait(0.05):
            with growing.open("a") as file:
                file.write("2024-01-02\n")
            os.utime(growing, (time.time() - 3600,) * 2)

    server = [sys.executable, "-m", "pyftpdlib", "-i", "127.0.0.1", "-p", port, "-d", served]
    with serving(server, port):
        assert "still being written" in ingest(project, 600).notes[0]
        writer = threading.Thread(target=write)
        writer.start()
        try:
            time.sleep(0.2)
            assert ingest(project, 1).landed == []
        finally:
            is_done.set()
            writer.join()
        assert ingest(project, 1).rows["counted"] == len(growing.read_text().split()) - 1


def test_an_inbox_on_s3(tmp_path, monkeypatch):
    import boto3

    port = free_port()
    for name, value in {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }.items():
        monkeypatch.setenv(name, value)
    make(tmp_path, {"local.csv": "day\n2024-01-01\n"}, inbox={"url": "s3://feed/calls"})
    with serving([sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port], port):
        intake, rows = load(tmp_path)
        assert ("cannot be listed" in intake.refused[0], len(rows)) == (True, 1)
        s3 = boto3.client("s3")
        s3.create_bucket(Bucket="feed")
        assert "s3://feed/calls holds nothing" in load(tmp_path)[0].notes[0]
        for key, body in {
            "calls/2024/a [1].csv": "day\n2024-01-02\n",
            "calls/b.csv.part": "day\n2024-01-03\n",
            "calls/bad.csv": "nothing\nhere\n",
            "other/c.csv": "day\n2024-01-04\n",
        }.items():
            s3.put_object(Bucket="feed", Key=key, Body=body)
        assert load(tmp_path)[0].landed == ["2024/a [1].csv"]
        assert table(tmp_path, "refused")["file"].tolist() == ["bad.csv"]
        assert load(tmp_path)[0].landed == []
        s3.put_object(Bucket="feed", Key="calls/2024/a [1].csv", Body="day\n2024-01-05\n")
        assert [row["day"].day for row in load(tmp_path)[1]] == [1, 2, 5]
