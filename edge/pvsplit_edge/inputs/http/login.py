"""A bearer token, or a password as the device asks for it: Basic (RFC 7617), Digest (RFC 7616), or in the query."""

import base64
import hashlib
import re
import secrets
from urllib.parse import urlencode

from pvsplit_edge.devices.device import Access
from pvsplit_edge.devices.documents import DocumentMap

_HASHES = {"MD5": "md5", "SHA-256": "sha256"}
_PARAMETER = re.compile(r'(\w+)=(?:"([ !#-\[\]-~]*)"|([\w.+/=-]+))', re.ASCII)


class Login:
    """Remembers the device's challenge, so that a poll is one request until the device issues another."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._basic, self._digest, self._uses = False, dict[str, str](), 0

    def accept(self, challenges: list[str]) -> bool:
        """Take up the safest of the device's challenges. False if there is none that a password answers."""
        offers = [
            {key.lower(): quoted or bare for key, quoted, bare in _PARAMETER.findall(text)}
            for text in challenges
            if text.lower().startswith("digest ")
        ]
        usable = [offer for offer in offers if "nonce" in offer and offer.get("algorithm", "MD5").upper() in _HASHES]
        self._digest, self._uses = usable[0] if usable else {}, 0
        self._basic = any(text.lower().startswith("basic") for text in challenges)
        return bool(self._access.password_file and (self._digest or self._basic))

    def request(self, layout: DocumentMap, secret: str) -> tuple[str, dict[str, str]]:
        """The target and the headers."""
        target, username = layout.path, self._access.username
        if not secret:
            return target, {}
        if self._access.token_file:
            return target, {"Authorization": f"Bearer {secret}"}
        if layout.login == "query":
            target += ("&" if "?" in target else "?") + urlencode({"user": username, "password": secret})
        if self._digest:
            return target, {"Authorization": self._digest_answer(target, secret)}
        if self._basic:
            return target, {"Authorization": "Basic " + base64.b64encode(f"{username}:{secret}".encode()).decode()}
        return target, {}

    def _digest_answer(self, target: str, password: str) -> str:
        challenge, username = self._digest, self._access.username
        algorithm, realm, nonce = (
            challenge.get("algorithm", "MD5").upper(),
            challenge.get("realm", ""),
            challenge["nonce"],
        )

        def digest(*parts: str) -> str:
            return hashlib.new(_HASHES[algorithm], ":".join(parts).encode()).hexdigest()

        self._uses += 1
        count, own_nonce = f"{self._uses:08x}", secrets.token_hex(8)
        protection = (count, own_nonce, "auth") if "qop" in challenge else ()
        response = digest(digest(username, realm, password), nonce, *protection, digest("GET", target))
        quoted = {"username": username, "realm": realm, "nonce": nonce, "uri": target, "response": response}
        quoted |= {"opaque": challenge["opaque"]} if "opaque" in challenge else {}
        parts = [f'{key}="{_escaped(value)}"' for key, value in quoted.items()] + [f"algorithm={algorithm}"]
        return "Digest " + ", ".join(
            parts + (["qop=auth", f"nc={count}", f'cnonce="{own_nonce}"'] if protection else [])
        )


def _escaped(text: str) -> str:
    return re.sub(r'["\\]', r"\\\g<0>", text)
