"""Rendering of a self-contained HTML page. Users' text is always escaped."""

import gzip
import json
from base64 import b64encode
from datetime import date
from importlib.resources import files

import jinja2
import polars as pl
from markupsafe import Markup

from geo_pipeline.text.wording import count, long_day


def render(template: str, **values: object) -> bytes:
    """Return the page as UTF-8, with Plotly's code inside it."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("geo_pipeline.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "cell": cell,
        "count": count,
        "day": long_day,
        "pack": pack,
        "percent": percent,
    }
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    return templates.get_template(template).render(plotly=Markup(plotly), **values).encode()


def pack(data: object) -> str:
    """Return the data as JSON, compressed with gzip and encoded as Base64.

    This form is small, and users' text in it cannot close the script element. `unpack.js` decodes
    it.
    """
    text = json.dumps(data, separators=(",", ":"), default=str, allow_nan=False)
    return b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def rounded(values: pl.Expr, like: pl.Expr) -> pl.Expr:
    """Return the values rounded to a step of 1/10,000 to 1/1,000 of the range of `like`.

    A chart cannot show more digits, and short numbers keep the page small.
    """
    spread = like.quantile(0.99) - like.quantile(0.01)
    places = 3 - pl.when(spread > 0).then(spread).otherwise(1).log10().floor().clip(-12, 3)
    return ((values * 10**places).round() / 10**places).round_sig_figs(12)


def percent(share: float | None, places: int = 0) -> str:
    """Return a share as a percentage, or an empty text for None."""
    return "" if share is None else f"{share:.{places}%}"


def cell(value: object) -> str:
    """Return the text of a value in a table cell."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else value.isoformat() if isinstance(value, date) else str(value)
