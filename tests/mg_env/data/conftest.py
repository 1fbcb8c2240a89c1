import pytest

from mg_env.data import ReadOptions, read_readings


@pytest.fixture
def read(tmp_path):
    """Reads one text, or several by their files' names."""

    def read_texts(texts, **options):
        texts = {"site.csv": texts} if isinstance(texts, str) else texts
        for name, text in texts.items():
            (tmp_path / name).write_text(text, "utf-8")
        return read_readings([tmp_path / name for name in texts], ReadOptions(**options))

    return read_texts
