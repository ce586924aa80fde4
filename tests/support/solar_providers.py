"""A loopback stand-in for the three solar providers, and generated replies in their formats."""

import json
import threading
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Answer:
    body: object = b""
    status: int = 200
    headers: dict = field(default_factory=dict)
    # "silent" never answers, "drip" never finishes, and "drop" hangs up.
    fault: str | None = None


@dataclass
class Asked:
    path: str
    headers: dict


class SolarProvider:
    """Gives each of `first_answers` once and then `answer`, and lists the requests in `asked`."""

    def __init__(self):
        self.answer = Answer(status=503)
        self.first_answers = []
        self.asked = []
        self.request_arrived = threading.Event()
        self.released = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.provider = self
        self._thread = threading.Thread(target=self._server.serve_forever, args=(0.005,))
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.released.set()
        self._server.shutdown()
        self._thread.join()
        self._server.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        provider = self.server.provider
        answer = provider.first_answers.pop(0) if provider.first_answers else provider.answer
        provider.asked.append(Asked(self.path, dict(self.headers)))
        provider.request_arrived.set()
        if answer.fault == "silent":
            provider.released.wait(30)
        if answer.fault in ("silent", "drop"):
            return
        try:
            self.send_response(answer.status)
            for name, value in {"Content-Type": "application/json", **answer.headers}.items():
                self.send_header(name, value)
            self.end_headers()
            for _ in range(1500 if answer.fault == "drip" else 0):
                self.wfile.write(b" ")
                if provider.released.wait(0.02):
                    return
            self.wfile.write(
                answer.body if isinstance(answer.body, bytes) else json.dumps(answer.body).encode()
            )
        except OSError:
            pass  # the client has given up

    def log_message(self, *_):
        pass


def forecast_solar_reply(watt_hours_by_end, zone):
    periods = {datetime.fromtimestamp(end, zone).isoformat(): wh for end, wh in watt_hours_by_end.items()}
    return Answer({"result": {"watt_hours_period": periods}, "message": {"code": 0, "type": "success"}})


def forecast_solar_refusal(retry_at):
    limit = {"period": 3600, "limit": 12, "retry-at": datetime.fromtimestamp(retry_at, UTC).isoformat()}
    return Answer({"result": "Too many.", "message": {"code": 429, "type": "error", "ratelimit": limit}}, 429)


def solcast_reply(kw_by_end):
    def label(end):
        return datetime.fromtimestamp(end, UTC).strftime("%Y-%m-%dT%H:%M:%S.0000000Z")

    rows = [{"pv_estimate": kw, "period_end": label(end), "period": "PT30M"} for end, kw in kw_by_end.items()]
    return Answer({"forecasts": rows})


def solcast_refusal():
    return Answer({"response_status": {"error_code": "TooManyRequests", "message": "Too many."}}, 429)


def open_meteo_reply(irradiance_by_end):
    hourly = {"time": list(irradiance_by_end), "global_tilted_irradiance": list(irradiance_by_end.values())}
    units = {"time": "unixtime", "global_tilted_irradiance": "W/m²"}
    return Answer({"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly})
