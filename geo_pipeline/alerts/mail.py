"""Send a message as a plain-text mail, by SMTP."""

import smtplib
import ssl
from collections.abc import Sequence
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate, make_msgid

from geo_pipeline.alerts.message import (
    TIMEOUT_SECONDS,
    Message,
    NotSentError,
    one_line,
    read_secret,
)
from geo_pipeline.config.alert_settings import Mail, Smtp

# A mail lists at most this many alerts.
MAX_LINES = 500


def fits(message: Message) -> bool:
    """Return whether the message is short enough for one mail."""
    return len(message.alerts[: message.listed]) <= MAX_LINES


def send(smtp: Smtp, mail: Mail, message: Message, recipients: Sequence[str]) -> dict[str, int]:
    """Send the mail or raise `NotSentError`. Return the code of each recipient that was refused."""
    password = read_secret(smtp.password_env) if smtp.password_env else ""
    try:
        with closing(_connect(smtp)) as server:
            if smtp.security == "starttls" and not smtp.begins_with_tls:
                server.starttls(context=ssl.create_default_context())
            if smtp.user:
                server.login(smtp.user, password)
            refused = server.send_message(_email(smtp, mail, message), smtp.sender, recipients)
            with suppress(OSError):  # the server has already accepted the mail
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        codes = {address: code for address, (code, _) in error.recipients.items()}
        # The server may have closed the connection, or may refuse the sender in this way.
        if len(codes) < len(set(recipients)) or len(recipients) == len(mail.to):
            raise _not_sent(error) from None
        return codes
    except (OSError, UnicodeError) as error:
        raise _not_sent(error) from None
    return {address: code for address, (code, _) in refused.items()}


def _connect(smtp: Smtp) -> smtplib.SMTP:
    if smtp.begins_with_tls:
        context = ssl.create_default_context()
        return smtplib.SMTP_SSL(
            smtp.host, smtp.port or 465, timeout=TIMEOUT_SECONDS, context=context
        )
    default_port = 587 if smtp.security == "starttls" else 25
    return smtplib.SMTP(smtp.host, smtp.port or default_port, timeout=TIMEOUT_SECONDS)


def _email(smtp: Smtp, mail: Mail, message: Message) -> EmailMessage:
    email = EmailMessage()
    email["From"], email["To"] = smtp.sender, ", ".join(mail.to)
    # "=?" begins an encoded word, which could be decoded into a line break and a new header.
    email["Subject"] = one_line(message.subject).replace("=?", "= ?")
    email["Date"] = formatdate()
    email["Message-ID"] = make_msgid(domain=smtp.sender.rpartition("@")[2])
    email["Auto-Submitted"] = "auto-generated"
    email.set_content("\n\n".join(message.lines), cte="quoted-printable")
    return email


def _not_sent(error: Exception) -> NotSentError:
    def refused(what: str, code: int) -> NotSentError:
        return NotSentError(f"the server refused {what} with {code}", 0 if code < 500 else None)

    match error:
        case smtplib.SMTPAuthenticationError():
            return refused("the user or the password", error.smtp_code)
        case smtplib.SMTPRecipientsRefused():
            return refused("all recipients", min(code for code, _ in error.recipients.values()))
        case smtplib.SMTPResponseException():
            return refused("the mail", error.smtp_code)
        case smtplib.SMTPNotSupportedError():
            return NotSentError("the server offers no STARTTLS, or no login. See alerts.smtp")
        case ssl.SSLCertVerificationError():
            return NotSentError("the server's certificate is not trusted")
        case UnicodeError():
            return NotSentError("the host, user or password has signs that SMTP cannot carry")
    return NotSentError(f"no answer from the server ({type(error).__name__})", 0)
