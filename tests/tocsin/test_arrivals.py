"""Files that are still being written, and an inbox on S3."""

import sys

import pytest

from tests.projects import load, make, table
from tests.servers import free_port, serving
from tocsin.ingest.inbox import ingest
from tocsin.project import Project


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
