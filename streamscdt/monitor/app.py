"""The routes: the page's files, the HTTP API, and the WebSocket that feeds the plot."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route, WebSocketRoute
from starlette.websockets import WebSocket, WebSocketDisconnect

from streamscdt.errors import InputError, StreamSCDTError
from streamscdt.monitor.api import FRAME_FIELDS, Api
from streamscdt.monitor.asking import Asked, json_object, read_request
from streamscdt.monitor.board import MissingError
from streamscdt.monitor.reports import Json

STATIC = Path(__file__).parent / "static"
# Not from `mimetypes`, whose answer for .js on Windows may be one that browsers refuse to run.
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def _encoded(answer: Json) -> str:
    return json.dumps(answer, allow_nan=False, separators=(",", ":"))


def _route(method: str, path: str, act: Callable[..., Json], *fields: str) -> Route:
    async def endpoint(request: Request) -> Response:
        asked = await read_request(request, fields)
        answer = await run_in_threadpool(lambda: _encoded(act(asked, **request.path_params)))
        return Response(answer, media_type="application/json")

    return Route(f"/api/{path}", endpoint, methods=[method])


def _file(url: str, path: Path) -> Route:
    async def endpoint(_: Request) -> Response:
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix])

    return Route(url, endpoint)


def _live(api: Api) -> WebSocketRoute:
    def frame(text: str) -> str:
        try:
            return _encoded(api.frame(Asked(json_object(text), FRAME_FIELDS)))
        except StreamSCDTError as error:
            return _encoded({"error": str(error)})

    async def endpoint(socket: WebSocket) -> None:
        """One frame for each request, so nothing piles up for a browser that is slow."""
        await socket.accept()
        with suppress(WebSocketDisconnect):
            while (message := await socket.receive())["type"] == "websocket.receive":
                await socket.send_text(await run_in_threadpool(frame, message.get("text") or ""))

    return WebSocketRoute("/api/live", endpoint)


async def _refuse(_: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        status, text, headers = error.status_code, error.detail, error.headers
    else:
        bad = isinstance(error, InputError | ClientDisconnect)
        status = 400 if bad else 404 if isinstance(error, MissingError) else 503
        text, headers = str(error), None
    return Response(_encoded({"error": text}), status, headers, "application/json")


def build_app(api: Api) -> Starlette:
    scene = "source", "whole"
    routes = [
        _file("/", STATIC / "index.html"),
        *(
            _file(f"/static/{path.name}", path)
            for path in STATIC.iterdir()
            if path.suffix in (".js", ".css", ".svg")
        ),
        _route("GET", "streams", api.streams),
        _route("GET", "samples", api.samples, *scene, "start", "end"),
        _route("GET", "sound", api.sound, "event", "example", *scene, "start", "end"),
        _route("GET", "events", api.events, *scene, "after"),
        _route("GET", "events/{id:int}", api.event),
        _route("GET", "groups", api.groups, *scene, "unlabelled"),
        _route("GET", "counts", api.counts, *scene),
        _route("GET", "next", api.next, *scene, "order", "after", "time", "label", "unknown", "named"),
        _route("GET", "labels", api.labels, "source"),
        _route("GET", "model", api.model),
        _route("GET", "examples", api.examples, "label", "before", "limit"),
        _route("GET", "examples/{id:int}", api.example),
        _route("GET", "suspects", api.suspects),
        _route("GET", "check", api.check),
        _route("POST", "teach", api.teach, "label", "events", *scene, "start", "end"),
        _route("POST", "rename", api.rename, "examples", "label"),
        _route("POST", "forget", api.forget, "examples"),
        _route("POST", "undo", api.undo, "own"),
        _route("POST", "replay", api.replay, "source", "position", "speed", "paused"),
        _route("POST", "sensitivity", api.sensitivity, "sensitivity"),
        _route("POST", "recording", api.recording, "source", "position", "again"),
        _route("POST", "labels", api.label, "label", "events", *scene, "start", "end"),
        _route("POST", "labels/edit", api.edit_labels, "source", "remove", "add", "overlay"),
        _route("POST", "labels/accept", api.accept, *scene, "start", "end"),
        _route("POST", "labels/save", api.save_labels, "source"),
        _route("POST", "labels/restore", api.restore_labels, "source"),
        _route("POST", "labels/discard", api.discard_labels, "source"),
        _live(api),
    ]
    handlers = dict.fromkeys((HTTPException, StreamSCDTError, ClientDisconnect), _refuse)
    return Starlette(routes=routes, exception_handlers=handlers)
