"""A server on this machine that answers like Open-Meteo, and can be told to fail."""

import json
import re
import threading
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

HOUR = timedelta(hours=1)
PARAMETERS = {"latitude", "longitude", "hourly", "start_date", "end_date", "wind_speed_unit"}
UNITS = {
    r"(shortwave|diffuse)_radiation|direct_normal_irradiance": "W/m²",
    r"temperature_2m": "°C",
    r"relative_humidity_2m|cloud_cover": "%",
    r"wind_speed_(10|80|100|120|180)m": "km/h",
    r"wind_direction_(10|80|100|120|180)m": "°",
    r"precipitation": "mm",
}


def clock_and_lead(name, place, time, lead):
    """The hour of the row's timestamp in UTC, plus a tenth of the lead in days."""
    return time.hour + lead / 10


class WeatherServer(ThreadingHTTPServer):
    """`value(name, place, time, lead)` gives each cell, with wind in m/s.

    Each call first takes one of `faults`: None, "cut", or a status with a reason.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.value, self.days = clock_and_lead, (date.min, date.max)
        self.faults, self.calls, self.obeys_unit = [], [], True

    def forecast(self, query, place):
        first, last = (date.fromisoformat(query[key]) for key in ("start_date", "end_date"))
        if first < self.days[0] or last > self.days[1]:
            raise ValueError("Parameter 'start_date' is out of allowed range")
        start = datetime(first.year, first.month, first.day, tzinfo=UTC)
        times = [start + n * HOUR for n in range(24 * ((last - first).days + 1))]
        units, hourly = {"time": "iso8601"}, {"time": [f"{t:%Y-%m-%dT%H:%M}" for t in times]}
        for column in query["hourly"].split(","):
            name, lead = re.fullmatch(r"(.*?)(?:_previous_day([1-7]))?", column).groups("0")
            (unit,) = (unit for pattern, unit in UNITS.items() if re.fullmatch(pattern, name))
            cells = [self.value(name, place, time, int(lead)) for time in times]
            if unit == "km/h" and self.obeys_unit and query.get("wind_speed_unit") == "ms":
                unit = "m/s"
            elif unit == "km/h":
                cells = [cell and cell * 3.6 for cell in cells]
            hourly[column] = cells
            units[column] = "undefined" if set(cells) == {None} else unit
        cell = {"latitude": place[0] + 0.04, "longitude": place[1] - 0.04}
        return {**cell, "utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        server.calls.append({**query, "key": self.headers["X-Api-Key"]})
        fault = server.faults.pop(0) if server.faults else None
        if isinstance(fault, tuple):
            return self.refuse(*fault)
        if address.path != "/v1/forecast" or set(query) - PARAMETERS:
            return self.refuse(404, "Not Found")
        numbers = (map(float, query[key].split(",")) for key in ("latitude", "longitude"))
        try:
            replies = [server.forecast(query, place) for place in zip(*numbers, strict=True)]
        except ValueError as error:
            return self.refuse(400, str(error))
        body = json.dumps(replies if len(replies) > 1 else replies[0])
        return self.answer(200, body[: len(body) // 2] if fault == "cut" else body)

    def refuse(self, status, reason):
        self.answer(status, json.dumps({"error": True, "reason": reason}))

    def answer(self, status, body):
        self.send_response(status)
        if status == 302:
            self.send_header("Location", self.server.url + self.path)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass


@contextmanager
def serving():
    with WeatherServer() as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()
