"""Text as people type it and as their programs save it."""

import codecs
import re
import unicodedata


def decode_text(content: bytes) -> str:
    """Decode UTF-8, UTF-16 with a byte-order mark, or Windows-1252, with any line ending."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = content.decode("utf-16", errors="replace")
    else:
        try:
            text = content.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = content.decode("cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def plain_name(text: str) -> str:
    """The one spelling of a task, muscle or key: lower case, single spaces, composed accents."""
    visible = re.sub("[\0\xad\u200b\u200e\u200f\ufeff]", "", text)
    return " ".join(unicodedata.normalize("NFKC", visible).lower().split())
