"""Reading settings from `.env` and the environment, and refusing unsafe combinations."""

import codecs
import io
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

from dotenv.parser import parse_stream

from ledgerwire.settings.definitions import SETTINGS, Settings
from ledgerwire.wire.network import Address

MAX_ENV_FILE = 1 << 20


class BadSetting(Exception):
    """Its message is one line, and names the setting."""


def load(variables: Mapping[str, str]) -> Settings:
    """An empty variable counts as unset."""
    values = {}
    for name, setting in SETTINGS.items():
        if text := variables.get(setting.variable, "").strip():
            try:
                values[name] = setting.parse(text)
            except ValueError as error:
                shown = "" if setting.secret else f", not {text[:100]!r}"
                raise BadSetting(f"{setting.variable} ({setting.flag}) {error}{shown}") from None
    return Settings(**values)


def read_env_file(path: Path) -> dict[str, str]:
    if not path.is_file():  # a virtual environment is often a folder called .env
        return {}
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_ENV_FILE + 1)
    except OSError as error:
        raise BadSetting(f"cannot read {path}: {error.strerror}") from None
    if len(raw) > MAX_ENV_FILE:
        raise BadSetting(f"{path} is over the limit of {MAX_ENV_FILE} bytes")

    variables = {}
    for line in parse_stream(io.StringIO(_decode(path, raw), newline=None)):
        name = line.key or ""
        number = line.original.line + _leading_newlines(line.original.string)
        if line.error or (_is_ours(name.upper()) and (line.value is None or not name.isupper())):
            raise BadSetting(f"{path}, line {number}: expected NAME=value, the name in capitals")
        if meant := _misspelt(name):
            raise BadSetting(f"{path}, line {number}: {name} is no setting; did you mean {meant}?")
        if name and line.value is not None:
            variables[name] = line.value
    return variables


def _decode(path: Path, raw: bytes) -> str:
    """Notepad writes UTF-8 with a byte-order mark, and PowerShell's `>` writes UTF-16."""
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise BadSetting(f"{path} is in an unknown encoding: save it as UTF-8")
    return text


def _leading_newlines(text: str) -> int:
    return text[: len(text) - len(text.lstrip())].count("\n")


def _is_ours(name: str) -> bool:
    return name.startswith(("LEDGERWIRE_", "BANK_"))


def _misspelt(name: str) -> str | None:
    """The setting that a name nearly is. Others pass, as an application may share the file."""
    known = [setting.variable for setting in SETTINGS.values()]
    if name in known or not _is_ours(name):
        return None
    first_word, _, rest = name.partition("_")
    if first_word == "BANK":  # BANK_TOKEN is more likely a real bank's than a slip
        known = [each for each in known if each.startswith("BANK_")]
    by_rest = {each.partition("_")[2]: each for each in known}
    nearest = get_close_matches(rest, by_rest, n=1, cutoff=0.8)
    return by_rest[nearest[0]] if nearest else None


def check_exposure(
    settings: Settings, variable: str, address: Address, *, keyed: bool = False
) -> None:
    """Refuse to listen where strangers could move money or read it in the clear."""
    if address.is_loopback:
        return
    exposed = f"{variable} is {address}, beyond loopback"
    if settings.demo:
        raise BadSetting(f"{exposed}, and the demo is for loopback only")
    if not settings.token and not keyed:
        raise BadSetting(f"{exposed}: set LEDGERWIRE_TOKEN")
    if not settings.tls_cert and not settings.allow_plaintext:
        raise BadSetting(f"{exposed}: set LEDGERWIRE_TLS_CERT, or LEDGERWIRE_ALLOW_PLAINTEXT=1")
