"""Write small files in the formats that are not one table."""

import io
import json
import tarfile
from datetime import UTC, datetime

import h5netcdf
import numpy as np
from scipy.io import netcdf_file

EPOCH_2024 = int(datetime(2024, 1, 1, tzinfo=UTC).timestamp())


def tarred(members):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def json_lines(records):
    return "".join(f"{json.dumps(record)}\n" for record in records).encode()


def nem12_day(values, day="20240101", quality="A"):
    return f"300,{day},{','.join(map(str, values))},{quality},,,20240109031500,"


def nem12_channel(nmi="a", suffix="E1", unit="kWh", minutes=60):
    return f"200,{nmi},E1B1,{suffix},{suffix},N1,M1,{unit},{minutes},"


def nem12(*records):
    return "\r\n".join(["100,NEM12,202401090400,FROM,TO", *records, "900", ""]).encode()


def _entry(address, content, *related):
    links = "".join(f'<link rel="related" href="{each}"/>' for each in related)
    return (
        f'<entry><link rel="self" href="{address}"/>{links}<content>{content}</content></entry>\n'
    )


def green_button_series(values, point="a", number=1, seconds=3600, **reading_type):
    """Return the entries of one series. Its ReadingType comes after its readings."""
    meter, kind = f"UsagePoint/{point}/MeterReading/{number}", f"ReadingType/{point}{number}"
    readings = "".join(
        f"<e:IntervalReading><e:cost>5</e:cost><e:timePeriod><e:duration>{seconds}</e:duration>"
        f"<e:start>{EPOCH_2024 + n * seconds}</e:start></e:timePeriod><e:value>{value}</e:value>"
        "</e:IntervalReading>\n"
        for n, value in enumerate(values)
    )
    fields = "".join(f"<e:{k}>{v}</e:{k}>" for k, v in ({"uom": 72} | reading_type).items())
    return (
        _entry(f"UsagePoint/{point}", "<e:UsagePoint/>")
        + _entry(meter, "<e:MeterReading/>", kind)
        + _entry(f"{meter}/IntervalBlock/1", f"<e:IntervalBlock>{readings}</e:IntervalBlock>")
        + _entry(kind, f"<e:ReadingType>{fields}</e:ReadingType>")
    )


def green_button(*series, prolog=""):
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0"?>{prolog}<feed {spaces}>{"".join(series)}</feed>'.encode()


def netcdf(variables, version=3, **attributes):
    """Each variable is given as its dimensions, its values and its attributes."""
    saved = io.BytesIO()
    sizes = {
        name: size
        for names, values, _ in variables.values()
        for name, size in zip(names, np.shape(values), strict=True)
    }
    if version == 4:
        with h5netcdf.File(saved, "w") as file:
            file.dimensions = sizes
            file.attrs.update(attributes)
            for name, (names, values, own) in variables.items():
                file.create_variable(name, names, data=np.array(values)).attrs.update(own)
        return saved.getvalue()
    with netcdf_file(saved, "w") as file:
        for name, size in sizes.items():
            file.createDimension(name, size)
        for name, value in attributes.items():
            setattr(file, name, value)
        for name, (names, values, own) in variables.items():
            variable = file.createVariable(name, np.array(values).dtype, names)
            variable[:] = values
            for key, value in own.items():
                setattr(variable, key, value)
        file.flush()
        return saved.getvalue()


def hours_since_2024(hours, dimension="time", **attributes):
    units = {"units": "hours since 2024-01-01 00:00:00", **attributes}
    return (dimension,), np.array(hours, float), units
