"""Who may use the page: checks of Host, Origin and token on every request."""

import hmac
import ipaddress
import secrets
import socket
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from myomap_edge.errors import MyomapError
from myomap_edge.files import atomic_file

TOKEN_FILE = "console-token"
_COOKIE = "myomap-token"
_YEAR_S = 365 * 24 * 3600
_SHORTEST_TOKEN = 16
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def token_for(host: str, folder: Path) -> str | None:
    """None on loopback. Any other address has one, which outlasts a restart."""
    if is_loopback(host):
        return None
    path = folder / TOKEN_FILE
    if not path.exists():
        with atomic_file(path) as file:
            Path(file.name).chmod(0o600)
            file.write(secrets.token_hex(_SHORTEST_TOKEN).encode() + b"\n")
    token = path.read_bytes().strip()
    if len(token) < _SHORTEST_TOKEN or not token.isalnum():
        raise MyomapError(
            f"{path} does not hold a token of {_SHORTEST_TOKEN} or more letters and digits. "
            "Delete it, and a new one is made."
        )
    return token.decode()


def link(host: str, port: int, token: str | None) -> str:
    name = _local_names()[-1] if host in ("0.0.0.0", "::") else host
    address = f"[{name}]" if ":" in name else name
    return f"http://{address}:{port}/" + (f"?token={token}" if token else "")


def guard(host: str, token: str | None) -> Middleware:
    """Refuse other sites' pages, names that are not this machine's, and a wrong token."""
    names = {host.lower(), *([] if is_loopback(host) else _local_names())}

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if not _is_own_host(request, names):
            raise web.HTTPForbidden(text="Open the page by the link that the console printed.")
        if _is_from_another_site(request):
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        offered = request.query.get("token", request.cookies.get(_COOKIE, ""))
        if token and not (offered.isascii() and hmac.compare_digest(offered, token)):
            raise web.HTTPForbidden(
                text="This page needs its token. myomap-edge console --link prints the link."
            )
        response = await handler(request)
        if token and "token" in request.query:
            response.set_cookie(_COOKIE, token, max_age=_YEAR_S, httponly=True, samesite="Lax")
        return response

    return check


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    """Forbid inline script, framing and caching, on refusals too."""
    response.headers.update(_HEADERS)


def _local_names() -> list[str]:
    name = socket.gethostname().lower().removesuffix(".local")
    return [name, f"{name}.local"]


def _is_own_host(request: web.Request, names: set[str]) -> bool:
    """A foreign name that resolves to this machine is how DNS rebinding gets in."""
    header = request.headers.get("Host", "").lower()
    name, colon, port = header.rpartition(":")
    name = (name if colon and port.isdecimal() else header).strip("[]")
    reached_at = request.get_extra_info("sockname", ("",))[0]
    return bool(name) and (name in names or name == reached_at or is_loopback(name))


def _is_from_another_site(request: web.Request) -> bool:
    own = f"http://{request.host}".lower()
    site = request.headers.get("Sec-Fetch-Site", "none")
    # Any site may link to the page itself.
    embedded = request.path != "/" and site not in ("none", "same-origin")
    return embedded or request.headers.get("Origin", own).lower() != own
