from pathlib import Path

import pandas as pd

import jaxlz

OPTIONS = {"measures": "lzc", "levels": 1, "window": 64}
FLAGS = ("--measure", "lzc", "--levels", "1", "--window", "64")


def run(output="out/", paths="study", **options):
    return jaxlz.featurize_files(paths, output, **{"callback": id} | OPTIONS | options)


def assert_complete(folder="out", paths="study", **options):
    """The folder has just the rows of a table made in one go, also for pandas on its own."""
    run("whole.parquet", paths, **options)
    wanted, found = jaxlz.io.read_table("whole.parquet"), jaxlz.io.read_table(folder)
    pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    assert found.attrs == wanted.attrs
    plain = pd.read_parquet(folder)[list(wanted)]
    assert sorted(plain.to_csv(index=False).split()) == sorted(wanted.to_csv(index=False).split())


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}
