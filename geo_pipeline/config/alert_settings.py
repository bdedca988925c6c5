"""The network file's table `alerts`: when there is one, and who hears of it."""

import re
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geo_pipeline.config.settings_table import SettingsTable, Text

AlertKind = Literal["fault", "silent", "outage", "consumption", "change"]


def _address(text: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=^`{|}~-]+@[\w.-]+", text.strip(), re.ASCII):
        raise ValueError(f'"{text}" is not one plain mail address, such as "desk@example.org".')
    return text.strip()


def _environment_name(name: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):  # and so may be the secret itself
        raise ValueError(
            "give the name of an environment variable in capitals, such as ALERT_SECRET, "
            "and keep the secret itself in that."
        )
    return name


def _listed(given: object) -> object:
    return given if isinstance(given, list) else [given]


Address = Annotated[str, AfterValidator(_address)]
EnvironmentName = Annotated[str, AfterValidator(_environment_name)]
Name = Annotated[Text, Field(coerce_numbers_to_str=True)]
Names = Annotated[list[Name], BeforeValidator(_listed), Field(min_length=1)]
HourCount = Annotated[int, Field(ge=1, le=72)]


class Channel(SettingsTable):
    name: Text
    """Its name in `deliveries`. Under a new name it gets the fresh alerts again."""
    sites: Names | None = None
    """It hears of these sites. Without `sites` and `groups`, of all."""
    groups: Names | None = None
    """And of the sites in these groups."""
    kinds: Annotated[list[AlertKind], BeforeValidator(_listed)] = list(get_args(AlertKind))
    """It hears of these kinds of alert."""

    def covers(self, site_id: str, group: str | None) -> bool:
        is_chosen = site_id in (self.sites or ()) or group in (self.groups or ())
        return is_chosen or not (self.sites or self.groups)


class Webhook(Channel):
    url_env: EnvironmentName
    """The environment variable that holds a webhook's address."""
    details: bool = True
    """`false` sends a webhook `text` alone, for tools that refuse other fields."""


class Mail(Channel):
    to: Annotated[list[Address], BeforeValidator(_listed), Field(min_length=1)]
    """A mail's addresses."""


class Smtp(SettingsTable):
    host: Text
    """The mail server."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """By default 587, 465 or 25, as `security` has it."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """How the connection is encrypted."""
    sender: Address
    """The address that mails come from."""
    user: Text | None = None
    """A login."""
    password_env: EnvironmentName | None = None
    """The environment variable that holds its password."""

    @model_validator(mode="after")
    def _guards_its_password(self) -> Self:
        if (self.user is None) != (self.password_env is None):
            raise ValueError("give both user and password_env, or neither.")
        if self.user and self.security == "none":
            raise ValueError('the password would travel in the clear. Use security = "starttls".')
        return self


class Alerts(SettingsTable):
    fault_hours: HourCount = 3
    """How long a fault or an outage must last."""
    silent_hours: HourCount = 6
    """How long a silence must last."""
    max_age_days: Annotated[int, Field(ge=1, le=31)] = 1
    """How many days before today still count as news."""
    webhooks: list[Webhook] = []
    """Channels, as `[[alerts.webhooks]]`."""
    mails: list[Mail] = []
    """Channels, as `[[alerts.mails]]`."""
    smtp: Smtp | None = None

    @property
    def channels(self) -> list[Webhook | Mail]:
        return [*self.webhooks, *self.mails]

    @model_validator(mode="after")
    def _can_send(self) -> Self:
        if self.mails and not self.smtp:
            raise ValueError("mails need a server. Add [alerts.smtp] with its host and a sender.")
        names = [channel.name for channel in self.channels]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'two channels are called "{twice[0]}". Give each its own name.')
        return self
