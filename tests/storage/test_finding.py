import zipfile
from pathlib import Path

from ipf2.storage.finding import find_products


def search(*patterns, **options):
    failures = []
    return [str(source) for source in find_products(patterns, failures.append, **options)], list(map(str, failures))


def test_a_product_comes_up_once_however_it_is_reached():
    Path("in/deeper").mkdir(parents=True)
    for name in ("in/a.DBL", "in/a.HDR", "in/deeper/b.nc"):
        Path(name).write_text("data")
    Path("link.nc").symlink_to("in/deeper/b.nc")
    assert search("in/a.HDR", "in", "in/**/*.nc", "link.nc", "in/a") == (["in/a.DBL", "in/deeper/b.nc"], [])


def test_a_bad_path_costs_no_other_and_an_unwanted_name_is_not_opened():
    with zipfile.ZipFile("two.zip", "w") as archive:
        archive.writestr("old.nc", "data")
        archive.writestr("new.nc", "data")
    Path("old.zip").write_text("PK, and then cut short")
    sources, failures = search("absent.nc", "*.zip", is_unwanted=lambda name: name.startswith("old"))
    assert (sources, failures) == (["two.zip:new.nc"], ["absent.nc: no such file"])
