"""Storing an upload once, however often it is sent with its Idempotency-Key.

upload-keys/<hash of the key>     the id of the dataset that the key made, and a hash of its file and options
"""

import hashlib
from contextlib import suppress
from typing import BinaryIO

import orjson

from ogive.core.datasets.schema import DatasetOptions, DatasetSummary
from ogive.core.datasets.storage import remove_dataset, save_dataset, show_dataset
from ogive.core.errors import InvalidInputError, NotFoundError
from ogive.core.store.services import Services

_CHUNK_BYTES = 2**20


def upload_dataset(
    file: BinaryIO, options: DatasetOptions, name: str | None, idempotency_key: str | None, services: Services
) -> DatasetSummary:
    if not idempotency_key:
        return save_dataset(file, services, options.reading(), name)
    path = f"upload-keys/{hashlib.sha256(idempotency_key.encode()).hexdigest()}"
    fingerprint = _fingerprint(file, options)
    if earlier := _earlier_dataset(path, fingerprint, services):
        return earlier

    summary = save_dataset(file, services, options.reading(), name)
    claim = orjson.dumps({"dataset": summary.id, "fingerprint": fingerprint})
    if services.files.create(path, claim):
        return summary
    # The key was taken meanwhile: by a retry that ran beside this upload, or by a dataset that has been deleted.
    try:
        earlier = _earlier_dataset(path, fingerprint, services)
    except InvalidInputError:
        remove_dataset(summary.id, services)
        raise
    if earlier is None:
        services.files.write(path, claim)
    elif earlier.id != summary.id:
        remove_dataset(summary.id, services)
    return earlier or summary


def _earlier_dataset(path: str, fingerprint: str, services: Services) -> DatasetSummary | None:
    stored = services.files.read(path)
    if stored is None:
        return None
    claim = orjson.loads(stored)
    with suppress(NotFoundError):
        summary = show_dataset(claim["dataset"], services)
        if claim["fingerprint"] != fingerprint:
            raise InvalidInputError(
                f"This Idempotency-Key made dataset {summary.id} from another upload: use a new key."
            )
        return summary
    return None


def _fingerprint(file: BinaryIO, options: DatasetOptions) -> str:
    digest = hashlib.sha256(options.model_dump_json(exclude_defaults=True).encode())
    file.seek(0)
    while chunk := file.read(_CHUNK_BYTES):
        digest.update(chunk)
    return digest.hexdigest()
