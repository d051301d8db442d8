"""Serving the page from a thread, beside the streams that it shows."""

import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from streamscdt.common.extras import require
from streamscdt.common.signals import stopped_by_signals
from streamscdt.errors import StreamSCDTError, warn
from streamscdt.model.internals import warm_up
from streamscdt.model.model import Model
from streamscdt.monitor.address import listen
from streamscdt.monitor.board import Board
from streamscdt.monitor.player import Emit, Player, Reel
from streamscdt.sources.recording import Recording

if TYPE_CHECKING:
    from streamscdt.monitor.api import Api


class Monitor:
    """What a command tells the page. Nothing here waits for a browser."""

    def __init__(self, model: Model, board: Board, api: "Api", url: str) -> None:
        self._model, self._board, self._api = model, board, api
        self.url, self.feed, self.status = url, board.feed, board.status

    def play(
        self, recordings: Sequence[Recording], emit: Emit, *, speed: float | None, sensitivity: float
    ) -> dict[str, float]:
        """Play recordings side by side until Ctrl-C or SIGTERM, and return the seconds played of each.

        What is played twice is emitted once.
        """
        player = Player(self._board, speed or 1.0)
        self._board.set_sensitivity(sensitivity)
        with stopped_by_signals(player.stop):  # between two pushes, so no event is half written
            for recording in recordings:
                player.add(Reel(self._model, self._board, recording, emit))
            self._api.player = player
            warm_up(self._model)  # or the first teaching would wait for the compiler
            try:
                player.run()
            finally:
                for reel in player.reels.values():
                    if path := reel.labelling.file and reel.labelling.file.autosaved:
                        warn(f"The labels of {reel.recording.name} were not saved. They are kept in {path}.")
        return {source: reel.seconds_played() for source, reel in player.reels.items()}


@contextmanager
def serve(model: Model, address: str | None = None) -> Iterator[Monitor]:
    """Serve the page while the block runs, and print its address on standard error."""
    uvicorn, *_ = (require(name, "serve", "The live page") for name in ("uvicorn", "starlette", "websockets"))
    from streamscdt.monitor.api import Api
    from streamscdt.monitor.app import build_app
    from streamscdt.monitor.asking import MAX_BODY_BYTES
    from streamscdt.monitor.guard import Guard

    api = Api(model, board := Board())
    listener, access = listen(address)
    config = uvicorn.Config(
        Guard(build_app(api), access),
        lifespan="off",
        log_config=None,
        log_level="error",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=256,
        ws_max_size=MAX_BODY_BYTES,
        ws_per_message_deflate=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
    thread.start()
    try:
        while not server.started:
            thread.join(0.01)
            if not thread.is_alive():
                raise StreamSCDTError("The page's server did not start.")
        print(f"The live page is at {access.url}", file=sys.stderr, flush=True)
        yield Monitor(model, board, api, access.url)
    finally:
        if api.player:
            api.player.stop()
        server.should_exit = True
        thread.join(10)
        listener.close()
