"""Signing in with the token."""

import re

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from tocsin.console.access import check_form
from tocsin.console.pages import Text, page

PATH = "/sign-in"
router = APIRouter()

_LONGEST_NAME = 80


def challenge(request: Request, destination: str, message: str = "", status: int = 401) -> Response:
    """The form, and nothing about the project."""
    response = page(request, "sign_in.html", None, status, destination=destination, message=message)
    response.headers["WWW-Authenticate"] = "Bearer"
    return response


@router.get(PATH)
def form(request: Request) -> Response:
    """Ask for a name and the token."""
    return challenge(request, "/", status=200)


@router.post(PATH)
def sign_in(
    request: Request, name: Text = "", token: Text = "", destination: Text = "/", csrf: Text = ""
) -> Response:
    """Start a session, and go on to the page that was asked for."""
    check_form(request, csrf)
    access = request.app.state.access
    if not access.is_token(token, request):
        return challenge(request, destination, "That is not the token.")
    if not name.strip():
        return challenge(request, destination, "Give your name, for the audit trail.")
    _end_session(request)
    request.session["id"] = access.sessions.start(" ".join(name.split())[:_LONGEST_NAME])
    is_console_page = re.fullmatch(r"/alerts(/[\w-]+)?|/explore|/review", destination, re.ASCII)
    return RedirectResponse(destination if is_console_page else "/", 303)


@router.post("/sign-out")
def sign_out(request: Request, csrf: Text = "") -> Response:
    """End the session."""
    check_form(request, csrf)
    _end_session(request)
    return RedirectResponse(PATH, 303)


def _end_session(request: Request) -> None:
    request.app.state.access.sessions.end(request.session.get("id", ""))
    request.session.clear()
