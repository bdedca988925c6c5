import base64
import logging
from datetime import timedelta

import polars as pl
import pytest

from geo_pipeline.alerts import dispatch, webhook
from geo_pipeline.alerts.alert import Alert
from geo_pipeline.config.alert_settings import Smtp
from geo_pipeline.errors import InputError
from geo_pipeline.operations.deliveries import deliver, delivery_problems
from geo_pipeline.operations.publish import publish
from geo_pipeline.stages import STAGES
from geo_pipeline.store.warehouse import query
from tests.alerts.servers import PASSWORD, TOKEN, certificate, chat_server, mail_server
from tests.assets.live import free_port
from tests.campus import Campus

HOOK = '[[alerts.webhooks]]\nname = "chat"\nurl_env = "CHAT_URL"\n'
MAIL = (
    '[[alerts.mails]]\nname = "desk"\nto = {to}\n[alerts.smtp]\nhost = "127.0.0.1"\nport = {port}\n'
)
LOGIN = 'user = "me"\npassword_env = "MAIL_PASSWORD"\n'
MARKUP = "<!channel> @all [here](evil)\r\nBcc: thief@example.org =?utf-8?q?=0D=0ABcc:_x?= é"


@pytest.fixture(autouse=True)
def no_pauses(monkeypatch):
    monkeypatch.setattr(dispatch, "PAUSE_SECONDS", (0, 0, 0))


@pytest.fixture
def campus(tmp_path):
    return Campus(tmp_path, more=HOOK)


@pytest.fixture
def chat(monkeypatch):
    with chat_server() as server:
        monkeypatch.setenv("CHAT_URL", server.url)
        yield server


def alert(campus, site="lab", hour=0, day=2, kind="consumption", message=None):
    began = campus.at(day, hour)
    return Alert(
        site, kind, "energy", began, began + timedelta(hours=1), message or f"{site} at {hour}"
    )


def store(campus, *alerts, day=2):
    """Store these alerts for the day, and return a workspace at the day's last minute."""
    work = campus.write(campus.at(day, 23, 59))
    rows = pl.DataFrame({"alert_id": each.alert_id, **vars(each)} for each in alerts)
    rows = rows.with_columns(day=campus.day(day), is_provisional=False)
    STAGES["alerts"].day_table(work, campus.day(day), lambda: rows, settings=alerts).load()
    return work


def outcomes(work):
    publish(work)
    return query(work.store, "SELECT outcome, detail FROM deliveries ORDER BY attempted_at").rows()


def test_an_alert_is_posted_once_as_text_and_as_data(campus, chat):
    work = store(campus, one := alert(campus))
    deliver(work)
    deliver(work)
    (post,) = chat.posts
    assert post["text"] == "campus: unusual consumption at lab\nlab at 0"
    assert [(each["alert_id"], each["raised_at"]) for each in post["alerts"]] == [
        (one.alert_id, "2024-02-21T00:00:00+00:00")
    ]
    assert outcomes(work) == [("sent", None)]


@pytest.mark.parametrize(("more", "count"), [("", 0), ("alerts.max_age_days = 2\n", 1)])
def test_a_backfill_sends_nothing_old(campus, chat, more, count):
    campus.more = more + HOOK
    store(campus, alert(campus))
    deliver(campus.open(campus.at(4, 1)))
    assert len(chat.posts) == count


def test_an_episode_whose_start_moves_is_not_sent_again_but_a_later_one_is(campus, chat):
    deliver(store(campus, alert(campus, hour=3)))
    deliver(store(campus, alert(campus, hour=2), alert(campus, hour=22)))
    assert [post["text"].split("\n")[1] for post in chat.posts] == ["lab at 3", "lab at 22"]


def test_many_alerts_are_one_digest_with_the_most_serious_kind_first(campus, chat):
    many = [alert(campus, hour=hour) for hour in range(22)]
    deliver(work := store(campus, *many, alert(campus, "shop", kind="outage")))
    (post,) = chat.posts
    lines = post["text"].split("\n")
    assert lines[:2] == ["campus: 23 alerts (outage 1, unusual consumption 22)", "shop at 0"]
    assert len(lines) - 1 == len(post["alerts"]) == len(outcomes(work)) == 23


