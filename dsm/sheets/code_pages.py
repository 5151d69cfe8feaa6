"""Which Windows code page a file is in. A few place names are too little for statistics, so alphabets decide first."""

import re

from charset_normalizer import from_bytes

# The letters beyond ASCII of each language that a code page serves, commonest code page first.
_ALPHABETS = {
    "cp1252": ("äöüßé", "àâæçéèêëîïôœùûü", "áéíñóúüàèòïç", "áâãàçéêíóôõú", "àèéìòù", "åäöæøé"),
    "cp1250": ("ąćęłńóśźż", "áäčďéěíĺľňóôŕřšťúůýž", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüâîİ",),
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž"),
}
_OTHER_SCRIPTS = ["cp1251", "cp1253"]  # Cyrillic and Greek; scripts without case give no such proof
_DOUBLE_BYTE = ["cp932", "cp936", "cp949", "cp950"]
_ENOUGH_FOR_DOUBLE_BYTE = 400  # bytes; on fewer, these four are mistaken for each other
_PUNCTUATION = set("€°µ²½×§«»–—‘’“”„…ºª\xa0")  # noqa: RUF001
_RUN = re.compile(rb"[\x80-\xff]{4}")  # rare in Latin script, the rule in others


def likely_code_page(words: bytes) -> str | None:
    """From a file's words that go beyond ASCII."""
    if len(_RUN.findall(words)) * 20 < len(words):
        for code_page, alphabets in _ALPHABETS.items():
            if any(_letters(words, code_page) <= set(alphabet + alphabet.upper()) for alphabet in alphabets):
                return code_page
        western = "".join(_ALPHABETS["cp1252"]) + "ðýþ"  # not earlier, since Turkish letters have the same bytes
        if _letters(words, "cp1252") <= set(western + western.upper()):  # names from several countries
            return "cp1252"
    if len(words) >= _ENOUGH_FOR_DOUBLE_BYTE and (match := from_bytes(words, cp_isolation=_DOUBLE_BYTE).best()):
        return match.encoding if match.coherence else None
    spelt = [code_page for code_page in _OTHER_SCRIPTS if _is_capitalised_text(words.decode(code_page, "replace"))]
    match = from_bytes(words, cp_isolation=spelt).best() if spelt else None
    return match.encoding if match else None


def _letters(words: bytes, code_page: str) -> set[str]:
    return {letter for letter in words.decode(code_page, "replace") if not letter.isascii()} - _PUNCTUATION


def _is_capitalised_text(text: str) -> bool:
    """Whether it is all words, in the cases that words have and hardly mixed with Latin letters."""
    words = re.findall(r"[^\s№«»–—’]+", text)
    is_mixed = 10 * len(re.findall(r"[A-Za-z]", text)) > len(text)
    return not is_mixed and all(
        word.isalpha() and (word.istitle() or word.islower() or word.isupper()) for word in words
    )
