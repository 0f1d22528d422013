"""The parts of Braket, S3 and STS that the plugin uses, served over HTTP to the real clients."""

import json
import re
import threading
from collections import Counter
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from socketserver import TCPServer, ThreadingMixIn
from urllib.parse import unquote, urlsplit

import numpy as np
from braket.default_simulator import StateVectorSimulation
from braket.default_simulator.gate_operations import BRAKET_GATES

from qarima import get_backend

QPU = "arn:aws:braket:us-west-1::device/qpu/acme/One"
SIMULATOR = "arn:aws:braket:::device/quantum-simulator/amazon/sv1"
PROGRAM, PROGRAM_SET = "braket.ir.openqasm.program", "braket.ir.openqasm.program_set"
GATE = r"^(\w+)(?:\((.*)\))? (q\[.*);$"
ACCOUNT = "000000000000"
PER_TASK, PER_SHOT = 0.30, 0.000425
STATUS_CODES = {"ThrottlingException": 429, "InternalServiceException": 500, "ResourceNotFoundException": 404}
QPU_OPTIONS = {"device": QPU, "price_per_task": PER_TASK, "poll_seconds": 0.001}


def managed(**options):
    return get_backend("braket", **QPU_OPTIONS | options)


class RefusedError(Exception):
    """An AWS error code, and a message."""


