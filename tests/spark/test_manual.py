from tests.manual import SPARK_PAGE, follow


def test_the_commands_of_the_manual_run(java, tmp_path, monkeypatch, capsys):
    follow(SPARK_PAGE, tmp_path, None, monkeypatch, capsys)
    assert all(
        any((tmp_path / name).rglob("*.parquet")) for name in ("estimates", "live", "submitted")
    )
