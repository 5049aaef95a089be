"""How every module of routes begins."""

from fastapi import APIRouter

NOT_APPLIED_YET = "It is on disk, and takes effect when a worker gets to it."


def router_for(tag: str) -> APIRouter:
    """A function's name is its operation's id, and so the method's name in a generated client."""
    return APIRouter(tags=[tag], generate_unique_id_function=lambda route: route.name)
