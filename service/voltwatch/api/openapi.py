"""The OpenAPI document. Routes read their own bodies, so they describe them with the functions here."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute
from pydantic import BaseModel

from voltwatch.api import examples, problems
from voltwatch.api.access import role_of
from voltwatch.api.parameters import FEEDER_DESCRIPTION
from voltwatch.formats.options import ReadOptions

Json = dict[str, Any]

_SCHEMA_PATH = "#/components/schemas/{model}"
_REFUSALS = {
    401: "There is no token, or it is not known.",
    403: "The token has the wrong role; or no token is configured, and the request is not from this machine.",
    404: "There is no such thing.",
    408: "The body stopped coming.",
    409: "The request contradicts an earlier one.",
    413: "The request is past a stated limit.",
    422: "A parameter or the body cannot be used.",
    429: "There is no room just now. Send the same again after `Retry-After`.",
    503: "Redis is away or full. Send the same again after `Retry-After`.",
}
_OF_ANY_BODY = (408, 413, 422, 429)


def refusals(*statuses: int) -> dict[int | str, Json]:
    content = {problems.MEDIA_TYPE: {"schema": {"$ref": _SCHEMA_PATH.format(model="ProblemDocument")}}}
    return {str(status): {"description": _REFUSALS[status], "content": content} for status in statuses}


def json_body(model: type[BaseModel], example: Json) -> Json:
    return {"requestBody": {"content": {"application/json": {"schema": _schema(model), "example": example}}}}


def file_body(shown: examples.Examples, model: type[BaseModel]) -> Json:
    """A body for the readers, whose options are its query parameters."""
    content: Json = {
        media_type: {
            "schema": {"type": "string"},
            "examples": {title: {"value": value} for title, value in titled.items()},
        }
        for media_type, titled in shown.items()
    }
    content["application/json"]["schema"] = _schema(model)
    content["application/octet-stream"] = {"schema": {"type": "string", "format": "binary"}}
    description = "The format, and gzip, are recognised from the bytes, whatever the `Content-Type` says."
    return {
        "requestBody": {"required": True, "description": description, "content": content},
        "parameters": [
            # No default is shown, since /docs would send it, and it would go before the service's own.
            {
                "name": name,
                "in": "query",
                "description": field["description"],
                "schema": _not_null(field | {"default": None}),
            }
            for name, field in ReadOptions.model_json_schema()["properties"].items()
        ],
    }


def document(app: FastAPI) -> Json:
    whole = get_openapi(title=app.title, version=app.version, description=app.description, routes=app.routes)
    schemas = whole["components"]["schemas"]
    schemas["ProblemDocument"] = problems.ProblemDocument.model_json_schema()
    for name in ("HTTPValidationError", "ValidationError"):
        schemas.pop(name, None)
    for route in app.routes:
        if isinstance(route, APIRoute) and route.include_in_schema:
            for method in route.methods or ():
                _complete(whole["paths"][route.path_format][method.lower()], route, schemas)
    for name, example in examples.SCHEMAS.items():
        schemas[name]["examples"] = [example]
    whole["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    return whole


def _complete(operation: Json, route: APIRoute, schemas: Json) -> None:
    """Add what follows from a route's role, path and body."""
    statuses = {403}
    if role := role_of(route):
        statuses |= {401, 422, 503}
        operation["security"] = [{"token": []}]
        operation["description"] = f"{operation.get('description', '')}\n\nRole: `{role}`.".lstrip()
    if "{" in route.path:
        statuses.add(404)
    if "{feeder}" in route.path and all(p["in"] != "path" for p in operation["parameters"]):
        feeder = {"name": "feeder", "in": "path", "required": True, "description": FEEDER_DESCRIPTION}
        operation["parameters"].insert(0, feeder | {"schema": {"type": "string"}})
    if body := operation.get("requestBody"):
        statuses.update(_OF_ANY_BODY)
        schema = body["content"]["application/json"]["schema"]
        for name, definition in schema.get("$defs", {}).items():
            schemas.setdefault(name, definition)
        body["content"]["application/json"]["schema"] = {k: v for k, v in schema.items() if k != "$defs"}
    for parameter in operation.get("parameters", ()):
        parameter["schema"] = _not_null(parameter["schema"])
        if (parameter["in"], parameter["name"]) == ("path", "feeder"):
            parameter["example"] = "north"
    operation["responses"] = dict(sorted((operation["responses"] | refusals(*statuses)).items()))


def _schema(model: type[BaseModel]) -> Json:
    return model.model_json_schema(ref_template=_SCHEMA_PATH)


def _not_null(schema: Json) -> Json:
    """A parameter can be left out, but a URL has no way to say null."""
    rest = {key: value for key, value in schema.items() if key != "anyOf" and value is not None}
    return rest | next((option for option in schema.get("anyOf", ()) if option.get("type") != "null"), {})
