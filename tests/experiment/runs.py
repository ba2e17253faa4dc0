"""Small whole runs, a reader of W&B's offline files, and a stand-in for its server."""

import json
import os
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
import wandb
from omegaconf import OmegaConf
from wandb.util import get_core_path

from contextlogit import ChoiceDataModule, ChoiceSets

KEY = "0" * 40


def trips(features, name="trips"):
    """400 sets of four, where a higher mean of the first feature lifts the second."""
    random = np.random.default_rng(0)
    x = random.normal(size=(400, 4, len(features))) + random.normal(size=(400, 1, len(features)))
    utility = -x[..., 0] + x[..., 1] * x[..., 0].mean(1, keepdims=True) + random.gumbel(size=(400, 4))
    choices = ChoiceSets(x.reshape(1600, -1), np.arange(0, 1601, 4), utility.argmax(1), features)
    return ChoiceDataModule(choices, name=name)


def small_config(features=("price", "speed"), **keys):
    """A run's config for `trips`. Its features keep their names, whatever those hold."""
    data = {"_target_": "tests.experiment.runs.trips", "features": list(features)}
    return OmegaConf.merge({"model": {"_target_": "contextlogit.LCL"}, "data": data}, keys)


def records(folder, *flags):
    """What the one W&B run in a run's folder recorded."""
    (path,) = folder.glob("wandb/offline-run-*/*.wandb")
    # What `wandb leet inspect` runs, without a second Python.
    command = [get_core_path(), "leet", "inspect", "--no-observability", "--json", *flags]
    command += ["--run-file", str(path), str(path.parents[1])]
    text = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return json.loads(text) if flags else [json.loads(line) for line in text.splitlines()]


def history(logged):
    return [record["history"]["item"] for record in logged if record["type"] == "history"]


@contextmanager
def no_account(home):
    """W&B as on a new machine. Its service ends afterwards, since it holds on to the variables it saw."""
    home.mkdir()
    wandb.teardown()
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith(("WANDB_", "XDG_", "NETRC")) and name != "WANDB_ERROR_REPORTING":
                patch.delenv(name)
        patch.setenv("HOME", str(home))
        try:
            yield patch
        finally:
            wandb.teardown()


@contextmanager
def stand_in(patch, answer):
    """Point W&B at loopback, and allow traffic. `answer` gives a request's status and JSON. Yields the requests."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            requests.append(json.loads(body) if self.path == "/graphql" else {"query": self.path})
            status, reply = answer(requests[-1])
            self.send_response(status)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(reply).encode())

        do_GET = do_POST

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        patch.setenv("WANDB_BASE_URL", f"http://127.0.0.1:{server.server_port}")
        patch.delenv("CONTEXTLOGIT_OFFLINE")
        try:
            yield requests
        finally:
            server.shutdown()


def refuse(request):
    return 401, {"errors": [{"message": "user is not logged in"}]}
