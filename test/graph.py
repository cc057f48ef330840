"""Real nodes in real processes, on a ROS domain that no other test uses."""

import fcntl
import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
import yaml

from builders import ROOT

PLANNERS = ("map", "paths", "tour", "motion")
PATIENCE = 240  # For what is sure to happen [s]. A first start compiles.

_domains = itertools.cycle(range(30, 100))


def wait_for(condition, what="it"):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"{what} did not happen"
        time.sleep(0.02)
    return found


@contextmanager
def refused(code, words, goals=()):
    """Expect a request to fail with the code of this name."""
    from ptsp_planner.msg import ErrorCode

    from ptsp_planner.ros import RequestError

    with pytest.raises(RequestError, match=words) as caught:
        yield caught
    assert (caught.value.code, caught.value.goals) == (getattr(ErrorCode, code), goals)


class Graph:
    """Starts processes, clients and observers, and ends them all."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.processes, self.closers = folder, {}, ExitStack()
        for domain in _domains:  # Other runs of the tests on this machine hold locks too.
            lock = Path(tempfile.gettempdir(), f"ptsp-domain-{os.getuid()}-{domain}").open("w")  # noqa: SIM115
            try:
                fcntl.flock(self.closers.enter_context(lock), fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                continue
        monkeypatch.setenv("ROS_DOMAIN_ID", str(domain))
        monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        monkeypatch.setenv("ROS_LOG_DIR", str(folder / "ros"))
        monkeypatch.delenv("ROS_STATIC_PEERS", raising=False)

    def run(self, name, *command, one_cpu=False):
        with (self.folder / f"{name}.log").open("w") as log:
            process = subprocess.Popen(
                list(map(str, command)), stdout=log, stderr=log, start_new_session=True
            )
        if one_cpu:
            os.sched_setaffinity(process.pid, {min(os.sched_getaffinity(0))})
        self.processes[name] = process
        return process

    def start(self, *roles, one_cpu=False, arguments=(), **parameters):
        """Each node takes those of the parameters that it has.

        The motion node skips its slow warm-up, unless the test passes `warm_up=True`.
        """
        parameters = {"warm_up": False} | parameters
        values = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
        for role in roles:
            file = self.folder / f"{role}.params"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": values}}))
            command = sys.executable, "-m", "ptsp_planner.ros", role, "--ros-args"
            self.run(role, *command, "--params-file", file, *arguments, one_cpu=one_cpu)

    def ptsp(self, *arguments):
        return self.run("ptsp", sys.executable, ROOT / "scripts/ptsp", "ros", *arguments)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def wait_for_log(self, name, words, times=1):
        def seen():
            ended = self.processes[name].poll() is not None
            found = self.log(name).count(words) >= times
            assert found or not ended, self.log(name)
            return found

        wait_for(seen, words)

    def interrupt(self, name):
        """Ctrl-C, as a terminal sends it. Returns the exit status."""
        os.killpg(self.processes[name].pid, signal.SIGINT)
        return self.processes[name].wait(PATIENCE)

    def client(self, **options):
        from ptsp_planner.ros import Client

        return self.closers.enter_context(Client(**{"patience": PATIENCE} | options))

    def observer(self, namespace=""):
        return self.closers.enter_context(_observer(namespace))

    def close(self):
        self.closers.close()
        for process in self.processes.values():
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGCONT)
                os.killpg(process.pid, signal.SIGTERM)
        for name, process in self.processes.items():
            try:
                process.wait(20)
            except subprocess.TimeoutExpired:
                os.killpg(process.pid, signal.SIGKILL)
            print(f"--- {name}\n{self.log(name)}")


@contextmanager
def _observer(namespace):
    from ptsp_planner.ros.node_runner import NodeRunner

    with NodeRunner("observer", [], namespace=namespace) as runner:
        runner.start()
        yield Observer(runner)


class Observer:
    """A plain node, which stands for RViz, Nav2 or a user's own."""

    def __init__(self, runner):
        self.runner, self.node = runner, runner.node

    def listen(self, kind, topic, qos=100):
        """A list that fills with messages."""
        heard = []
        self.runner.soon(
            lambda: self.node.create_subscription(kind, topic, heard.append, qos)
        ).result()
        return heard

    def speaker(self, kind, topic, qos=100, listeners=1):
        """A function that publishes."""
        publisher = self.node.create_publisher(kind, topic, qos)
        wait_for(lambda: publisher.get_subscription_count() >= listeners, f"listening to {topic}")
        return publisher.publish

    def meet(self, role):
        """Wait until this node and that one have discovered each other, which may take seconds.

        Without this, a short drive can end before the observer receives any of its commands.
        """
        from rcl_interfaces.srv import ListParameters

        self.call(ListParameters, f"ptsp_{role}/list_parameters")

    def call(self, kind, service, request=None):
        client = self.runner.soon(lambda: self.node.create_client(kind, service)).result()
        wait_for(client.service_is_ready, service)
        for _ in range(PATIENCE // 30):  # DDS drops an answer to a client that it has yet to find.
            if (response := client.call(request or kind.Request(), timeout_sec=30)) is not None:
                return response
        raise AssertionError(f"{service} did not answer")
