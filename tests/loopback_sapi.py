"""A stand-in for D-Wave's Solver API on 127.0.0.1, for the real client to talk to.

Its answers come from simulated annealing and its timings are made up: they are no QPU results.
"""

import base64
import hashlib
import json
import threading
import zlib
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import dimod
import dwave.graphs
import numpy as np
from dwave.cloud.testing import mocks
from dwave.samplers import SimulatedAnnealingSampler

TOKEN = "loopback-0nly-t0ken"
QUOTA_MESSAGE = "insufficient remaining solver access time"

_QPU_PARAMETERS = (
    *("num_reads", "annealing_time", "anneal_schedule", "auto_scale", "label"),
    *("initial_state", "reinitialize_state", "fast_anneal"),
)
# The limits are the examples in D-Wave's documentation.
HYBRID = mocks.hybrid_bqm_solver_data(
    name="loopback_hybrid",
    minimum_time_limit=[[1, 3.0], [1024, 3.0], [4096, 10.0], [10_000, 40.0]],
    maximum_number_of_variables=1_000_000,
    maximum_number_of_biases=200_000_000,
)


def access_seconds(reads):
    """The QPU time that the server claims for a submission."""
    return 0.015 + 1e-4 * reads


@cache
def _chip(topology, size, dead_share=0.0):
    make_graph, shape, coupling_limit = {
        "pegasus": (dwave.graphs.pegasus_graph, [size], "per_qubit_coupling_range"),
        "zephyr": (dwave.graphs.zephyr_graph, [size, 4], "per_group_coupling_range"),
    }[topology]
    graph = make_graph(*shape)
    qubits = sorted(graph.nodes)
    dead = np.random.default_rng(0).choice(qubits, int(dead_share * len(qubits)), replace=False)
    graph.remove_nodes_from(dead)
    return mocks.structured_solver_data(
        name=f"loopback_{topology}",
        graph_id=f"{topology}_{len(graph)}",
        qubits=sorted(graph.nodes),
        couplers=sorted(map(sorted, graph.edges)),
        num_qubits=qubits[-1] + 1,
        topology={"type": topology, "shape": shape},
        parameters=dict.fromkeys(_QPU_PARAMETERS, ""),
        problem_timing_data=mocks.qpu_problem_timing_data(),
        fast_anneal_time_range=[0.005, 2000.0],
        problem_run_duration_range=[0.0, 1e6],
        **{coupling_limit: [-13.0, 10.0]},
    )


