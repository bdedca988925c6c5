"""A plot of one day that is small enough to store with every materialization."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from html import escape

# In pixels.
WIDTH, HEIGHT, LEFT, TOP, BOTTOM = 480, 160, 56, 28, 140
COLOURS = ("#0072b2", "#e69f00", "#999")


def line_plot(title: str, lines: Mapping[str, Sequence[float | None]]) -> str:
    """Return Markdown with an SVG image of hourly values. The first line is drawn on top."""
    values = [value for line in lines.values() for value in line if value is not None]
    low, high = min(values), max(values)
    hours = max(24, *map(len, lines.values()))

    def path(line: Sequence[float | None]) -> str:
        steps = []
        for hour, value in enumerate(line):
            if value is not None:
                x = LEFT + hour * (WIDTH - LEFT - 8) / (hours - 1)
                y = BOTTOM - (value - low) / (high - low or 1) * (BOTTOM - TOP)
                is_joined = hour and line[hour - 1] is not None
                steps.append(f"L{x:.0f} {y:.0f}" if is_joined else f"M{x:.0f} {y:.0f}h0")
        return "".join(steps)

    coloured = list(zip(lines.items(), COLOURS, strict=False))
    legend = "".join(
        f'<tspan dx="12" fill="{colour}">{name}</tspan>' for (name, _), colour in coloured
    )
    paths = "".join(
        f'<path stroke="{colour}" d="{path(line)}"/>' for (_, line), colour in coloured[::-1]
    )
    svg = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" '
        'style="background:#fff;font:12px sans-serif">'
        f'<text x="{LEFT}" y="16">{escape(title)}{legend}</text>'
        f'<text x="4" y="{TOP + 4}">{high:.4g}</text><text x="4" y="{BOTTOM}">{low:.4g}</text>'
        f'<text x="{LEFT}" y="156">0 h</text><text x="{WIDTH - 36}" y="156">23 h</text>'
        f'<g fill="none" stroke-width="2" stroke-linecap="round">{paths}</g></svg>'
    )
    return f"![plot](data:image/svg+xml;base64,{b64encode(svg.encode()).decode()})"
