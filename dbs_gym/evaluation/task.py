"""Recognising the files that a comparison or a training run is about."""

import hashlib


def digest(data: bytes) -> str:
    """Tells whether a file has changed under the same name."""
    return hashlib.sha256(data).hexdigest()[:16]
