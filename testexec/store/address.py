"""The address of an archive: a PostgreSQL URL, which is shown and kept only without its passwords."""

import re
from dataclasses import dataclass, field
from urllib.parse import quote, unquote

from testexec.base.errors import InputError
from testexec.base.words import tr

# A Path makes one slash of two, or a backslash. SQLAlchemy's users write a driver after a plus.
_SCHEME = re.compile(r"postgres(?:ql)?(?:\+\w+)?:[/\\]{1,2}", re.I)
# Up to the last @: libpq stops at the first, and would show the rest as a host. A port and a query are no password.
_AFTER_USER = re.compile(r"(?!\[)([^:/?]*):(?!\d+/[^?@]*\?\w+=)(.*)@", re.S)
_IN_QUERY = re.compile(r"(?<=[?&])((?:ssl)?password)=(.*?)(?:&(?=[a-z_]+=)|\Z)", re.I | re.S)


@dataclass(frozen=True)
class Address:
    """Where an archive is. `url` has no password in it, and is what `str()` gives."""

    url: str
    passwords: dict[str, str] = field(default_factory=dict, repr=False, compare=False)  # by libpq's keywords

    def __str__(self) -> str:
        return self.url

    def with_passwords(self) -> str:
        """Return the whole URL. That is only for handing to a process of our own, in its environment."""
        query = "&".join(f"{key}={quote(value, safe='')}" for key, value in self.passwords.items())
        if not query:
            return self.url
        separator = "&" if "?" in self.url else "?"
        return f"{self.url}{separator}{query}"

    def needs_a_store(self) -> InputError:
        """Return the error for something that cannot be done in an archive."""
        text = tr("this is an archive, but this needs a bench's own store. Name that file with --db.")
        return InputError(text, place=self.url)


def address_of(place: object) -> Address | None:
    """Return the archive that a value of --db names, or None if it names a file.

    >>> print(address_of("postgresql://bench1:p@ss/word@server/lab?password=x&sslmode=require"))
    postgresql://bench1@server/lab?sslmode=require
    """
    if isinstance(place, Address):
        return place
    if not (scheme := _SCHEME.match(typed := str(place).strip())):
        return None
    rest = typed[scheme.end() :]
    passwords = {key.lower(): unquote(value) for key, value in _IN_QUERY.findall(rest)}
    rest = _IN_QUERY.sub("", rest).rstrip("?&")
    if user := _AFTER_USER.match(rest):
        passwords.setdefault("password", unquote(user[2]))
        rest = f"{user[1]}@{rest[user.end() :]}"
    return Address(f"postgresql://{rest}", passwords)


def without_passwords(message: str) -> str:
    """Return a message without the password of any URL in it, as when one was typed in the wrong place.

    >>> without_passwords("Got unexpected extra argument (postgres://bench1:secret@server/lab)")
    'Got unexpected extra argument (postgresql://bench1@server/lab)'
    """
    return re.sub(rf"(?i){_SCHEME.pattern}(?:\S*:.*@)?\S*", lambda url: str(address_of(url[0])), message)
