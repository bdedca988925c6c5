"""The `[alerts]` table of the network file: when alerts are raised and where they are sent."""

import re
from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from geo_pipeline.config.settings_table import SettingsTable, Text

AlertKind = Literal["fault", "silent", "outage", "consumption", "change"]


def _check_address(text: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=^`{|}~-]+@[\w.-]+", text.strip(), re.ASCII):
        raise ValueError(f'"{text}" is not one plain mail address, such as "desk@example.org".')
    return text.strip()


def _check_environment_name(name: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", name):  # do not print it: it may be the secret
        raise ValueError(
            "give the name of an environment variable in capitals, such as ALERT_SECRET. "
            "Put the secret in that variable, not in this file."
        )
    return name


def _as_list(given: object) -> object:
    return given if isinstance(given, list) else [given]


Address = Annotated[str, AfterValidator(_check_address)]
EnvironmentName = Annotated[str, AfterValidator(_check_environment_name)]
Name = Annotated[Text, Field(coerce_numbers_to_str=True)]
Names = Annotated[list[Name], BeforeValidator(_as_list), Field(min_length=1)]
HourCount = Annotated[int, Field(ge=1, le=72)]


class Channel(SettingsTable):
    """The keys that webhooks and mails have in common."""

    name: Text
    """The channel's name in `deliveries`. A renamed channel gets the recent alerts again."""
    sites: Names | None = None
    """Send the alerts of these sites. Without `sites` and `groups`, all sites are included."""
    groups: Names | None = None
    """Also send the alerts of the sites in these groups."""
    kinds: Annotated[list[AlertKind], BeforeValidator(_as_list)] = list(get_args(AlertKind))
    """Send only these kinds of alert."""

    def covers(self, site_id: str, group: str | None) -> bool:
        """Return whether this channel gets the alerts of the site."""
        is_chosen = site_id in (self.sites or ()) or group in (self.groups or ())
        return is_chosen or not (self.sites or self.groups)


class Webhook(Channel):
    """One `[[alerts.webhooks]]` table: a channel that posts JSON to a URL."""

    url_env: EnvironmentName
    """Webhooks only: the name of the environment variable that holds the URL."""
    details: bool = True
    """For the format `slack`: `false` sends only `text`, for tools that reject other fields."""
    format: Literal["slack", "teams", "discord"] = "slack"
    """Webhooks only: the [form](alerts.md#webhooks) of the JSON."""


class Mail(Channel):
    """One `[[alerts.mails]]` table: a channel that sends mail."""

    to: Annotated[list[Address], BeforeValidator(_as_list), Field(min_length=1)]
    """Mails only: the addresses of the recipients."""


class Smtp(SettingsTable):
    """The `[alerts.smtp]` table: the server that sends all mail."""

    host: Text
    """The host name of the mail server."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """The port of the mail server. The default is 587 (`starttls`), 465 (`tls`) or 25 (`none`)."""
    security: Literal["starttls", "tls", "none"] = "starttls"
    """How the connection to the mail server is encrypted. On port 465, the default is `tls`."""
    sender: Address
    """The sender address of the mails."""
    user: Text | None = None
    """The user name for the mail server."""
    password_env: EnvironmentName | None = None
    """The name of the environment variable that holds the password for the mail server."""

    @property
    def begins_with_tls(self) -> bool:
        """Return whether the connection is encrypted from its start. Port 465 has no STARTTLS."""
        return self.security == "tls" or (self.security == "starttls" and self.port == 465)

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if (self.user is None) != (self.password_env is None):
            raise ValueError("give both user and password_env, or neither.")
        if self.user and self.security == "none":
            raise ValueError(
                "the password would be sent in the clear (not encrypted). "
                'Use security = "starttls".'
            )
        return self


class Alerts(SettingsTable):
    """The `[alerts]` table."""

    fault_hours: HourCount = 3
    """The number of hours that a fault or an outage must last to raise an alert."""
    silent_hours: HourCount = 6
    """The number of hours without readings that raises a `silent` alert."""
    max_age_days: Annotated[int, Field(ge=1, le=31)] = 1
    """An alert is not sent if its day is more than this number of days before today."""
    webhooks: list[Webhook] = []
    """One `[[alerts.webhooks]]` table for each webhook [channel](#channels)."""
    mails: list[Mail] = []
    """One `[[alerts.mails]]` table for each mail [channel](#channels)."""
    smtp: Smtp | None = None

    @property
    def channels(self) -> list[Webhook | Mail]:
        return [*self.webhooks, *self.mails]

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        if self.mails and not self.smtp:
            raise ValueError("mails need a server. Add [alerts.smtp] with a host and a sender.")
        names = [channel.name for channel in self.channels]
        if duplicates := [name for name in names if names.count(name) > 1]:
            raise ValueError(f'two channels are called "{duplicates[0]}". Give each its own name.')
        return self
