"""Write small files of readings, and read them as a network."""

import gzip
import io
import zipfile
from datetime import datetime, timedelta

import polars as pl
import xlsxwriter

from geo_pipeline.config.network import load_network
from geo_pipeline.ingest.aggregate.notes import with_notes
from geo_pipeline.ingest.read import read_network
from tests.build import write_network

SOURCE = 'path = "{site_id}.*"\ntime = "time"\n'
MIDNIGHT = datetime.fromisoformat("2024-01-01")


class Found:
    def __init__(self, network):
        reading = read_network(network)
        hours = reading.hours.cast({pl.Enum: pl.String}).sort("variable", "site_id", "time")
        self.hours = with_notes(hours, {variable.name: variable for variable in network.variables})
        self.values, self.notes = self.hours["value"].to_list(), self.hours["note"].to_list()
        self.rejected = reading.rejected.select("line", "reason").rows()
        self.reasons = " ".join(f"{file} {why}" for file, _, why in reading.rejected.rows())

    def rows(self, *columns, time="%H:%M"):
        """Return the hour in UTC with these columns, or by default with the value."""
        return self.hours.select(pl.col("time").dt.strftime(time), *columns or ["value"]).rows()


def read(folder, files, keys="", **options):
    """Read `files`, which may be just the content of "a.csv". `keys` are added to the source."""
    files = files if isinstance(files, dict) else {"a.csv": files}
    options["source"] = options.get("source", SOURCE) + "\n" + keys
    return Found(load_network(write_network(folder, files, **options)))


def table(*rows, header="time,temperature"):
    return "\n".join([header, *rows]) + "\n"


def series(values, minutes=60, start=MIDNIGHT, header="time,x"):
    """Return CSV text with a value every `minutes`. A value of None has no row."""
    timestamps = (start + timedelta(minutes=minutes * n) for n in range(len(values)))
    rows = zip(timestamps, values, strict=True)
    return table(*(f"{at:%F %R},{value}" for at, value in rows if value is not None), header=header)


def x_is(quantity, unit="", more=""):
    return {"variables": f'x = {{ quantity = "{quantity}", unit = "{unit}"{more} }}'}


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def gzipped(text):
    return gzip.compress(text.encode() if isinstance(text, str) else text, mtime=0)


def workbook(sheets):
    options = {"default_date_format": "dd/mm/yyyy hh:mm"}
    with xlsxwriter.Workbook(saved := io.BytesIO(), options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return saved.getvalue()


def parquet(columns):
    pl.DataFrame(columns).write_parquet(saved := io.BytesIO())
    return saved.getvalue()
