"""`${NAME}` and `${secret:name}` in the config, filled in at the last moment and never shown."""

import os
import re
from urllib.parse import quote, quote_plus, unquote

from nightfit.errors import ConfigError

_REFERENCE = re.compile(r"\$\{([^}]+)\}")
_CREDENTIALS = re.compile(r"://[^/:@\s]*:([^/\s]+)@|[?&][\w-]+=([^&\s]{6,})")
SHORTEST_HIDDEN = 3  # characters; hiding anything shorter would garble ordinary words

_known_secrets: set[str] = set()


def expand(text: str) -> str:
    """Fill in environment variables and Prefect secrets, and remember their values for `hide`.

    Raise ConfigError if one is not set.
    """

    def value(reference: re.Match[str]) -> str:
        name = reference[1]
        found = _prefect_secret(name[7:]) if name.startswith("secret:") else os.environ.get(name)
        if found is None:
            raise ConfigError(f"the environment variable {name} is not set. Set it and run again.")
        _known_secrets.add(found)
        # Between the scheme and the host, a password's own @ or / would change the address.
        before, after = text[: reference.start()], text[reference.end() :]
        in_credentials = re.fullmatch(r"[^/]*://[^/@]*", before) and re.match(r"[^/]*@", after)
        return quote(found, safe="") if in_credentials else found

    expanded = _REFERENCE.sub(value, text)
    _known_secrets.update(part for match in _CREDENTIALS.findall(expanded) for part in match)
    return expanded


def conceal(text: str, pattern: str) -> str:
    """Put the references of a config's `pattern` back in the place of their values in a text."""
    for reference in _REFERENCE.finditer(pattern):
        value = expand(reference[0])
        for form in (value, value.replace("\\", "/").rstrip("/"), value.partition("://")[2]):
            if len(form) >= SHORTEST_HIDDEN:
                text = text.replace(form, reference[0])
    return text


def hide(message: str) -> str:
    """Mask every secret that has been used, in any spelling that a URL gives it."""
    spellings = {
        form
        for each in _known_secrets
        for form in (each, quote(each, safe=""), quote_plus(each), unquote(each))
    }
    for secret in sorted(spellings, key=len, reverse=True):
        if len(secret) >= SHORTEST_HIDDEN:
            message = message.replace(secret, "***")
    return message


def _prefect_secret(name: str) -> str:
    from prefect.blocks.system import Secret

    try:
        return str(Secret.load(name, _sync=True).get())  # type: ignore[union-attr,call-arg]
    except Exception as error:
        raise ConfigError(
            f"the Prefect secret {name!r} cannot be loaded ({type(error).__name__}). Check its "
            "name and PREFECT_API_URL."
        ) from None
