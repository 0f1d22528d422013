"""A stand-in for IBM Cloud and Qiskit Runtime on 127.0.0.1, which enforces their limits and injects faults."""

import base64
import json
import re
import threading
import time
from dataclasses import dataclass, field
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlparse

from ibm_processor import Program
from qiskit_ibm_runtime import fake_provider

TOKEN = "dummy-key-0123456789-not-a-real-one"
# The client derives IBM's host names from any other URL, but takes one with this word in it as it is.
API = "/experimental"
RAN_TOO_LONG = 1305
SECONDS_PER_UNIT = 60
LONGEST_SESSION = 8 * 3600


def crn(name):
    return f"crn:v1:bluemix:public:quantum-computing:us-east:a/acct:{name}::"


@dataclass
class Fault:
    """`action` is a status, "drop", "stall", or a function of no arguments that returns one of those or None."""

    route: str
    action: object
    skip: int
    times: int
    after: bool


@dataclass
class StoredJob:
    id: str
    request: dict
    program: Program
    instance: str
    needs: float
    """QPU seconds."""
    status: str = "Queued"
    reason: str | None = None
    looks: int = 0
    reason_code: int | None = None
    result: object = None
    """A reply in place of the real one."""

    @property
    def limit(self):
        return self.request.get("cost")

    @property
    def seconds(self):
        if self.reason_code == RAN_TOO_LONG:
            return self.limit
        return self.needs if self.status == "Completed" else 0


@dataclass
class StoredSession:
    """A batch or a session. Its clock starts with its first job, and also counts the time that tests let pass."""

    id: str
    mode: str
    backend: str
    max_ttl: int
    jobs: list = field(default_factory=list)
    accepting_jobs: bool = True
    started: float | None = None
    idle: float = 0.0

    @property
    def elapsed(self):
        return self.idle + sum(job.seconds for job in self.jobs)

    @property
    def expired(self):
        return self.elapsed >= self.max_ttl

    @property
    def closed(self):
        busy = ("Running",) if self.expired else ("Queued", "Running")
        return (self.expired or not self.accepting_jobs) and not any(job.status in busy for job in self.jobs)

    def described(self, currency):
        started = self.started and datetime.fromtimestamp(self.started - self.elapsed, UTC).isoformat()
        usage = {"elapsed_time": self.elapsed}
        if currency != "seconds":
            usage = {"usage": {"value": self.elapsed / SECONDS_PER_UNIT, "unit": "resource_units"}}
        return {
            "id": self.id,
            "mode": self.mode,
            "backend_name": self.backend,
            "max_ttl": self.max_ttl,
            "state": "closed" if self.closed else "active" if started else "open",
            "accepting_jobs": self.accepting_jobs and not self.expired,
            "started_at": started and started.replace("+00:00", "Z"),
            **usage,
        }


