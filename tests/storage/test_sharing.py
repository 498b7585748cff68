"""Two accounts write to one folder."""

import os
import stat
from pathlib import Path

import pytest

from ipf2.storage.atomic import publish, staged, with_folder_locked


@pytest.fixture(params=[0o2777, 0o1777])
def folder(request):
    Path().chmod(0o755)
    Path("out").mkdir()
    Path("out").chmod(request.param)
    before = os.umask(0o022)
    yield Path("out")
    os.umask(before)


def test_what_a_job_keeps_in_the_folder_is_open_to_all_who_may_write_there(folder):
    def closed(_):
        return [path for path in folder.rglob("*") if not path.stat().st_mode & stat.S_IWOTH]

    with staged(folder / "product") as (path,):
        assert len(list(folder.rglob("*"))) == 3 and with_folder_locked(folder, closed) == []
        path.touch()
    assert stat.S_IMODE((folder / "product").stat().st_mode) == 0o644


def test_a_product_gets_the_group_of_its_folder_from_an_account_outside_that_group(folder, monkeypatch):
    group = 4321 if os.geteuid() == 0 else os.getgroups()[-1]
    os.chown(folder, -1, group)
    folder.chmod(0o2777)
    chmod = Path.chmod
    monkeypatch.setattr(Path, "chmod", lambda path, mode: chmod(path, mode & ~stat.S_ISGID))  # as Linux does to it
    publish(folder / "product", b"whole")
    assert [(path.name, path.stat().st_gid) for path in folder.iterdir()] == [("product", group)]


def test_an_unwritable_staging_folder_of_an_older_release_is_avoided(folder, monkeypatch):
    (folder / ".ipf2-staging/left").mkdir(parents=True)
    mkdir = Path.mkdir

    def as_another_account(path, *arguments, **options):
        if path.parent.name == ".ipf2-staging":
            raise PermissionError(13, "Permission denied")
        mkdir(path, *arguments, **options)

    monkeypatch.setattr(Path, "mkdir", as_another_account)
    publish(folder / "product", b"whole")
    assert (folder / "product").read_bytes() == b"whole" and not list(folder.glob(".ipf2-staging-*"))
