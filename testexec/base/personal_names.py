"""A person's name, out of the common name in their key's certificate."""

import re

_ID_NUMBER = re.compile(r"[(（\[]?[0-9]{14,}[0-9Xx][)）\]]?")  # a Chinese identity card's has 15 or 18 places


def name_in(common_name: str) -> str:
    """Return the name alone. Chinese certification authorities put an identity number and codes beside it.

    >>> name_in("051@张三@Z000000000000000000@1"), name_in("041@0000000000000000000@Li Ming@00000001")
    ('张三', 'Li Ming')
    >>> name_in("li@example.org")
    'li@example.org'
    """
    parts = [part.strip() for part in common_name.split("@")]
    if len(parts) > 2:
        issuer, *others = parts
        names = (part for part in (*others, issuer) if part and not re.search("[0-9]", part))
        common_name = next(names, "")
    without_number, count = _ID_NUMBER.subn("", common_name)
    return without_number.strip(" @_-,，") if count else common_name
