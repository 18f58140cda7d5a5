"""Scenarios that read one table, which is saved in the working folder."""

import io
from pathlib import Path

import numpy as np
import openpyxl

import patchmodel
from patchmodel.scenario import readings_of
from tests.support.models import document

NAMES = ["Ash", "Birch", "Cedar"]


def saved(content, name="table"):
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def written(write, *arguments, **options):
    write(file := io.BytesIO(), *arguments, **options)
    return file.getvalue()


def with_flows(content, names=NAMES, **options):
    network = {"file": saved(content)} | options
    return patchmodel.load(
        document("S", "", [], {"S": 1}, patches={"names": names}, migration=[{"network": network}], time={"end": 1})
    )


def with_places(content, sections=None, **options):
    patches = {"file": saved(content, "places"), "id": "name"} | options
    return patchmodel.load(
        document("S", "", [], {"S": "population"}, patches=patches, time={"end": 1}, **sections or {})
    )


def people_of(scenario):
    return dict(
        zip(scenario.patches, np.broadcast_to(scenario.parameters["population"], len(scenario.patches)), strict=True)
    )


def account_of(scenario):
    return " ".join(account for _, account in readings_of(scenario))


def sheet(rows, *merged):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    return written(book.save)
