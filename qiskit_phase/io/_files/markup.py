"""XML, without the entities that would expand without end or name other files."""

import re
from xml.etree import ElementTree

from qiskit_phase._support.checks import Refusal
from qiskit_phase.io._files.file import decode_name, require_room_for_text

# A short text that refers to nothing else, as PETSc gives the name of an HDF5 file.
_PLAIN_ENTITY = re.compile(rb"""<!ENTITY\s+(\w+)\s+("[^"&%<]{0,255}"|'[^'&%<]{0,255}')\s*>""")
_MAX_REFERENCES = 100_000


def parse_xml(content: bytes) -> ElementTree.Element:
    """Return the root element."""
    if (count := content.count(b"<!ENTITY")) and (
        count > len(_PLAIN_ENTITY.findall(content)) or content.count(b"&") > _MAX_REFERENCES
    ):
        raise Refusal("It defines XML entities, which are not expanded. Write their values out.")
    require_room_for_text(content)
    # The declaration may name an encoding that the text no longer has.
    text = re.sub(r"\A\s*<\?xml[^>]*>", "", decode_name(content)).replace("\xa0", " ")
    if not text.lstrip().startswith("<"):
        raise Refusal("It is not XML, as this format is. Check its extension, or name its format.")
    if "\0" in text:
        raise ValueError("It holds zero bytes where XML is expected.")
    try:
        return ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise ValueError(f"Its XML is cut off or not well-formed ({error}).") from None
