"""Runs docker-compose.yml without Docker: each service's own command and settings, as a plain process.

Only what a container would provide is replaced: addresses become free loopback ports, and volumes become
folders. Prometheus is also told to scrape every second. Grafana is not started.
"""

import json
import os
import re
import shutil
import subprocess
from contextlib import ExitStack

from tests.deploy.files import ROOT, SCRIPTS, image_environment, image_health_check, instructions, services
from tests.support.programs import program
from tests.support.redis_servers import free_port
from tests.support.service import environment, wait_for

PORTS = {"redis": 6379, "api": 8000, "prometheus": 9090, "alertmanager": 9093}
_IMAGE_ENTRYPOINTS = {"redis": [], "prometheus": ["prometheus"], "alertmanager": ["prometheus-alertmanager"]}


class Compose(ExitStack):
    def __init__(self, folder, variables):
        super().__init__()
        self._folder, self._variables = folder, variables
        self._services = services()
        self._ports = {str(port): str(free_port()) for port in PORTS.values()}
        self.processes = {}

    def url(self, name):
        return self.local(f"http://{name}:{PORTS[name]}")

    def log(self, name):
        return (self._folder / f"{name}.log").read_text()

    def volume(self, name):
        return self._folder / "volumes" / name

    def up(self, *profiles):
        for name in ("redis-server", "redis-cli", "prometheus", "prometheus-alertmanager"):
            program(name)
        for name, service in self._services.items():
            if name != "grafana" and set(service.get("profiles", ())) <= set(profiles):
                self._start(name)

    def healthy(self, name):
        _, shell = self._services[name].get("healthcheck", {}).get("test", (None, None))
        command = ["sh", "-c", shell] if shell else image_health_check()
        copied = {to: str(ROOT / source) for *_, source, to in map(str.split, instructions("COPY"))}
        command = [copied.get(word) or self.local(word) for word in command]
        return subprocess.run(command, env=self._environment(name), capture_output=True).returncode == 0

    def local(self, text, mounts=None):
        for name, port in PORTS.items():
            text = text.replace(f"{name}:{port}", f"127.0.0.1:{port}")
        text = re.sub(rf"\b({'|'.join(self._ports)})\b", lambda found: self._ports[found[1]], text)
        if mounts:
            text = re.sub(rf"(?<![\w/.-])({'|'.join(mounts)})\b", lambda found: str(mounts[found[1]]), text)
        return re.sub(r"\$\{(\w+):([-?])(.*?)\}", self._variable, text.replace("0.0.0.0", "127.0.0.1"))

    def _variable(self, found):
        name, operator, default = found.groups()
        return self._variables[name] if operator == "?" else self._variables.get(name, default)

    def _environment(self, name):
        service = self._services[name]
        settings = (image_environment() if "build" in service else {}) | service.get("environment", {})
        path = f"{SCRIPTS}{os.pathsep}{os.environ['PATH']}"
        return environment(PATH=path, **{key: self.local(value) for key, value in settings.items()})

    def _start(self, name):
        if name in self.processes:
            return
        service = self._services[name]
        for other, need in service.get("depends_on", {}).items():
            self._start(other)
            self._await(other, need["condition"])
        mounts = self._mount(service.get("volumes", ()))
        entrypoint = _IMAGE_ENTRYPOINTS.get(name, json.loads(instructions("ENTRYPOINT")[0]))
        command = [
            self.local(word, mounts) for word in service.get("entrypoint", entrypoint) + service["command"]
        ]
        self.processes[name] = []
        for _ in range(service.get("deploy", {}).get("replicas", 1)):
            with (self._folder / f"{name}.log").open("ab") as log:
                process = subprocess.Popen(
                    command, env=self._environment(name), cwd=self._folder, stdout=log, stderr=log
                )
            self.processes[name].append(process)
            self.callback(process.wait)
            self.callback(process.kill)

    def _await(self, name, condition):
        (process,) = self.processes[name]
        if condition == "service_completed_successfully":
            assert process.wait() == 0, self.log(name)
        else:
            wait_for(lambda: process.poll() is not None or self.healthy(name))
            assert process.poll() is None, self.log(name)

    def _mount(self, volumes):
        sources = {inside: source for source, inside, *_ in (volume.split(":") for volume in volumes)}
        mounts = {inside: self.volume(source) for inside, source in sources.items()}
        for inside, source in sources.items():
            mounts[inside].mkdir(parents=True, exist_ok=True)
            if source.startswith("./"):
                shutil.copytree(ROOT / source, mounts[inside], dirs_exist_ok=True)
                for file in mounts[inside].iterdir():
                    text = file.read_text().replace("_interval: 15s", "_interval: 1s")
                    file.write_text(self.local(text, mounts))
        return mounts
