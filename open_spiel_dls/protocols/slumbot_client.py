"""A client for Slumbot's HTTP interface. The password and tokens reach no file and no message."""

import contextlib
import http.client
import json
import re
import time
import urllib.parse
from typing import Any

from open_spiel_dls.games.errors import InputError
from open_spiel_dls.games.poker.cards import FULL_DECK
from open_spiel_dls.protocols.seat import Seat, ServerError
from open_spiel_dls.protocols.slumbot_notation import (
    HAND_FIELDS,
    START,
    Reply,
    increment,
    parse_reply,
)
from open_spiel_dls.runtime.progress import Progress, silent

DEFAULT_PREFIX = "/slumbot/api/"
MAX_REPLY_BYTES = 65_536

_PAUSES_BEFORE_RECONNECTING = (0.5, 2.0)  # Seconds.
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_LONGEST_MESSAGE = 200


class SlumbotClient:
    """Sends each request once, and follows no redirect.

    Every request has a connection of its own. A kept one may be closed while the agent thinks,
    and a failure on it would not tell whether the server had taken the action.

    Args:
        url: The server, as in `https://HOST`.
        prefix: The path of the three requests. By default the URL's own, else `DEFAULT_PREFIX`.
        timeout: Seconds to wait for the server.
    """

    def __init__(self, url: str, *, prefix: str | None = None, timeout: float = 60) -> None:
        self._url = _checked_url(url)
        if prefix is None:
            prefix = self._url.path.strip("/") or DEFAULT_PREFIX
        self._prefix = urllib.parse.quote(f"/{prefix.strip().strip('/')}".rstrip("/"), safe="/%")
        self._timeout = timeout
        self._token: str | None = None
        self._secrets: set[str] = set()
        self._dealt: dict[str, Any] = {}

    def login(self, username: str, password: str) -> None:
        if self._url.scheme != "https" and self._url.hostname not in _LOOPBACK:
            raise InputError("url: http would send the password in the clear; use https")
        self._secrets |= {password, json.dumps(password)[1:-1]} - {""}
        self._post("login", username=username, password=password)
        if self._token is None:
            raise ServerError("login: the reply has no token")

    def new_hand(self) -> Reply:
        fields = self._post("new_hand")
        self._dealt = {key: fields.get(key) for key in ("client_pos", "hole_cards")}
        return self._parsed("new_hand", fields)

    def act(self, incr: str) -> Reply:
        return self._parsed("act", {**self._dealt, **self._post("act", incr=incr)})

    def _parsed(self, request: str, fields: dict[str, Any]) -> Reply:
        try:
            return parse_reply(fields)
        except InputError as error:
            # The message may quote a field cut short, where `_shown` would miss half a secret.
            read = str([fields.get(key) for key in HAND_FIELDS])
            cause = "" if any(secret in read for secret in self._secrets) else f": {error}"
            raise ServerError(f"{request}: the reply is malformed{cause}") from None

    def _post(self, request: str, **fields: str) -> dict[str, Any]:
        if self._token is not None:
            fields["token"] = self._token
        status, body = self._exchange(request, json.dumps(fields).encode())
        reply = decode_reply(body)
        if reply and isinstance(token := reply.get("token"), str) and token:
            self._token = token
            self._secrets.add(token)
        if reply and reply.get("error_msg"):
            raise ServerError(f"{request}: the server says: {self._shown(reply['error_msg'])}")
        if status != http.client.OK:
            raise ServerError(f"{request}: HTTP status {status} from {self._prefix}/{request}")
        if reply is None:
            raise ServerError(
                f"{request}: the reply is not a JSON object of at most {MAX_REPLY_BYTES:,} bytes"
            )
        return reply

    def _exchange(self, request: str, body: bytes) -> tuple[int, bytes]:
        headers = {"Content-Type": "application/json", "User-Agent": "open_spiel_dls"}
        with contextlib.closing(self._connect()) as connection:
            try:
                connection.request("POST", f"{self._prefix}/{request}", body, headers)
                with connection.getresponse() as response:
                    return response.status, response.read(MAX_REPLY_BYTES + 1)
            except TimeoutError:
                cause = f"no reply in {self._timeout:g} seconds"
            except (OSError, http.client.HTTPException, ValueError) as error:
                cause = f"the connection was lost ({type(error).__name__})"
        raise ServerError(f"{request}: {cause}; it may have arrived, so it is not sent again")

    def _connect(self) -> http.client.HTTPConnection:
        """Nothing has been sent yet, so this alone is safe to try again."""
        secure = self._url.scheme == "https"
        kind = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        for pause in (0, *_PAUSES_BEFORE_RECONNECTING):
            time.sleep(pause)
            connection = kind(self._url.netloc, timeout=self._timeout)
            try:
                connection.connect()
                return connection
            except (OSError, UnicodeError) as error:
                connection.close()
                cause = str(error)
        raise ServerError(f"cannot reach {self._url.netloc}: {cause}")

    def _shown(self, message: object) -> str:
        text = message if isinstance(message, str) else json.dumps(message)
        for secret in sorted(self._secrets, key=len, reverse=True):
            text = text.replace(secret, "[hidden]")
        return "".join(char if char.isprintable() else " " for char in text[:_LONGEST_MESSAGE])


def decode_reply(body: bytes) -> dict[str, Any] | None:
    """The JSON object in a reply, or None if it holds none or is too long."""
    try:
        reply = json.loads(body) if len(body) <= MAX_REPLY_BYTES else None
    except (ValueError, RecursionError):
        return None
    return reply if isinstance(reply, dict) else None


def play_slumbot(
    seat: Seat, client: SlumbotClient, *, hands: int, progress: Progress = silent
) -> None:
    if (seat.game.start, seat.game.deck) != (START, FULL_DECK):
        raise InputError(f"game: Slumbot plays only hunl with its defaults, not {seat.game}")
    for number in range(hands):
        reply = client.new_hand()
        while reply.winnings is None:
            betting, action = reply.hand.betting, seat.act(reply.hand, reply.position)
            reply, sent = client.act(increment(betting, action)), betting.play(action).line
            if not reply.hand.betting.line.startswith(sent):
                raise ServerError(f'act: the reply does not go on from our action, "{sent}"')
        seat.finish(number, reply.hand, reply.position, reply.winnings, reply.baseline)
        progress(seat.score(), number + 1, hands)


def _checked_url(url: str) -> urllib.parse.SplitResult:
    """The messages leave the URL out, since it may hold a password."""
    if re.search("[@?#]", url):
        raise InputError("url: it cannot hold a user, a password or a query; see --username")
    with contextlib.suppress(ValueError):
        parts = urllib.parse.urlsplit(url.strip())
        is_plain = parts.netloc.isprintable() and " " not in parts.netloc
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and is_plain:
            return parts
    raise InputError("url: write https://HOST or http://HOST:PORT")