class StandIn(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.instances, self.devices, self.jobs, self.sessions = {"open": "free"}, {}, [], {}
        self.faults, self.requests, self.refusals = [], [], 0
        self.quota, self.most_executions, self.most_instructions = 600, 10_000_000, 26_800_000
        self.rate, self.arrivals = (5, 0.0), []
        self.usage_pending = self.queue_frozen = False
        self.overcharge, self.enforces_limits, self.overcount = 1, True, 0
        self.pending_bills, self.coin_flippers, self.most_queued = set(), set(), 0
        # How bills and the quota are stated: in "seconds", in resource "units" with the QPU metric, or "bare units".
        self.currency = "seconds"
        self.names, self.devices_of = {}, {}  # By instance, where it has another name or not every device.
        self.quota_kind, self.longest_batch = "limit", 600  # The other kind is "allocation".
        self.lock, self.stopped = threading.RLock(), threading.Event()
        claims = json.dumps({"iat": int(time.time()), "exp": int(time.time()) + 3600})
        parts = (base64.urlsafe_b64encode(part.encode()).decode() for part in ('{"alg":"HS256"}', claims, "sign"))
        self.bearer = ".".join(part.rstrip("=") for part in parts)
        self.add_device("ibm_small", "guadalupe")
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def stop(self):
        self.stopped.set()
        self.shutdown()
        self.server_close()

    def environment(self):
        """A dummy account, and every address that the client uses."""
        return {
            "QISKIT_IBM_TOKEN": TOKEN,
            "QISKIT_IBM_URL": self.url + API,
            "IAM_URL": self.url,
            "GLOBAL_SEARCH_URL": self.url,
            "GLOBAL_CATALOG_URL": f"{self.url}/catalog",
        }

    def add_device(self, name, snapshot, queue=5):
        folder = Path(fake_provider.__file__).parent / "backends" / snapshot
        configuration, properties = (
            json.loads((folder / f"{kind}_{snapshot}.json").read_text()) | {"backend_name": name}
            for kind in ("conf", "props")
        )
        # The client copies the configuration for every job it lists, and these parts are large and unused.
        for key in ("hamiltonian", "channels", "u_channel_lo"):
            configuration.pop(key, None)
        status = {"state": True, "status": "active", "length_queue": queue}
        self.devices[name] = {"configuration": configuration, "properties": properties, "status": status}

    def set_coupler_error(self, job, error):
        """Recalibrate the first coupler that a job used, and return its qubits."""
        circuit = job.program.items[0].circuit
        first = next(step for step in circuit.data if len(step.qubits) == 2)
        coupler = {circuit.find_bit(qubit).index for qubit in first.qubits}
        for gate in self.devices[job.request["backend"]]["properties"]["gates"]:
            if set(gate["qubits"]) == coupler:
                next(value for value in gate["parameters"] if value["name"] == "gate_error")["value"] = error
        return coupler

    @property
    def billed(self):
        idle = sum(session.idle for session in self.sessions.values() if session.mode == "dedicated")
        return idle + sum(job.seconds for job in self.jobs)

    def pass_time(self, seconds):
        """Idle time for each batch or session that has started, up to its end."""
        for session in self.sessions.values():
            if session.started and not session.closed:
                session.idle += max(0, min(seconds, session.max_ttl - session.elapsed))

    def inject(self, route, action, *, skip=0, times=1, after=False):
        """Disturb requests that match `route`, `after` acting on them or instead of it."""
        self.faults.append(fault := Fault(route, action, skip, times, after))
        return fault

    def with_status(self, status):
        return [job for job in self.jobs if job.status == status]

    def due_fault(self, route):
        with self.lock:
            self.requests.append(route)
            for fault in self.faults:
                if fault.times and re.fullmatch(fault.route, route):
                    if fault.skip:
                        fault.skip -= 1
                        continue
                    fault.times -= 1
                    return fault
        return None

    def answer(self, route, query, body, headers):
        """The status and the content of the reply."""
        if route == "POST /identity/token":
            if parse_qs(body.decode())["apikey"] != [TOKEN]:
                return 400, {"errorMessage": f"Provided API key could not be found: {body.decode()}"}
            return 200, {"access_token": self.bearer, "refresh_token": "none", "expires_in": 3600}
        if headers["Authorization"] != f"Bearer {self.bearer}":
            return 401, {}
        method, path = route.split()
        request = json.loads(body) if body else {}
        match method, *path.strip("/").split("/"):
            case "POST", "v3", "resources", "search":
                common = {"tags": [], "doc": {"extensions": {"allocated": True}}}
                found = [(crn(key), self.names.get(key, key), plan) for key, plan in self.instances.items()]
                return 200, {
                    "items": [{"crn": c, "name": n, "service_plan_unique_id": p, **common} for c, n, p in found]
                }
            case "GET", "catalog", plan:
                return 200, {"overview_ui": {"en": {"display_name": plan}}, "metadata": {"pricing": {"type": plan}}}
            case "GET", "backends":
                own = self.devices_of.get(headers["Service-CRN"], self.devices)
                return 200, {"devices": [{"name": name, "status": {"name": "online"}} for name in own]}
            case "GET", "backends", name, part:
                return 200, self.devices[name][part]
            case "GET", "instances", "usage":
                unit, rate = ("seconds", 1) if self.currency == "seconds" else ("ru", SECONDS_PER_UNIT)
                figures = {self.quota_kind: self.quota, "consumed": self.billed}
                reached = self.quota_kind == "limit" and self.billed >= self.quota
                stated = {f"usage_{kind}_{unit}": seconds / rate for kind, seconds in figures.items()}
                return 200, {"usage_limit_reached": reached, **stated}
            case "POST", "sessions":
                name = f"session-{len(self.sessions)}"
                longest = self.longest_batch if request["mode"] == "batch" else LONGEST_SESSION
                if (life := request.get("max_ttl", longest)) > longest:
                    return 400, {}
                self.sessions[name] = StoredSession(name, request["mode"], request["backend"], life)
                return 200, self.sessions[name].described(self.currency)
            case "GET", "sessions", name:
                return 200, self.sessions[name].described(self.currency)
            case "PATCH", "sessions", name:
                self.sessions[name].accepting_jobs = request["accepting_jobs"]
                return 204, ""
            case "POST", "jobs":
                return self._accept(request, headers["Service-CRN"])
            case "GET", "jobs":
                mine = [job for job in self.jobs if job.instance == headers["Service-CRN"]]
                tagged = [job for job in mine if set(query.get("tags", ())) <= set(job.request["tags"])]
                if "session_id" in query:
                    tagged = [job for job in tagged if [job.request.get("session_id")] == query["session_id"]]
                found = [_described(job) | {"usage": self._usage(job)} for job in tagged]
                rows = found if query.get("sort") == ["ASC"] else found[::-1]
                return 200, {"jobs": rows[int(query.get("offset", [0])[0]) :], "count": len(found) + self.overcount}
            case _, "jobs", name, *part:
                for job in self.jobs:
                    if (job.id, job.instance) == (name, headers["Service-CRN"]):
                        return self._about(job, *part)
        return 404, {}

    def _accept(self, request, instance):
        most, window = self.rate
        if sum(time.monotonic() - arrival < window for arrival in self.arrivals) >= most:
            self.refusals += 1
            return 429, {}
        session = self.sessions.get(request.get("session_id"))
        if len(request["tags"]) > 5 or (session and (session.expired or not session.accepting_jobs)):
            return 400, {}
        self.arrivals.append(time.monotonic())
        program, device = Program(request["params"]), self.devices[request["backend"]]
        pause = device["configuration"]["default_rep_delay"] / 1e6 if program.rep_delay is None else program.rep_delay
        needs = self.overcharge * (2 + (pause + 0.0001) * program.executions)
        job = StoredJob(f"job-{len(self.jobs)}", request, program, instance, needs)
        job.reason = program.problem(device, self.most_executions, self.most_instructions)
        job.status = "Failed" if job.reason else "Queued"
        self.jobs.append(job)
        if session:
            session.jobs.append(job)
        self.most_queued = max(self.most_queued, len(self.with_status("Queued")))
        return 200, {"id": job.id, "backend": request["backend"]}

    def _about(self, job, part=None):
        pending = job.status in ("Queued", "Running")
        if part == "results":
            return job.result or (200, job.program.result(self.coin_flippers) if job.status == "Completed" else "")
        if part == "metrics":
            return 200, {"usage": self._usage(job)}
        if part == "cancel":
            job.status = "Cancelled" if pending else job.status
            return 204 if pending else 409, ""
        session = self.sessions.get(job.request.get("session_id"))
        if session and session.expired and job.status == "Queued":
            job.status, job.reason = "Cancelled", "Session closed"
        elif pending and not self.queue_frozen:
            job.looks += 1
            job.status = {3: "Running", 4: "Completed"}.get(job.looks, job.status)
            if job.status == "Completed" and self.enforces_limits and job.needs > (job.limit or job.needs):
                job.status, job.reason, job.reason_code = "Cancelled", "RAN TOO LONG", RAN_TOO_LONG
        if session and job.status in ("Running", "Completed"):
            session.started = session.started or time.time()
        return 200, _described(job)

    def _usage(self, job):
        pending = job.status in ("Queued", "Running") or self.usage_pending or job.id in self.pending_bills
        seconds, usage = 0 if pending else job.seconds, {"status": "pending" if pending else "complete"}
        if self.currency == "seconds":
            return usage | {"qpu_charge_time_seconds": seconds}
        units = {"value": seconds / SECONDS_PER_UNIT, "unit": "resource_units"}
        details = [units | {"metric": {"id": "qpu", "value": seconds}}] if self.currency == "units" else []
        return usage | units | {"details": details}


def _described(job):
    state = {"status": job.status, "reason": job.reason, "reason_code": job.reason_code}
    echoed = {key: job.request.get(key) for key in ("backend", "tags", "session_id")}
    return {"id": job.id, "program": {"id": "executor"}, "state": state, **echoed}


class _Handler(BaseHTTPRequestHandler):
    def _handle(self):
        server, url = self.server, urlparse(self.path)
        route = f"{self.command} {url.path.removeprefix(API)}"
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))

        def answer():
            with server.lock:
                return server.answer(route, parse_qs(url.query), body, self.headers)

        fault = server.due_fault(route)
        reply = answer() if fault and fault.after else None
        action = fault and (fault.action() if callable(fault.action) else fault.action)
        if action == "stall":
            server.stopped.wait()
        elif isinstance(action, int):
            # As a careless gateway might, it echoes the credentials.
            self._send(action, {"message": f"Injected for {self.headers['Authorization']} of {TOKEN}"})
        elif action != "drop":
            self._send(*(reply or answer()))

    do_GET = do_POST = do_PATCH = _handle

    def _send(self, status, content):
        data = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(data)))
        if status == 503:  # Shortens the client's own back-off.
            self.send_header("Retry-After", "1")
        self.end_headers()
        self.wfile.write(data)

    def log_message(self, *_):
        pass
