"""Serves the manual, so that pages can link to it on a network with no way out."""

from pathlib import Path

import markdown
from django.http import FileResponse, Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render

_PACKAGE = Path(__file__).parent
MANUAL = _PACKAGE / "docs" if (_PACKAGE / "docs").is_dir() else _PACKAGE.parent / "docs"  # in a wheel, or a checkout


def guide(request: HttpRequest, name: str) -> HttpResponseBase:
    files = {path.relative_to(MANUAL).as_posix(): path for path in (*MANUAL.glob("*.md"), *MANUAL.glob("images/*.png"))}
    if name not in files:
        raise Http404("The manual has no such page.")
    if name.endswith(".png"):
        return FileResponse(files[name].open("rb"))
    text = files[name].read_text(encoding="utf-8")
    body = markdown.markdown(
        text, extensions=["fenced_code", "tables", "toc"], extension_configs={"tables": {"use_align_attribute": True}}
    )
    return render(request, "guide.html", {"title": text.partition("\n")[0].lstrip("# "), "body": body})
