"""Who may talk to the board: a browser on this machine that has its address."""

import secrets
from collections.abc import Mapping

LOOPBACK = "127.0.0.1"
_TOKEN_BYTES = 24
_DEFAULT_PORT = 80  # Browsers leave it out of `Host` and `Origin`.

HEADERS = {
    # Bokeh compiles the page's callbacks in the browser, and sets styles inline.
    "Content-Security-Policy": (
        "default-src 'self'; script-src 'self' 'unsafe-inline' 'unsafe-eval' blob:; "
        "style-src 'self' 'unsafe-inline'; img-src 'self' data:; object-src 'none'; "
        "base-uri 'none'; form-action 'none'"
    ),
    "Referrer-Policy": "no-referrer",  # the address holds the token
    "X-Content-Type-Options": "nosniff",
}


class Guard:
    """The token is in every path. A cookie would also go to every other port of this machine."""

    def __init__(self, port: int) -> None:
        self.token = secrets.token_hex(_TOKEN_BYTES)
        self.url = f"http://{LOOPBACK}:{port}/?token={self.token}"
        self._hosts = {_plain(f"{name}:{port}") for name in (LOOPBACK, "localhost")}

    def refusal(self, headers: Mapping[str, str], token: str) -> str | None:
        """Why a request is refused, or None."""
        host = _plain(headers.get("Host", ""))
        # Another site's name can be made to point at this machine.
        if host not in self._hosts:
            return "The board answers only under the address that it printed."
        if _plain(headers.get("Origin", f"http://{host}")) != f"http://{host}":
            return "The board does not answer other pages."
        if not secrets.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "Open the whole address that the board printed. Its token is new at each start."
        return None


def _plain(address: str) -> str:
    return address.lower().removesuffix(f":{_DEFAULT_PORT}")
