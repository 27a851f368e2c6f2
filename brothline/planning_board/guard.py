"""Who may talk to the board: a browser on this machine that has its address."""

import secrets
from collections.abc import Mapping

LOOPBACK = "127.0.0.1"
_TOKEN_BYTES = 24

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
        self.hosts = (f"{LOOPBACK}:{port}", f"localhost:{port}")
        self.url = f"http://{self.hosts[0]}/?token={self.token}"

    def refusal(self, headers: Mapping[str, str], token: str) -> str | None:
        """Why a request is refused, or None."""
        host = headers.get("Host", "").lower()
        # Another site's name can be made to point at this machine.
        if host not in self.hosts:
            return "The board answers only under the address that it printed."
        if headers.get("Origin", f"http://{host}").lower() != f"http://{host}":
            return "The board does not answer other pages."
        if not secrets.compare_digest(token.encode(errors="replace"), self.token.encode()):
            return "Open the whole address that the board printed. Its token is new at each start."
        return None
