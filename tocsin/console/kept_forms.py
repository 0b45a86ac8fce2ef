"""Keeping a form that came after its sign-in had ended, so that what was typed is not lost.

Nothing is done with it until its sender has signed in, seen it, and sent it again.
"""

import secrets
from typing import NamedTuple

from fastapi import APIRouter, HTTPException, Request, Response

from tocsin.console.pages import own_address, page
from tocsin.console.roles import ANALYST, open_to

router = APIRouter()

_MOST_KEPT = 200


class _Kept(NamedTuple):
    address: str
    fields: list[tuple[str, str]]


async def keep(request: Request) -> str | None:
    """Keep a form that one of the console's own pages sent. Returns the address that shows it."""
    headers = request.headers
    is_own = headers.get("sec-fetch-site") == "same-origin" or (
        "sec-fetch-site" not in headers
        and headers.get("origin", "").partition("://")[2] == headers.get("host")
    )
    is_form = headers.get("content-type", "").startswith("application/x-www-form-urlencoded")
    if not (request.method == "POST" and is_own and is_form):
        return None
    fields = [(name, str(value)) for name, value in (await request.form()).multi_items()]
    kept: dict[str, _Kept] = request.app.state.kept_forms
    if len(kept) >= _MOST_KEPT:
        del kept[next(iter(kept))]
    key = secrets.token_urlsafe()
    kept[key] = _Kept(own_address(request), [pair for pair in fields if pair[0] != "csrf"])
    return f"/kept/{key}"


@router.get("/kept/{key}")
@open_to(ANALYST)
def show(request: Request, key: str) -> Response:
    """What was typed, and a button that sends it again."""
    if not (kept := request.app.state.kept_forms.get(key)):
        raise HTTPException(
            404, "That form is not kept any more. Go back to it, and send it again."
        )
    return page(request, "kept.html", None, kept=kept)
