"""A page that holds all that it needs. Users' text is escaped wherever it goes."""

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
    """JSON in gzip and Base64, which is small, and in which no text can end its script element."""
    text = json.dumps(data, separators=(",", ":"), default=str, allow_nan=False)
    return b64encode(gzip.compress(text.encode(), compresslevel=4, mtime=0)).decode()


def rounded(values: pl.Expr, like: pl.Expr) -> pl.Expr:
    """To between a thousandth and a ten-thousandth of how far the `like` values range."""
    reach = like.quantile(0.99) - like.quantile(0.01)
    places = 3 - pl.when(reach > 0).then(reach).otherwise(1).log10().floor().clip(-12, 3)
    return ((values * 10**places).round() / 10**places).round_sig_figs(12)


def percent(share: float | None, places: int = 0) -> str:
    return "" if share is None else f"{share:.{places}%}"


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    if isinstance(value, int):
        return f"{value:,}"
    return "" if value is None else value.isoformat() if isinstance(value, date) else str(value)