class StandIn:
    def __init__(self):
        self.gates = ["ry", "h", "cnot", "cswap"]
        self.qubits, self.shots_range = 20, [1, 50_000]
        self.program_sets = {"maximumExecutables": 100, "maximumTotalShots": 200_000}
        self.cost = {"price": PER_SHOT, "unit": "shot"}
        self.gives_shares, self.milliseconds = False, 20
        self.honours_tokens, self.lists_tasks = True, True
        self.polls_in_queue = 0
        self.fates = {}
        """By a task's number: FAILED, CANCELLED, or with its first circuit lost, "partial" or "partly cancelled"."""
        self.provider, self.gate_shots = "Acme", None
        self.forgotten = set()
        """The numbers of tasks that are over 90 days old."""
        self.faults = {}
        """By operation and its count from 0: an error code. At "created", the task exists but the answer is lost."""
        self.tasks, self.files, self.requests = [], {}, Counter()
        self.most_in_flight, self.own_errors = 0, []
        self._random, self._lock = np.random.default_rng(0), threading.Lock()

    def __enter__(self):
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.stand_in = self
        self.url = f"http://127.0.0.1:{self._server.server_address[1]}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    @property
    def labels(self):
        return [task["tags"]["qarima-task"] for task in self.tasks]

    @property
    def billed(self):
        return sum(PER_TASK + PER_SHOT * task["ran"] for task in self.tasks if task["ran"])

    def answer(self, method, path, body):
        with self._lock:
            match method, path.strip("/").split("/", 1):
                case "GET", ["device", arn]:
                    return self._device(arn)
                case "POST", ["quantum-task"]:
                    return self._create(json.loads(body))
                case "POST", ["quantum-tasks"]:
                    return self._search(json.loads(body))
                case "GET", ["quantum-task", arn]:
                    return self._poll(arn)
                case "POST", [""]:
                    result = f"<GetCallerIdentityResult><Account>{ACCOUNT}</Account></GetCallerIdentityResult>"
                    return f"<GetCallerIdentityResponse>{result}</GetCallerIdentityResponse>"
                case "PUT", [_]:
                    return ""
                case "GET", [bucket, key]:
                    if (bucket, key) not in self.files:
                        raise RefusedError("NoSuchKey", "The specified key does not exist.")
                    return self.files[bucket, key]
            raise NotImplementedError(method, path)

    def _count(self, operation):
        self.requests[operation] += 1
        if code := self.faults.get((operation, self.requests[operation] - 1)):
            raise RefusedError(code, "As the test has arranged.")

    def _device(self, arn):
        self._count("device")
        actions = {PROGRAM: {"actionType": PROGRAM, "version": ["1"], "supportedOperations": self.gates}}
        if self.program_sets:
            actions[PROGRAM_SET] = {"actionType": PROGRAM_SET, "version": ["1"], **self.program_sets}
        capabilities = {
            **_header("device_schema.simulators.gate_model_simulator_device_capabilities"),
            "service": {"executionWindows": [], "shotsRange": self.shots_range, "deviceCost": self.cost},
            "action": actions if self.gates else {},
            "paradigm": {"qubitCount": self.qubits},
            "deviceParameters": {},
        }
        return {
            "deviceArn": arn,
            "providerName": self.provider,
            "deviceName": "One",
            "deviceType": "QPU" if arn == QPU else "SIMULATOR",
            "deviceStatus": "ONLINE",
            "deviceCapabilities": json.dumps(capabilities),
        }

    def _create(self, request):
        self._count("create")
        for task in self.tasks if self.honours_tokens else ():
            if task["clientToken"] == request["clientToken"]:
                return {"quantumTaskArn": task["quantumTaskArn"]}
        action, number = json.loads(request["action"]), len(self.tasks)
        programs = [(program["source"], _input_sets(program)) for program in action.get("programs", [action])]
        circuits = sum(len(input_sets) for _, input_sets in programs)
        self._validate("programs" in action, circuits, request["shots"])
        gates = len(re.findall(GATE, programs[0][0], re.MULTILINE))
        if self.gate_shots and gates * request["shots"] > self.gate_shots:
            raise RefusedError("ValidationException", "The task exceeds the gateshot limit.")
        created = datetime(2030, 1, 1, tzinfo=UTC) + timedelta(minutes=number)
        task = request | {
            "quantumTaskArn": f"arn:aws:braket:us-west-1:{ACCOUNT}:quantum-task/{number}",
            "outputS3Directory": f"{request['outputS3KeyPrefix']}/{number}",
            "createdAt": created.isoformat(),
            "status": "QUEUED",
            "circuits": circuits,
            "polls": 0,
            "ran": 0,
        }
        self.tasks.append(task)
        self.most_in_flight = max(self.most_in_flight, sum(task["status"] == "QUEUED" for task in self.tasks))
        if self.fates.get(number) not in ("FAILED", "CANCELLED"):
            self._run(task, programs, "programs" in action, partial=number in self.fates)
        self._count("created")
        return {"quantumTaskArn": task["quantumTaskArn"]}

    def _validate(self, is_set, circuits, shots):
        valid = shots % circuits == 0 and self.shots_range[0] <= shots // circuits <= self.shots_range[1]
        if is_set:
            sets = self.program_sets
            valid = valid and sets and circuits <= sets["maximumExecutables"]
            valid = valid and sets.get("minimumTotalShots", 1) <= shots <= sets["maximumTotalShots"]
        if not valid:
            raise RefusedError("ValidationException", f"{circuits} circuits with {shots} shots are not allowed.")

    def _run(self, task, programs, is_set, partial):
        bucket, folder, shots = task["outputS3Bucket"], task["outputS3Directory"], task["shots"] // task["circuits"]
        results = [[self._measure(source, inputs, shots) for inputs in input_sets] for source, input_sets in programs]
        task["ran"] = task["shots"] - partial * shots
        identity = {"id": task["quantumTaskArn"], "deviceId": task["deviceArn"]}
        if not is_set:
            self.files[bucket, f"{folder}/results.json"] = {
                **_header("task_result.gate_model_task_result"),
                **results[0][0],
                "taskMetadata": {**identity, "shots": shots},
                "additionalMetadata": {
                    "action": json.loads(task["action"]),
                    "simulatorMetadata": {"executionDuration": self.milliseconds},
                },
            }
            return
        files = {}
        for number, (circuits, program) in enumerate(zip(results, json.loads(task["action"])["programs"], strict=True)):
            for index, circuit in enumerate(circuits):
                result = _header("task_result.program_set_executable_result") | circuit
                if partial and index == 0:
                    failure = {"failureReason": "A qubit drifted.", "retryable": True, "category": "DEVICE"}
                    result = _header("task_result.program_set_executable_failure") | {"failureMetadata": failure}
                files[f"programs/{number}/executables/{index}.json"] = result | {"inputsIndex": index}
            files[f"programs/{number}/source.json"] = program
            files[f"programs/{number}/results.json"] = {
                **_header("task_result.program_result"),
                "executableResults": [f"executables/{index}.json" for index in range(len(circuits))],
                "source": "source.json",
                "additionalMetadata": {"simulatorMetadata": {"executionDuration": self.milliseconds}},
            }
        files["metadata.json"] = {
            **_header("task_result.program_set_task_metadata"),
            **identity,
            "requestedShots": task["shots"],
            "successfulShots": task["ran"],
            "programMetadata": [{"executables": [{}] * len(circuits)} for circuits in results],
            "totalFailedExecutables": int(partial),
        }
        files["results.json"] = {
            **_header("task_result.program_set_task_result"),
            "programResults": [f"programs/{number}/results.json" for number in range(len(results))],
            "taskMetadata": "metadata.json",
            "s3Location": [bucket, folder],
        }
        self.files |= {(bucket, f"{folder}/{name}"): content for name, content in files.items()}

    def _measure(self, source, inputs, shots):
        """Reads the OpenQASM with a pattern, because the SDK's parser takes 30 times as long as the simulation."""
        width, operations = int(re.search(r"qubit\[(\d+)\]", source)[1]), []
        for name, angle, targets in re.findall(GATE, source, re.MULTILINE):
            if name not in self.gates:
                raise RefusedError("ValidationException", f"The gate {name} is not supported.")
            angles = [float(inputs.get(angle, angle))] if angle else []
            operations.append(BRAKET_GATES[name]([int(qubit) for qubit in re.findall(r"\d+", targets)], *angles))
        simulation = StateVectorSimulation(width, 0, 1)
        simulation.evolve(operations)
        outcomes = self._random.choice(1 << width, shots, p=simulation.probabilities)
        # The last qubit comes first, so that a reader must go by measuredQubits.
        bits, result = (outcomes[:, None] >> np.arange(width)) & 1, {"measuredQubits": list(range(width))[::-1]}
        if not self.gives_shares:
            return result | {"measurements": bits.tolist()}
        seen = Counter("".join(map(str, shot)) for shot in bits)
        return result | {"measurementProbabilities": {key: round(count / shots, 3) for key, count in seen.items()}}

    def _poll(self, arn):
        self._count("poll")
        number = int(arn.rsplit("/", 1)[1])
        if number in self.forgotten:
            raise RefusedError("ResourceNotFoundException", "Quantum task not found.")
        task = self.tasks[number]
        task["polls"] += 1
        if task["polls"] > self.polls_in_queue:
            fate = self.fates.get(number, "COMPLETED")
            task["status"] = {"partial": "COMPLETED", "partly cancelled": "CANCELLED"}.get(fate, fate)
        reason = {"failureReason": "The fridge warmed up."} if task["status"] == "FAILED" else {}
        return _summary(task) | reason | {"numSuccessfulShots": task["ran"]}

    def _search(self, request):
        self._count("search")
        found = self.tasks[::-1] if self.lists_tasks else []
        for rule in request["filters"]:
            (value,) = rule["values"]
            if (rule["name"], rule["operator"]) == ("createdAt", "GTE"):
                since = datetime.fromisoformat(value)
                found = [task for task in found if datetime.fromisoformat(task["createdAt"]) >= since]
            else:
                assert (rule["name"], rule["operator"]) == ("deviceArn", "EQUAL")
                found = [task for task in found if task["deviceArn"] == value]
        start = int(request.get("nextToken", 0))
        end = start + 4  # Short pages make every search turn some.
        more = {"nextToken": str(end)} if end < len(found) else {}
        return {"quantumTasks": [_summary(task) for task in found[start:end]], **more}


