"""Checking where output may go."""

import errno
import os

import pytest

from qbeam.files.atomic import check_writable, make_folder, write_text
from qbeam.support.errors import InputError


@pytest.mark.parametrize("name", ["a", "a/file"])
def test_a_loop_of_links_is_refused_and_kept(tmp_path, name):
    (tmp_path / "a").symlink_to("b")
    (tmp_path / "b").symlink_to("a")
    with pytest.raises(InputError, match="links loop"):
        write_text(tmp_path / name, "text")
    assert all(path.is_symlink() for path in tmp_path.iterdir())


@pytest.mark.parametrize("check", [make_folder, lambda folder: check_writable(folder / "file")])
def test_a_folder_is_tried_once_and_left_empty(tmp_path, monkeypatch, check):
    check(tmp_path)
    assert not list(tmp_path.iterdir())
    attempts = []

    def refuse(path, *_):
        attempts.append(path)
        raise PermissionError(errno.EACCES, "Permission denied")

    with monkeypatch.context() as patch, pytest.raises(InputError, match="Permission denied"):
        patch.setattr(os, "open", refuse)
        check(tmp_path)
    assert len(attempts) == 1
