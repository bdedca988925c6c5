"""A letter as a plain-text mail, sent by SMTP."""

import smtplib
import ssl
from contextlib import closing, suppress
from email.message import EmailMessage
from email.utils import formatdate, make_msgid

from geo_pipeline.alerts.message import TIMEOUT_SECONDS, Message, NotSentError, one_line, secret
from geo_pipeline.config.alert_settings import Mail, Smtp

MOST_LINES = 500


def send(smtp: Smtp, mail: Mail, letter: Message) -> str | None:
    """Says which recipients the server refused, if it took the mail for the others."""
    password = secret(smtp.password_env) if smtp.password_env else ""
    try:
        with closing(_connect(smtp)) as server:
            if smtp.security == "starttls":
                server.starttls(context=ssl.create_default_context())
            if smtp.user:
                server.login(smtp.user, password)
            refused = server.send_message(_message(smtp, mail, letter), smtp.sender, mail.to)
            with suppress(OSError):  # the mail has been taken
                server.quit()
    except (OSError, UnicodeError) as error:
        raise _cause(error) from None
    return f"the server refused {', '.join(refused)}" if refused else None


def _connect(smtp: Smtp) -> smtplib.SMTP:
    if smtp.security == "tls":
        context = ssl.create_default_context()
        return smtplib.SMTP_SSL(
            smtp.host, smtp.port or 465, timeout=TIMEOUT_SECONDS, context=context
        )
    usual = 587 if smtp.security == "starttls" else 25
    return smtplib.SMTP(smtp.host, smtp.port or usual, timeout=TIMEOUT_SECONDS)


def _message(smtp: Smtp, mail: Mail, letter: Message) -> EmailMessage:
    message = EmailMessage()
    message["From"], message["To"] = smtp.sender, ", ".join(mail.to)
    # Text in the shape of an encoded word would be decoded, perhaps into a line break.
    message["Subject"] = one_line(letter.subject).replace("=?", "= ?")
    message["Date"] = formatdate()
    message["Message-ID"] = make_msgid(domain=smtp.sender.rpartition("@")[2])
    message["Auto-Submitted"] = "auto-generated"
    message.set_content("\n\n".join(letter.lines(MOST_LINES)), cte="quoted-printable")
    return message


def _cause(error: Exception) -> NotSentError:
    def answered(what: str, code: int) -> NotSentError:
        return NotSentError(f"the server refused {what} with {code}", 0 if code < 500 else None)

    match error:
        case smtplib.SMTPAuthenticationError():
            return answered("the user or the password", error.smtp_code)
        case smtplib.SMTPRecipientsRefused():
            return answered("all recipients", min(code for code, _ in error.recipients.values()))
        case smtplib.SMTPResponseException():
            return answered("the mail", error.smtp_code)
        case smtplib.SMTPNotSupportedError():
            return NotSentError("the server offers no STARTTLS, or no login. See alerts.smtp")
        case ssl.SSLCertVerificationError():
            return NotSentError("the server's certificate is not trusted")
        case UnicodeError():
            return NotSentError("the host, user or password has signs that SMTP cannot carry")
    return NotSentError(f"no answer from the server ({type(error).__name__})", 0)
