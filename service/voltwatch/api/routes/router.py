"""How every module of routes begins."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

NOT_APPLIED_YET = "It is on disk, and takes effect when a worker gets to it."


class BareRoute(APIRoute):
    """For an endpoint and dependencies that take only the request. It skips FastAPI's work on parameters."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        checks = [each.call for each in self.dependant.dependencies if each.call]

        async def handle(request: Request) -> Response:
            for check in checks:
                await check(request)
            response: Response = await self.endpoint(request)
            return response

        return handle


def router_for(tag: str, route_class: type[APIRoute] = APIRoute) -> APIRouter:
    """A function's name is its operation's id, and so the method's name in a generated client."""
    return APIRouter(
        tags=[tag], route_class=route_class, generate_unique_id_function=lambda route: route.name
    )
