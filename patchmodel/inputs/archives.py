"""Files that are compressed with gzip, or packed in a zip archive."""

import gzip
import io
import os
import zipfile
from pathlib import Path, PurePosixPath
from typing import IO

from patchmodel import limits
from patchmodel.errors import ScenarioError, listed, quoted, suggestion
from patchmodel.inputs.formats import reading, refuse_zipped_formats
from patchmodel.inputs.text import read_bytes

ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"
_DEEPEST = 3
_CHUNK = 2**24


def unpacked(path: Path) -> tuple[bytes, list[str]]:
    """The content, and notes on how it was packed. A path may lead on into a zip, as in data.zip/flows.csv."""
    # Unlike Path.is_file, isfile never raises.
    archive = next((parent for parent in path.parents if os.path.isfile(parent) and zipfile.is_zipfile(parent)), None)  # noqa: PTH113
    member = path.relative_to(archive).as_posix() if archive else None
    data, notes = read_bytes(archive or path), list[str]()
    while len(notes) <= _DEEPEST:
        if data.startswith(_GZIP):
            with reading("gzip"), gzip.open(io.BytesIO(data)) as stream:
                data = _within_limit(stream)
            notes.append("compressed with gzip")
        elif data.startswith(ZIP):
            with reading("a workbook or a zip archive"), zipfile.ZipFile(io.BytesIO(data)) as packed:
                if _is_workbook(packed):
                    break
                entry, member = _entry(packed, member, path.name), None
                with packed.open(entry) as file:
                    data = _within_limit(file)
            notes.append(f"{quoted(entry.filename)} in a zip archive")
        else:
            break
    else:
        raise ScenarioError("it is packed too many times over. Unpack it.")
    if archive and member:
        raise ScenarioError(f"{quoted(archive.name)} is no archive of files. To read a workbook's sheet, add sheet.")
    return data, notes


def check_unpacked_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise ScenarioError(
            f"unpacked, it is more than the limit of {limits.FILE_BYTES / 1e6:,.0f} MB. "
            "Save only the columns that are used, as CSV."
        )


def _is_workbook(packed: zipfile.ZipFile) -> bool:
    return any(name.lower().startswith(("xl/", "xl\\")) or name == "content.xml" for name in packed.namelist())


def _entry(packed: zipfile.ZipFile, member: str | None, archive: str) -> zipfile.ZipInfo:
    names = [
        entry.filename
        for entry in packed.infolist()
        if not entry.is_dir() and not PurePosixPath(entry.filename).name.startswith(".")  # macOS adds these
    ]
    if member is None:
        refuse_zipped_formats(names)
        if not names:
            raise ScenarioError("the zip archive holds no file. Name another.")
        if len(names) > 1:
            raise ScenarioError(
                f'the zip archive holds {listed(names)}. Say which to read, as in file = "{archive}/{names[0]}".'
            )
    elif member not in names:
        raise ScenarioError(f"the zip archive holds no {quoted(member)}. {suggestion(member, names)}")
    entry = packed.getinfo(member or names[0])
    if entry.flag_bits & 1:
        raise ScenarioError("the zip archive has a password. Unpack it.")
    # Python unpacks the other methods without a bound.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ScenarioError("the zip archive is not compressed in the usual way, with Deflate. Unpack it.")
    check_unpacked_size(entry.file_size)
    return entry


def _within_limit(stream: IO[bytes] | gzip.GzipFile) -> bytes:
    """The size that an archive declares may be false."""
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        check_unpacked_size(content.tell() + len(chunk))
        content.write(chunk)
    return content.getvalue()
