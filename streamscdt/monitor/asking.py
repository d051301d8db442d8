"""Reading and checking what a request asks for."""

import json
from collections.abc import Collection
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request

from streamscdt.common.labels import Label, checked_name
from streamscdt.errors import InputError

MAX_BODY_BYTES = 64 * 1024
_MAX_NUMBER = 1e15


class Asked:
    """The fields of a JSON object or of a query string. Each getter gives None for one that is absent."""

    def __init__(self, fields: dict[str, Any], known: Collection[str], *, in_query: bool = False) -> None:
        if strange := [name for name in fields if name not in known]:
            raise InputError(
                f"There is no field {strange[0]!r}. The fields are: {', '.join(known) or 'none'}."
            )
        self._fields, self._in_query = fields, in_query

    def text(self, name: str) -> str | None:
        return self._typed(name, str, "text")

    def flag(self, name: str) -> bool | None:
        if self._in_query and self._fields.get(name) in ("true", "false"):
            return bool(self._fields[name] == "true")
        return self._typed(name, bool, "true or false")

    def number(self, name: str) -> float | None:
        value = self._fields.get(name)
        if value is None:
            return None
        try:
            if type(value) in (int, float) or self._in_query:
                number = float(value)
                if abs(number) <= _MAX_NUMBER:
                    return number
        except (ValueError, OverflowError):
            pass
        raise InputError(f"{name!r} must be a finite number.")

    def ids(self, name: str) -> list[int] | None:
        ids = self._fields.get(name)
        if ids is not None and not (isinstance(ids, list) and ids and all(type(id_) is int for id_ in ids)):
            raise InputError(f"{name!r} must be a list of one or more ids.")
        return ids and list(dict.fromkeys(ids))

    def label(self) -> str:
        if (label := self.text("label")) is None:
            raise InputError("The request needs a 'label'.")
        return checked_name(label)

    def labels(self, name: str) -> list[Label]:
        """A name may be empty here, as in a labels file."""
        labels = []
        for row in self._typed(name, list, "a list of labels") or []:
            one = Asked(row if isinstance(row, dict) else {}, ("start", "end", "label"))
            start, end, text = one.number("start"), one.number("end"), one.text("label")
            if start is None or end is None or text is None:
                raise InputError(f"Each label in {name!r} needs 'start', 'end' and 'label'.")
            labels.append(Label(start, end, text and checked_name(text)))
        return labels

    def examples(self) -> list[int] | str:
        chosen = self._fields.get("examples")
        if isinstance(chosen, str):
            return chosen
        if (ids := self.ids("examples")) is None:
            raise InputError("The request needs 'examples': a list of ids, or a label.")
        return ids

    def _typed(self, name: str, kind: type, wording: str) -> Any:
        value = self._fields.get(name)
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{name!r} must be {wording}.")
        return value


def json_object(text: str | bytes) -> dict[str, Any]:
    try:
        fields = json.loads(text)
    except (ValueError, RecursionError):
        fields = None
    if not isinstance(fields, dict):
        raise InputError("The request must be one JSON object.")
    return fields


async def read_request(request: Request, known: Collection[str]) -> Asked:
    if request.method != "POST":
        fields = {name: value for name, value in request.query_params.items() if name != "token"}
        return Asked(fields, known, in_query=True)
    # No form can send this type, which is a second barrier to other sites.
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Send JSON, with the header Content-Type: application/json.")
    body = bytearray()
    async for part in request.stream():
        body += part
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"A request has at most {MAX_BODY_BYTES} bytes.")
    return Asked(json_object(bytes(body) or b"{}"), known)
