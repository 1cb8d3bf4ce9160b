"""XML, without the entities that would expand without end or name other files."""

import re
from xml.etree import ElementTree

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import decode_name, require_room_for_text


def parse_xml(content: bytes) -> ElementTree.Element:
    """Return the root element."""
    if b"<!ENTITY" in content:
        raise Refusal("It defines XML entities, which are not expanded. Write their values out.")
    require_room_for_text(content)
    # The declaration may name an encoding that the text no longer has.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode_name(content)).replace("\xa0", " ")
    if "\0" in text:
        raise ValueError("It holds zero bytes where XML is expected.")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(f"Its XML is cut off or damaged ({error}).") from None