def _header(name):
    return {"braketSchemaHeader": {"name": f"braket.{name}", "version": "1"}}


def _summary(task):
    fields = "quantumTaskArn status deviceArn shots outputS3Bucket outputS3Directory createdAt tags"
    return {field: task[field] for field in fields.split()}


def _input_sets(program):
    inputs = program.get("inputs") or {}
    columns = [np.atleast_1d(values) for values in inputs.values()]
    return [dict(zip(inputs, row, strict=True)) for row in zip(*columns, strict=True)] or [{}]


class _Server(ThreadingMixIn, HTTPServer):
    daemon_threads = True
    request_queue_size = 64
    server_bind = TCPServer.server_bind  # HTTPServer's own looks up the host's name.


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def respond(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        status, code = 200, None
        try:
            answer = self.server.stand_in.answer(self.command, unquote(urlsplit(self.path).path), body)
        except RefusedError as refusal:
            code, message = refusal.args
            status, answer = STATUS_CODES.get(code, 400), {"message": message}
            if code == "NoSuchKey":
                status, answer = 404, f"<Error><Code>{code}</Code><Message>{message}</Message></Error>"
        except Exception as error:
            self.server.stand_in.own_errors.append(error)
            status, answer = 400, {"message": repr(error)}
        content = (answer if isinstance(answer, str) else json.dumps(answer)).encode()
        self.send_response(status)
        if code:
            self.send_header("x-amzn-ErrorType", code)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = respond

    def log_message(self, *_):
        pass
