"""Signing in and out, by the API's own handlers."""

import re

from starlette.responses import Response

from ledgerwire.books.actions import demo
from ledgerwire.gateway.console import browser
from ledgerwire.gateway.console.forms import Form
from ledgerwire.gateway.console.visit import SIGN_IN, Visit, see_other
from ledgerwire.gateway.http import signin
from ledgerwire.gateway.http.backend import NO_TRACE
from ledgerwire.gateway.http.context import Call
from ledgerwire.gateway.http.errors import Refused
from ledgerwire.wire.frames import Json

_is_our_page = re.compile(r"/console(/[\w:-]+)*(\?[\w%&=+.~-]*)?", re.ASCII).fullmatch


async def form(visit: Visit) -> Response:
    return _form(visit, Form({}), 200)


async def sign_in(visit: Visit) -> Response:
    given = {name: visit.form.get(name, "") for name in ("name", "pin")}
    try:
        session = await signin.staff_sign_in(_call(visit, signin.PinSignIn, given))
    except Refused as refused:
        is_wrong = refused.status in (400, 401)
        problem = "That name and PIN do not match" if is_wrong else refused.refusal.detail
        status = 403 if is_wrong else refused.status
        return _form(visit, Form({"name": given["name"]}, problem=problem), status)
    wanted = visit.query.get("next", "")
    response = see_other(wanted if _is_our_page(wanted) else "/console")
    browser.set_cookie(visit.request, response, "session", session.value["token"])
    return response


async def sign_out(visit: Visit) -> Response:
    await signin.staff_sign_out(_call(visit, signin.SignOut, {}))
    response = see_other(SIGN_IN)
    browser.set_cookie(visit.request, response, "session", None)
    return response


def _form(visit: Visit, form: Form, status: int) -> Response:
    visit.cookie = visit.cookie or visit.new_key()
    response = visit.show("sign_in", status, form=form, demo_staff=demo.STAFF)
    browser.set_cookie(visit.request, response, "visitor", visit.cookie)
    return response


def _call(visit: Visit, kind: type, fields: Json) -> Call:
    key, gone = visit.form["key"], visit.request.receive
    return Call(visit.services, kind, visit.caller, fields, NO_TRACE, key, visit.cookie, gone)