class LoopbackSapi:
    """Serves `chip` and `HYBRID`, and lists `other_chips`. `submissions` has every problem."""

    def __init__(self):
        self.token = TOKEN
        self.submissions = []
        self.requests = []
        self.queued = False  # Whether an answer has to be polled for.
        self.poll_failures = []  # The next requests for answers: a status, or None to hang up.
        self.other_chips = []
        self.on_upload = lambda: None  # Called while a hybrid problem's file is arriving.
        self.use_chip("pegasus", 4)
        self.fail(None)
        self._statuses, self._uploads = {}, {}
        self._closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.sapi = self
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def use_chip(self, topology, size):
        """Serve a perfect graph. Pegasus 4 holds 36 variables, Pegasus 10 108, Zephyr 2 24."""
        self.chip = _chip(topology, size)
        self.chip_name = self.chip["identity"]["name"]

    def list_chip(self, topology, size, dead_share):
        """Offer another chip, with dead qubits. It takes no problems."""
        self.other_chips.append(_chip(topology, size, dead_share))
        return self.other_chips[-1]["identity"]["name"]

    def fail(self, failure, *, from_submission=1):
        """Fail in this way from now on, or no longer if `failure` is None.

        On connecting: "no chips", "chip offline" or "silent". On each submission from the given
        one, counting from the server's first: "offline", "quota", "dropped", "stuck", "hung",
        "garbled", "no samples", "invalid" or an HTTP status.
        """
        self._failure, self._first_failing = failure, from_submission

    def close(self):
        self._closing.set()
        self._server.shutdown()
        self._server.server_close()

    def get(self, url):
        """The status and body that answer a GET, or None to hang up."""
        path = url.path.strip("/")
        if self._failure == "silent":
            return self._hang()
        chip = self.chip | {"status": "OFFLINE" if self._failure == "chip offline" else "ONLINE"}
        chips = {each["identity"]["name"]: each for each in [chip, *self.other_chips, HYBRID]}
        folder, _, name = path.rpartition("/")
        if path == "sapi/solvers/remote":
            return 200, [] if self._failure == "no chips" else list(chips.values())
        if folder == "sapi/solvers/remote" and name in chips:
            return 200, chips[name]
        if name == "status":
            parts = self._uploads[folder.rpartition("/")[2]]
            listed = [
                {"part_number": number, "checksum": hashlib.md5(part).hexdigest()}
                for number, part in parts.items()
            ]
            return 200, {"status": "UPLOAD_IN_PROGRESS", "parts": listed}
        if path.startswith("sapi/problems") and self.poll_failures:
            code = self.poll_failures.pop(0)
            return code and _error(code, "not now")
        if folder == "sapi/problems":
            return 200, self._statuses[name]
        if path == "sapi/problems":
            self._closing.wait(0.02)  # The client polls again at once.
            return 200, [self._statuses[key] for key in parse_qs(url.query)["id"][0].split(",")]
        return _error(404, "no such resource")

    def upload(self, path, body):
        """The status and body that answer each stage of a hybrid problem's upload."""
        match path.strip("/").split("/")[3:]:
            case []:
                self._uploads[key := f"upload-{len(self._uploads)}"] = {}
                return 200, {"id": key}
            case [key, "part", number]:
                self.on_upload()
                self._uploads[key][int(number)] = body
        return 200, {}

    def post(self, problem):
        """The status and body that answer a submission, or None to hang up."""
        self.submissions.append(problem)
        number = len(self.submissions)
        status = {"id": f"problem-{number}", "type": problem["type"], "solver": problem["solver"]}
        status["label"] = problem.get("label")
        pending = status | {"status": "PENDING"}
        match self._failure if number >= self._first_failing else None:
            case int(code):
                return _error(code, f"no service for {self.token}")  # As a careless proxy might.
            case "dropped":
                return None
            case "hung":
                return self._hang()
            case "quota":
                return 200, [_error(403, QUOTA_MESSAGE)[1]]
            case "garbled":
                pass
            case "offline":
                status |= {"status": "FAILED", "error_message": "Solver is offline"}
            case "invalid":
                status |= {"status": "FAILED", "error_message": "bad parameter"}
            case "stuck":
                status = pending
            case failure:
                answer = self._anneal(problem, seed=number, empty=failure == "no samples")
                status |= {"status": "COMPLETED", "answer": answer}
        self._statuses[status["id"]] = status
        return 200, [pending if self.queued else status]

    def model_of(self, problem):
        """A submitted problem as a model over qubits. Unused qubits have NaN for a bias."""
        if problem["type"] == "bqm":
            parts = self._uploads[problem["data"]["data"]]
            return dimod.BQM.from_file(b"".join(parts[number] for number in sorted(parts)))
        graph = self.chip["properties"]
        biases = zip(graph["qubits"], _decode(problem["data"]["lin"]), strict=True)
        linear = {qubit: bias for qubit, bias in biases if not np.isnan(bias)}
        couplers = [(u, v) for u, v in graph["couplers"] if u in linear and v in linear]
        quadratic = dict(zip(couplers, _decode(problem["data"]["quad"]), strict=True))
        return dimod.BinaryQuadraticModel(linear, quadratic, 0, dimod.SPIN)

    def _anneal(self, problem, *, seed, empty):
        model, parameters = self.model_of(problem), problem["params"]
        if problem["type"] == "bqm":
            samples = SimulatedAnnealingSampler().sample(model, num_sweeps=200, seed=seed)
            charged = 1e6 * parameters["time_limit"]
            samples = samples.truncate(0 if empty else 1)
            samples.info.clear()
            samples.info.update(qpu_access_time=4e4, charge_time=charged, run_time=charged)
            return {"format": "bq", "data": samples.to_serializable()}
        reads, settings = parameters["num_reads"], {"beta_range": (0.2, 10)}
        if start := parameters.get("initial_state"):  # The nearer s stays to 1, the colder it is.
            turn = min(s for _, s in parameters["anneal_schedule"])
            spins = [[start[qubit] for qubit in model.variables]] * reads
            beta = 0.2 / (1 - turn) ** 2
            settings = {"beta_range": (beta, max(beta, 10))}
            settings["initial_states"] = (np.array(spins, "i1"), list(model.variables))
        samples = SimulatedAnnealingSampler().sample(
            model, num_reads=reads, num_sweeps=100, seed=seed, **settings
        )
        record = samples.aggregate().record[: 0 if empty else None]
        order = np.argsort(samples.variables)
        return {
            "format": "qp",
            "num_variables": self.chip["properties"]["num_qubits"],
            "active_variables": _encode(sorted(samples.variables), "<i4"),
            "solutions": _encode(np.packbits(record.sample[:, order] > 0, axis=1), "u1"),
            "energies": _encode(record.energy, "<f8"),
            "num_occurrences": _encode(record.num_occurrences, "<i4"),
            "timing": {"qpu_access_time": 1e6 * access_seconds(reads)},
        }

    def _hang(self):
        self._closing.wait()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._respond(lambda sapi: sapi.get(urlsplit(self.path)))

    def do_POST(self):
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if "/multipart" in self.path:
            return self._respond(lambda sapi: sapi.upload(self.path, body))
        if self.headers["Content-Encoding"] == "deflate":
            body = zlib.decompress(body)
        (problem,) = json.loads(body)
        return self._respond(lambda sapi: sapi.post(problem))

    def do_PUT(self):
        self.do_POST()

    def _respond(self, route):
        sapi = self.server.sapi
        sapi.requests.append(f"{self.command} {self.path}")
        known = self.headers["X-Auth-Token"] == sapi.token
        reply = route(sapi) if known else _error(401, "unknown token")
        if reply is None:
            return
        body = json.dumps(reply[1]).encode()
        self.send_response(reply[0])
        # The client checks that it gets the version of the API that it asked for.
        self.send_header("Content-Type", self.headers["Accept"])
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


def _error(code, message):
    return code, {"error_code": code, "error_msg": message}


def _decode(text):
    return np.frombuffer(base64.b64decode(text), "<f8")


def _encode(values, dtype):
    return base64.b64encode(np.asarray(values, dtype).tobytes()).decode()
