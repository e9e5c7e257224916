"""Datasets of many parts, which are written and read on several threads."""

import io

import numpy as np
import polars as pl
import pytest

from ogive.core.datasets.storage import open_dataset, save_batches, save_dataset
from ogive.core.errors import UnavailableError
from ogive.core.store.services import local_services
from ogive.core.tables.formats import delimited

ROWS = 500
TABLE = pl.DataFrame(
    {
        "id": [f"{row:04}" for row in range(ROWS)],
        "count": np.arange(ROWS) ** 2,
        "real": np.random.default_rng(0).normal(size=ROWS),
        "gapped": [None if row % 97 == 3 else row for row in range(ROWS)],
    }
)


@pytest.fixture
def services(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "PART_CELLS", 1000)
    monkeypatch.setattr(delimited, "part_rows", lambda width: 1)
    monkeypatch.setenv("OGIVE_THREADS", "2")
    return local_services(tmp_path)


def saved(text, services):
    dataset = open_dataset(save_dataset(io.BytesIO(text.encode()), services).id, services)
    assert len(dataset.part_rows) > 1
    return dataset


def test_a_frame_and_a_matrix_hold_every_part_in_order(services):
    dataset = saved(TABLE.write_csv(), services)
    names = ["gapped", "real", "id", "count"]
    assert dataset.frame(names).schema == TABLE[names].schema
    assert dataset.frame(names).equals(TABLE[names])
    np.testing.assert_array_equal(dataset.matrix(["real", "gapped"]), TABLE["real", "gapped"].to_numpy())


def test_a_column_that_is_text_in_one_part_is_numbers_in_a_frame_and_verbatim_on_request(services):
    texts = [*["1.5"] * 900, "1.10", *["2"] * 900]
    dataset = saved("x,y\n" + "".join(f"{text},0\n" for text in texts), services)
    assert dataset.frame(["x"])["x"].to_list() == list(map(float, texts))
    assert dataset.frame(["x"], verbatim=True)["x"].to_list() == texts


@pytest.mark.parametrize("failing", [0, 3, -1])
def test_a_part_that_cannot_be_written_fails_the_upload_and_leaves_nothing(services, monkeypatch, failing):
    whole = saved(TABLE.write_csv(), services)
    name = f"/{range(len(whole.part_rows))[failing]}.parquet"
    write = services.files.write

    def write_or_fail(path, content):
        if path.endswith(name):
            raise UnavailableError("The disk failed.")
        write(path, content)

    monkeypatch.setattr(services.files, "write", write_or_fail)
    with pytest.raises(UnavailableError):
        saved(TABLE.write_csv(), services)
    assert services.files.names("datasets") == [whole.id]


def test_a_jobs_table_is_stored_as_its_parquet_file_would_be(services):
    file = io.BytesIO()
    TABLE.write_parquet(file)
    stored = open_dataset(save_batches(TABLE.iter_slices(200), services), services)
    assert stored.summary.columns == save_dataset(file, services).columns
    assert stored.frame(TABLE.columns).equals(TABLE)


def test_the_warning_about_a_censored_response_says_that_it_is_still_read(services):
    summary = save_dataset(io.BytesIO(b"time,score\n12,3\n>60,x\n31,4\n45,5\n"), services)
    assert ["censored" in warning.message for warning in summary.warnings] == [True, False]
