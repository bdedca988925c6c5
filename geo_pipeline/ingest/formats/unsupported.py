"""Recognise common kinds of file that are not read, so that the refusal can name them."""

import re

from geo_pipeline.ingest.file_errors import NoTableError
from geo_pipeline.ingest.formats.content import Content

EXPORT, UNPACK = "Export the readings as CSV.", "Unpack it, or pack the files as zip."
_BOM = rb"(\xef\xbb\xbf)?\s*"
# A line that begins with a number and has cells. XML and HTML have hardly any.
ROW, MAX_ROWS = re.compile(r'^"?\d[^<>\n]*[,;\t][^<>\n]*$', re.MULTILINE), 3
# The pattern of the first bytes, the name of the kind, and what to do.
KINDS = (
    (rb"%PDF-", "a PDF document", EXPORT),
    (rb"\{\\rtf", "an RTF document", EXPORT),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\x00|MM\x00\*", "an image", EXPORT),
    (rb"7z\xbc\xaf", "a 7z archive", UNPACK),
    (rb"Rar!\x1a", "a RAR archive", UNPACK),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", UNPACK),
    (rb"SQLite format 3", "a SQLite database", "Read it through a source with database_env."),
    (rb".{8}DUCK.\0{3}", "a DuckDB database", EXPORT),
    (rb".{4}Standard (Jet|ACE) DB", "an Access database", EXPORT),
    (rb"GRIB.{3}[\x01\x02]", "a GRIB file", EXPORT),
    (rb"BUFR.{3}[\x02-\x05]", "a BUFR file", EXPORT),
    (rb"CDF\x05", "a NetCDF file of the kind CDF-5", "Convert it to NetCDF-4."),
    (rb"ARROW1|FEA1", "an Arrow or Feather file", "Save it as Parquet."),
    (rb"Obj\x01", "an Avro file", "Save it as Parquet."),
    (rb"MATLAB \d", "a MATLAB file", EXPORT),
    (rb"\x80[\x02-\x05]", "a Python pickle", EXPORT),
    (rb"TDSm", "a TDMS file", EXPORT),
    (rb'"TOB[123]"', "a binary Campbell table (TOB)", "Convert it to TOA5."),
    (_BOM + rb'"?100"?,"?NEM13', "a NEM13 file, which has no intervals", "Ask for NEM12."),
    (_BOM + rb"UNA:\+|UNB\+", "an EDIFACT message", EXPORT),
    (_BOM + rb"(?i:<!doctype html|<html|<table)", "a web page (HTML)", EXPORT),
    (_BOM + rb"(<\?xml|<[\w:]+[^>]* xmlns|<\w+>\s*<\w)", "XML, but not Green Button", EXPORT),
)


def refuse_unsupported(content: Content) -> None:
    """Raise NoTableError if the content is of a known kind that is not read."""
    # Some text tables have a title in XML.
    if content.head_text.lstrip()[:1] == "<" and len(ROW.findall(content.head_text)) > MAX_ROWS:
        return
    for pattern, kind, fix in KINDS:
        if re.match(pattern, content.head, re.DOTALL):
            raise NoTableError(f"it is {kind}, and this format is not supported. {fix}")
