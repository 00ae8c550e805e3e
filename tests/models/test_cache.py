"""A cached result is keyed on our own code, wherever it is installed."""

import pytest

from models import cache

FILES = {
    "models/net.py": "import library\nfrom streamer.filters import taps\n",
    "models/other.py": "size = 1\n",
    "streamer/filters.py": "taps = 1\n",
    "library/__init__.py": "size = 1\n",
}


@pytest.fixture
def key_with(tmp_path_factory, monkeypatch):
    def key_with(changes):
        root = tmp_path_factory.mktemp("site-packages")
        for name, text in (FILES | changes).items():
            (root / name).parent.mkdir(exist_ok=True)
            (root / name).write_text(text)
        monkeypatch.setattr(cache, "_ROOT", root)
        return cache.code_key.__wrapped__("models.net")

    return key_with


def test_a_change_to_what_a_module_imports_of_ours_changes_its_key(key_with):
    assert key_with({"streamer/filters.py": "taps = 2\n"}) != key_with({})


@pytest.mark.parametrize(
    "changes",
    [
        {"streamer/filters.py": "taps  =  1  # a comment\n"},
        {"models/other.py": "size = 2\n"},
        {"library/__init__.py": "size = " + " + ".join(["1"] * 2000)},
    ],
)
def test_comments_unused_modules_and_the_libraries_installed_beside_us_do_not(key_with, changes):
    assert key_with(changes) == key_with({})
