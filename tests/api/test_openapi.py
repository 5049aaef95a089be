import os
import subprocess
import sys

import pytest
from jsonschema import Draft202012Validator

from tests.api.rig import ADMIN_TOKEN, DURING_OUTAGE, counts, play
from tests.support.feeders import LIVE
from tests.support.service import RunningService
from voltwatch.api import examples


@pytest.fixture(scope="module")
def document(service):
    return service.client.get("/openapi.json").json()


def check(document, schema, value):
    Draft202012Validator(schema | {"components": document["components"]}).validate(value)


def examples_of(operation):
    for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
        for example in content.get("examples", {}).values():
            yield media_type, content["schema"], example["value"]
        if "example" in content:
            yield media_type, content["schema"], content["example"]


def test_every_operation_works_with_its_examples_and_keeps_to_its_schema(document, service, client, feeder):
    (alarm,) = play(service, feeder, LIVE, DURING_OUTAGE)
    operations = [(p, m, op) for p, methods in document["paths"].items() for m, op in methods.items()]
    tried = 0
    for path, method, operation in operations:
        if method == "delete" or path.endswith("/stream"):
            continue
        url = path.replace("{id}", alarm["id"]).replace("{feeder}", f"{feeder}-examples")
        bodies = list(examples_of(operation))
        assert bodies or "requestBody" not in operation, path
        for media_type, schema, body in bodies or [("text/plain", {}, "")]:
            check(document, schema, body)
            sent = {"content": body} if isinstance(body, str) else {"json": body}
            reply = client.request(method, url, headers={"content-type": media_type}, **sent)
            assert reply.is_success, (method, path, reply.text)
            promised = operation["responses"][str(reply.status_code)]["content"]
            schema = promised[reply.headers["content-type"].partition(";")[0]]["schema"]
            check(document, schema, reply.json() if "application/json" in promised else reply.text)
            if path.startswith("/v1/feeders") and path.endswith(("/readings", "/history")):
                assert counts(reply)[3] == 0, reply.text
            tried += 1
    assert tried > len(operations)


@pytest.mark.parametrize("name", examples.SCHEMAS)
def test_the_examples_of_replies_fit_their_schemas(document, name):
    schema = document["components"]["schemas"][name]
    check(document, schema, schema["examples"][0])


@pytest.mark.system
@pytest.mark.timeout(600)
def test_schemathesis_finds_no_500_and_no_reply_off_the_schema(tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    checks += ",response_headers_conformance,response_schema_conformance,unsupported_method,ignored_auth"
    with RunningService(tmp_path, token=ADMIN_TOKEN) as service:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"]
        command += ["--header", f"Authorization: Bearer {ADMIN_TOKEN}", "--checks", checks]
        # The stream never ends.
        command += ["--exclude-path", "/v1/events/stream", "--phases", "examples,coverage,fuzzing"]
        command += ["--seed", "1", "--max-examples", "10", "--suppress-health-check", "all"]
        env = os.environ | {"no_proxy": "127.0.0.1"}
        run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    assert run.returncode == 0, run.stdout + run.stderr
    assert "Traceback" not in service.log()
