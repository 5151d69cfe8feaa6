"""Errors as a plain page, or as JSON under /api/."""

import sys

from django.conf import settings
from django.core.exceptions import DisallowedHost, RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

from accounts.outages import cause_of


def error_response(request: HttpRequest, status: int, title: str, message: str) -> HttpResponse:
    if request.path.startswith("/api/"):
        return JsonResponse({"detail": message}, status=status)
    # Without the request after a crash: looking up its user needs the database, which may be the cause.
    page = render_to_string("error.html", {"title": title, "message": message}, request if status < 500 else None)
    return HttpResponse(page, status=status)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    causes: dict[type[Exception], str] = {
        DisallowedHost: "The service does not know itself by this name. Set COPPERPLAN_URL or COPPERPLAN_HOSTS.",
        RequestDataTooBig: "The request is too large. Send it in several parts.",
        TooManyFieldsSent: f"A request may hold up to {settings.DATA_UPLOAD_MAX_NUMBER_FIELDS:,} fields.",
        TooManyFilesSent: f"An upload may hold up to {settings.DATA_UPLOAD_MAX_NUMBER_FILES:,} files.",
    }
    return error_response(request, 400, "Bad request", causes.get(type(exception), "The request cannot be read."))


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_response(request, 403, "Not allowed", str(exception) or "Your role does not allow this.")


def csrf_failure(request: HttpRequest, reason: str = "") -> HttpResponse:
    message = f"Nothing was saved. Go back, reload the page and send the form again. ({reason})"
    return error_response(request, 403, "The form has expired", message)


def not_found(request: HttpRequest, exception: Exception) -> HttpResponse:
    return error_response(request, 404, "Not found", "There is nothing at this address. It may have been deleted.")


def server_error(request: HttpRequest) -> HttpResponse:
    if cause := cause_of(sys.exception()):
        response = error_response(request, 503, "Not available just now", f"{cause} Try again later, or tell an admin.")
        response["Retry-After"] = "30"
        return response
    message = "The server met an error and wrote it to its log. Try again, and tell an admin if it stays."
    return error_response(request, 500, "Something went wrong", message)