@pytest.mark.parametrize(
    ("choice", "notified"),
    [
        ('groups = "north"', {"hall", "lab"}),
        ('sites = ["hall"]\ngroups = ["south"]', {"hall", "shop"}),
        ('kinds = ["fault"]', {"lab"}),
    ],
)
def test_recipients_are_chosen_by_site_group_and_kind(campus, chat, choice, notified):
    campus.more += choice
    deliver(
        store(campus, alert(campus, "hall"), alert(campus, kind="fault"), alert(campus, "shop"))
    )
    assert {post["alerts"][0]["site_id"] for post in chat.posts} == notified


def test_a_busy_or_slow_server_is_tried_again_and_given_the_time_that_it_asks_for(
    campus, chat, monkeypatch
):
    monkeypatch.setattr(webhook, "TIMEOUT_SECONDS", 1)
    chat.answers = [None, 429]
    deliver(work := store(campus, alert(campus)))
    assert outcomes(work) == [
        ("failed", "no answer from the server (TimeoutError)"),
        ("failed", "the server answered 429"),
        ("sent", None),
    ]
    assert chat.requests[2][0] - chat.requests[1][0] >= 1


@pytest.mark.parametrize("status", [302, 404])
def test_a_refusal_or_a_redirect_is_no_success(campus, chat, status):
    chat.answers = [status]
    deliver(work := store(campus, alert(campus)))
    assert outcomes(work) == [("failed", f"the server answered {status}")]


def test_a_channel_that_is_down_for_weeks_loses_nothing_and_delays_no_other_channel(
    campus, chat, monkeypatch
):
    campus.more += HOOK.replace("chat", "other").replace("CHAT", "OTHER")
    monkeypatch.setenv("OTHER_URL", f"http://127.0.0.1:{free_port()}/")
    (problem,) = delivery_problems(deliver(store(campus, alert(campus), alert(campus, "shop"))))
    assert problem.startswith(
        "other: no answer from the server (ConnectionRefusedError); 2 not sent"
    )
    deliver(campus.open(campus.at(12)))
    assert len(chat.posts) == 2
    monkeypatch.setenv("OTHER_URL", chat.url)
    assert deliver(campus.open(campus.at(12, 0, 0.5)), back_off=True).is_empty()
    assert delivery_problems(deliver(campus.open(campus.at(30)), back_off=True)) == []
    deliver(campus.open(campus.at(31)))
    assert len(chat.posts) == 4


@pytest.mark.parametrize("url", [None, f"file:///{TOKEN}", f"http://127.0.0.1:{TOKEN}", "answers"])
def test_no_secret_reaches_the_store_or_a_log(campus, chat, monkeypatch, caplog, url):
    caplog.set_level(logging.DEBUG)
    chat.answers = [500] * 3
    monkeypatch.delenv("CHAT_URL")
    if url:
        monkeypatch.setenv("CHAT_URL", chat.url if url == "answers" else url)
    (problem,) = delivery_problems(deliver(work := store(campus, alert(campus))))
    assert "CHAT_URL" in problem or url == "answers"
    logged = pl.read_parquet(work.store.log_folder("deliveries") / "*").write_csv()
    assert TOKEN not in problem + logged + caplog.text


def test_https_needs_a_trusted_certificate_and_takes_a_login_from_the_address(campus, monkeypatch):
    context, authority = certificate(campus.folder)
    with chat_server(context) as chat:
        monkeypatch.setenv("CHAT_URL", chat.url.replace("//", "//me:a%40b@"))
        assert "not trusted" in delivery_problems(deliver(work := store(campus, alert(campus))))[0]
        monkeypatch.setenv("SSL_CERT_FILE", authority)
        assert delivery_problems(deliver(work)) == []
    assert base64.b64decode(chat.requests[0][1]["Authorization"].split()[1]) == b"me:a@b"


def test_users_text_mentions_nobody_in_a_chat(campus, chat):
    campus.more += "details = false"
    deliver(store(campus, alert(campus, message=MARKUP)))
    ((key, text),) = chat.posts[0].items()
    assert (key, text.count("\n"), "é" in text) == ("text", 1, True)
    assert not any(markup in text for markup in ("<!channel>", "@all", "](", "\r"))


def with_mail(campus, box, security, to='["desk@example.org"]'):
    campus.more = (
        MAIL.format(to=to, port=box.port) + f'sender = "geo@example.org"\nsecurity = "{security}"\n'
    )
    campus.more += LOGIN * (security != "none")


