"""Serves the page."""

import ipaddress
import os
import socket
import warnings
import webbrowser
from collections.abc import Awaitable, Callable
from typing import Any
from urllib.parse import urlsplit

from epipatch.app import sources
from patchmodel import Scenario, ScenarioError

Application = Callable[..., Awaitable[None]]
_SETTINGS = {
    "SOLARA_APP": "epipatch.app.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_TITLE": "epipatch",
    "SOLARA_KERNEL_CULL_TIMEOUT": "2m",  # a page that has lost its connection holds a model and a process
}


def serve(name: str, scenario: Scenario, host: str, port: int, browser: bool, say: Callable[[str], object]) -> None:
    """Until Ctrl-C."""
    sources.GIVEN[name] = scenario
    os.environ.update(_SETTINGS)  # Solara reads them as it is imported
    warnings.filterwarnings("ignore", "Cookies with samesite=none")  # its fallback, lax, is what we want
    try:
        import uvicorn
        from solara.server.starlette import app
    except ImportError:
        raise ScenarioError('the app needs Solara. In the clone, run: pip install ".[app]"') from None
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise ScenarioError(
            f"the app cannot listen on port {port} of {host} ({error.strerror}). Choose another --port or --host."
        ) from None
    with listener:
        address, port = listener.getsockname()[:2]
        url = f"http://{f'[{address}]' if ':' in address else address}:{port}"
        if not (is_local := _is_loopback(address)):
            say("Warning: anyone who can reach this machine can use the app, and see the scenarios in this folder.")
        say(f"The app is at {url}. Stop it with Ctrl-C.")
        if browser:
            webbrowser.open(url)
        config = uvicorn.Config(_own_pages_only(app, is_local), log_level="error", timeout_graceful_shutdown=2)
        uvicorn.Server(config).run([listener])


def _own_pages_only(app: Application, is_local: bool) -> Application:
    """Any site that the user has open could otherwise connect to a port on their machine."""
    from starlette.responses import PlainTextResponse

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope.get("headers", ())}
        host = headers.get("host", "")
        is_own = headers.get("origin", f"//{host}").partition("//")[2] == host
        if scope["type"] == "lifespan" or (is_own and (not is_local or _names_loopback(host))):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await PlainTextResponse("Open the address that epipatch app printed.", 403)(scope, receive, send)

    return guarded


def _names_loopback(host: str) -> bool:
    try:
        return _is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _is_loopback(name: str) -> bool:
    return name == "localhost" or ipaddress.ip_address(name).is_loopback
