import pytest


@pytest.fixture
def written(tmp_path):
    """Writes a text file, and returns its path."""

    def written(text, name="table.csv"):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(text, encoding="utf-8")
        return path

    return written
