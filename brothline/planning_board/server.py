"""The board's web server, in a thread of its own so that a notebook stays usable."""

import asyncio
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from typing import Any
from weakref import WeakSet

from bokeh.document import Document
from bokeh.resources import Resources
from bokeh.server.tornado import BokehTornado
from bokeh.server.views.ws import WSHandler
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPHeaders, HTTPMessageDelegate, HTTPServerRequest
from tornado.ioloop import IOLoop
from tornado.netutil import bind_sockets
from tornado.web import OutputTransform, RequestHandler
from tornado.websocket import WebSocketClosedError

from brothline.inputs.limits import MOST_BYTES
from brothline.planning_board.guard import HEADERS, LOOPBACK, Guard
from brothline.planning_board.page.layout import Page
from brothline.planning_board.page.remote import Remote
from brothline.planning_board.state import State
from brothline.plantmodel.errors import InputError
from brothline.reporting.pages.work_page import work_page
from brothline.results.work_list.tables import saved_work_list

_MOST_MESSAGE_BYTES = MOST_BYTES * 3 // 2  # an upload grows by a third as text
_MOST_REQUEST_BYTES = 1 << 16  # uploads come over the page's socket, so no request has a body
# Bokeh's own token only names a page's session. It is the guard that admits a request.
_SESSION_TOKEN_SECONDS = 365 * 86400


class _Refused(RequestHandler):
    def initialize(self, cause: str) -> None:
        self._cause = cause

    def prepare(self) -> None:
        _fail(self, 403, self._cause)


class _Entrance(RequestHandler):
    def initialize(self, target: str) -> None:
        self._target = target

    def get(self) -> None:
        self.redirect(self._target)


class _WorkList(RequestHandler):
    def initialize(self, board: Remote) -> None:
        self._board = board

    async def get(self) -> None:
        if (draft := self._board.view.draft) is None:
            return _fail(self, 404, "There is no plan yet.")
        try:
            by = self.get_query_argument("by", "day")
            work = await asyncio.to_thread(saved_work_list, draft.solution, by)
        except InputError as error:
            return _fail(self, 400, str(error))
        self.write(await asyncio.to_thread(work_page, draft.scenario, work))
        return None


def _fail(handler: RequestHandler, status: int, text: str) -> None:
    handler.set_status(status)
    handler.set_header("Content-Type", "text/plain; charset=utf-8")
    handler.finish(text)


class _WithHeaders(OutputTransform):
    def transform_first_chunk(
        self, status_code: int, headers: HTTPHeaders, chunk: bytes, finishing: bool
    ) -> tuple[int, HTTPHeaders, bytes]:
        headers.update(HEADERS)
        # Back would bring a stored page whose session has ended. Bokeh's scripts may be stored.
        headers.setdefault("Cache-Control", "no-store")
        return status_code, headers, chunk


class _PageSocket(WSHandler):
    application: "_Application"
    _has_ended = False

    def check_origin(self, origin: str) -> bool:
        """The guard has checked it. Bokeh would go by a variable that may be for another app."""
        return True

    def open(self) -> None:
        self.application.sockets.add(self)
        super().open()

    def end(self) -> None:
        """Bokeh is about to drop the session, and would raise at what the page still sends."""
        self._has_ended = True
        self.close()

    async def on_message(self, message: str | bytes) -> None:
        if not self._has_ended:
            await super().on_message(message)

    def on_close(self) -> None:
        if not self._has_ended:
            super().on_close()

    async def send_message(self, message: Any) -> None:
        """A tab may be closed at any moment. Bokeh would warn of each message that misses it."""
        with suppress(WebSocketClosedError):
            await message.send(self)


class _Application(BokehTornado):
    def __init__(self, board: Remote, guard: Guard) -> None:
        def open_page(document: Document) -> None:
            Page(board, document)

        self._guard = guard
        self.sockets: WeakSet[_PageSocket] = WeakSet()
        super().__init__(
            open_page,
            prefix=guard.token,
            sign_sessions=False,
            session_token_expiration=_SESSION_TOKEN_SECONDS,
            extra_patterns=[("/work-list", _WorkList, {"board": board})],
            websocket_max_message_size_bytes=_MOST_MESSAGE_BYTES,
            use_index=False,
            ico_path="none",
            include_cookies=[],
            include_headers=[],
            transforms=[_WithHeaders],
        )

    def find_handler(self, request: HTTPServerRequest, **more: Any) -> HTTPMessageDelegate:  # type: ignore[override]
        """Every request passes here, the opening of the page's socket too."""
        token = request.path.lstrip("/").partition("/")[0]
        if is_entrance := request.path == "/":
            token = request.query_arguments.get("token", [b""])[0].decode(errors="replace")
        if cause := self._guard.refusal(request.headers, token):
            return self.get_handler_delegate(request, _Refused, {"cause": cause})
        if is_entrance:
            return self.get_handler_delegate(request, _Entrance, {"target": f"/{token}/"})
        delegate = super().find_handler(request, **more)
        if delegate.handler_class is WSHandler:
            delegate.handler_class = _PageSocket
        return delegate

    def resources(self, absolute_url: str | bool | None = None) -> Resources:
        """From the installed package, whatever Bokeh's environment variables say."""
        parts: Any = ["bokeh", "bokeh-widgets"]
        return Resources(
            "server", root_url=f"{self.prefix}/", components=parts, log_level="warn", dev=False
        )

    def log_request(self, handler: RequestHandler) -> None:
        """Nothing is logged, as each path holds the token."""

    def close_pages(self) -> None:
        """Each page then says that it has lost the board."""
        for own in list(self.sockets):
            own.end()

    async def end(self) -> None:
        if hasattr(self, "stop_async"):  # Bokeh 3.10 refuses `stop` on its own loop.
            await self.stop_async()
        else:
            self.stop()


class Server:
    def __init__(self, state: State, port: int) -> None:
        try:
            self._sockets = bind_sockets(port, LOOPBACK, socket.AF_INET)
        except OSError as error:
            raise InputError(f"port: {port} cannot be used: {error.strerror}.") from None
        self.guard = Guard(self._sockets[0].getsockname()[1])
        self._started: Future[tuple[asyncio.AbstractEventLoop, asyncio.Event]] = Future()
        # Before Python 3.13, Ctrl-C during `Thread.join` makes a running thread pass for ended.
        self.ended = threading.Event()
        threading.Thread(
            target=self._run, args=(state,), name="brothline-board", daemon=True
        ).start()
        self._started.result()

    def _run(self, state: State) -> None:
        try:
            asyncio.run(self._serve(state))
        finally:
            self.ended.set()

    async def _serve(self, state: State) -> None:
        loop, ending = asyncio.get_running_loop(), asyncio.Event()
        try:
            application = _Application(Remote(state, loop), self.guard)
            http = HTTPServer(application, max_body_size=_MOST_REQUEST_BYTES)
            http.add_sockets(self._sockets)
            application.initialize(IOLoop.current())
            application.start()
            state.open()
        except Exception as error:
            self._started.set_exception(error)
            return
        self._started.set_result((loop, ending))
        await ending.wait()
        http.stop()
        application.close_pages()
        await state.close()
        await application.end()
        await http.close_all_connections()

    def stop(self) -> None:
        loop, ending = self._started.result()
        with suppress(RuntimeError):  # It has ended already.
            loop.call_soon_threadsafe(ending.set)
        self.ended.wait()