@pytest.mark.parametrize("security", ["starttls", "tls", "none"])
def test_a_mail_arrives_with_users_text_as_text(campus, monkeypatch, security):
    context, authority = certificate(campus.folder)
    monkeypatch.setenv("SSL_CERT_FILE", authority)
    monkeypatch.setenv("MAIL_PASSWORD", PASSWORD)
    campus.sites += f'"{MARKUP}",,\n'
    with mail_server(security, context) as box:
        with_mail(campus, box, security)
        hostile_id = campus.write(campus.at(1)).network.sites.ids[0]
        assert (
            delivery_problems(deliver(store(campus, alert(campus, hostile_id, message=MARKUP))))
            == []
        )
    ((recipients, mail),) = box.mails
    assert (recipients, mail["Bcc"], mail.get_content_type()) == (
        ["desk@example.org"],
        None,
        "text/plain",
    )
    assert mail["Subject"].startswith("campus: unusual consumption at <!channel>")
    assert "\n" not in mail["Subject"]
    assert mail.get_content().split() == MARKUP.split()


@pytest.mark.parametrize(
    ("server", "is_trusted", "cause"),
    [
        ("starttls", True, "refused the user or the password with 535"),
        ("starttls", False, "not trusted"),
        ("none", True, "offers no STARTTLS"),
    ],
)
def test_a_password_goes_to_a_trusted_server_only_and_is_never_shown(
    campus, monkeypatch, server, is_trusted, cause
):
    context, authority = certificate(campus.folder)
    if is_trusted:
        monkeypatch.setenv("SSL_CERT_FILE", authority)
    monkeypatch.setenv("MAIL_PASSWORD", "wrong-secret")
    with mail_server(server, context) as box:
        with_mail(campus, box, "starttls")
        (problem,) = delivery_problems(deliver(store(campus, alert(campus))))
    assert (cause in problem, "wrong-secret" in problem, box.mails) == (True, False, [])


def test_one_unknown_recipient_is_named_and_the_others_get_their_mail_once(campus):
    with mail_server("none") as box:
        with_mail(campus, box, "none", '["nobody@example.org", "desk@example.org"]')
        work = store(campus, alert(campus))
        assert delivery_problems(deliver(work)) == [
            "desk: the server refused nobody@example.org with 550"
        ]
        deliver(work)
    assert [recipients for recipients, _ in box.mails] == [["desk@example.org"]]


def test_a_recipient_that_is_refused_for_now_gets_its_mail_later_and_delays_nobody(campus):
    with mail_server("none") as box:
        with_mail(campus, box, "none", '["busy@example.org", "desk@example.org"]')
        box.busy = {"busy@example.org"}
        (problem,) = delivery_problems(deliver(store(campus, first := alert(campus))))
        assert "refused busy@example.org with 451; 1 not sent" in problem
        deliver(store(campus, first, alert(campus, "shop")), back_off=True)
        assert [recipients for recipients, _ in box.mails] == [["desk@example.org"]] * 2
        box.busy = set()
        assert delivery_problems(deliver(campus.open(campus.at(9)))) == []
        deliver(campus.open(campus.at(10)))
    assert [recipients for recipients, _ in box.mails[2:]] == [["busy@example.org"]] * 2


@pytest.mark.parametrize(("port", "is_tls"), [(465, True), (587, False)])
def test_port_465_means_tls(port, is_tls):
    assert Smtp(host="127.0.0.1", port=port, sender="geo@example.org").begins_with_tls == is_tls


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (
            HOOK.replace("CHAT_URL", f"https://chat.example.org/{TOKEN}"),
            "name of an environment variable",
        ),
        (HOOK + f'url = "{TOKEN}"', 'url: unknown key.*"url_env"'),
        (HOOK + 'groups = ["nort"]', 'no "nort" among its groups.*"north"'),
        (HOOK + HOOK, 'two channels are called "chat"'),
        ('[[alerts.mails]]\nname = "desk"\nto = "a@example.org"', "mails need a server"),
        (
            MAIL.format(to='"a@example.org\\nBcc: b@example.org"', port=25),
            "not one plain mail address",
        ),
        (f'[alerts.smtp]\nhost = "h"\nsender = "a@b"\nsecurity = "none"\n{LOGIN}', "in the clear"),
        (f'[alerts.smtp]\nhost = "h"\nsender = "a@b"\npassword = "{TOKEN}"', '"password_env"'),
    ],
)
def test_an_error_in_a_channels_settings_does_not_show_the_secret(campus, more, message):
    campus.more = more
    with pytest.raises(InputError, match=message) as raised:
        campus.write(campus.at(1))
    assert TOKEN not in str(raised.value)
