"""Two checksums for an HDF5 file: one of its bytes, and one of its content, which survives a rewrite.

The first lies in HDF5's user block, and is checked before any data are believed. The second is consulted only
when a tool such as h5repack has plainly laid the file out anew, since HDF5 can hang on damaged bytes.
"""

import hashlib
import re
from typing import Any

import h5py
import numpy as np

USER_BLOCK = 512
_CONTENT = "content_sha256"


def sealed(raw: bytes) -> bytes:
    """The file with its user block filled in."""
    return _user_blocks(raw)[0] + raw[USER_BLOCK:]


def is_whole(raw: bytes) -> bool:
    return raw[:USER_BLOCK] in _user_blocks(raw)


def seal_content(file: h5py.File) -> None:
    file.attrs[_CONTENT] = np.bytes_(_content_digest(file))


def is_faithful_rewrite(raw: bytes, file: h5py.File) -> bool:
    length = re.search(rb"\nbytes (\d+)\n", raw[:USER_BLOCK])
    if length and int(length[1]) == len(raw):
        return False
    return _CONTENT in file.attrs and np.bytes_(file.attrs[_CONTENT]) == _content_digest(file).encode()


def _user_blocks(raw: bytes) -> list[bytes]:
    """Today's, and that of format 1, which lacks the length."""
    checksum = f"hpcmc sha256 {hashlib.sha256(memoryview(raw)[USER_BLOCK:]).hexdigest()}\n"
    return [text.encode().ljust(USER_BLOCK, b"\0") for text in (f"{checksum}bytes {len(raw)}\n", checksum)]


def _content_digest(file: h5py.File) -> str:
    digest = hashlib.sha256()

    def add(name: str, item: Any) -> None:
        attributes = {key: np.asarray(item.attrs[key]).tolist() for key in item.attrs if key != _CONTENT}
        digest.update(repr((name, sorted(attributes.items()))).encode())
        if isinstance(item, h5py.Dataset):
            digest.update(repr((item.shape, item.dtype.descr)).encode() + item[...].tobytes())

    add("/", file)
    file.visititems(add)
    return digest.hexdigest()
