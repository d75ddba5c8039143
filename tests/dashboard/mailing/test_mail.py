import smtplib
import ssl

import pytest

from dashboard.mailing.signing_in import certificate_fault
from scan_engine.projects import Project
from tests import mail
from tests.exports import AREAS, DAYS, counts, day, through


@pytest.fixture
def project(command, tmp_path, write):
    """Its flu has been raised for two days."""
    files = "--areas", write("areas.csv", AREAS.to_csv(index=False)), "--counts", export(tmp_path, 95)
    assert command("init", tmp_path / "watch", *files, "--k", 6, "--alarm-every", 700)[0] == 0
    return Project.open(tmp_path / "watch")


def export(folder, last):
    through(counts(), last).to_csv(folder / "export.csv", index=False)
    return folder / "export.csv"


@pytest.fixture
def daily(command, project):
    return lambda *flags, today=96: command("daily", project.folder, "--today", day(today), *flags)


@pytest.mark.parametrize(("security", "off"), [("starttls", ["LOGIN"]), ("tls", ["PLAIN"])])
def test_it_goes_once_for_a_new_or_grown_episode_and_is_kept_if_it_fails(project, daily, monkeypatch, security, off):
    with mail.mail_server(project, security, off, user="desk") as inbox:
        assert "SCANMAP_SMTP_PASSWORD" in daily()[2]
        monkeypatch.setenv("SCANMAP_SMTP_PASSWORD", mail.PASSWORD)
        project.edited("email", {"ca_file": None})
        assert daily()[0] == 7
        assert not inbox.logins
        project.edited("email", {"ca_file": "ca.pem"})
        monkeypatch.setenv("SCANMAP_SMTP_PASSWORD", "wrong")
        assert daily()[0] == 7
        assert not inbox
        monkeypatch.setenv("SCANMAP_SMTP_PASSWORD", mail.PASSWORD)
        assert daily()[0] == 0
        assert daily()[0] == 0
        assert len(inbox) == 1
        assert "alarm in flu" in inbox[0]["Subject"]
        body = inbox[0].get_body(["plain"]).get_content()
        assert "Counts under 5 are hidden" in body
        assert "New since" in body
        for last, sent in ((96, 1), (99, 2)):
            export(project.folder.parent, last)
            assert (daily()[0], len(inbox)) == (0, sent)
        assert inbox[0]["Message-ID"] != inbox[1]["Message-ID"]


def test_each_recipient_gets_a_message_once_and_a_refusal_blocks_nobody(project, daily):
    with mail.mail_server(project, to="Roe, Jane <a@example.org>; full@example.org; gone@example.org") as inbox:
        inbox.refusals = {"full@example.org": "452 Mailbox full", "gone@example.org": "550 No such user"}
        status, _, error = daily()
        assert status == 7
        assert "gone@example.org (550 No such user). It is set aside" in error
        del inbox.refusals["full@example.org"]
        assert (daily()[0], daily()[0]) == (0, 0)
        assert [own.reached for own in inbox] == [["a@example.org"], ["full@example.org"]]
        assert inbox[0]["Message-ID"] == inbox[1]["Message-ID"]
        assert project.outbox.refusing() == ["gone@example.org"]


def test_a_trouble_is_mailed_once_while_it_lasts_and_a_weekly_note_once_a_week(project, daily):
    with mail.mail_server(project) as inbox:
        for last, today in ((95, 96), (95, 101), (96, 102), (96, 103), (96, 97), (96, 104)):
            export(project.folder.parent, last)
            daily(today=today)
        assert ["stale" in own["Subject"] for own in inbox] == [False, True, True]
        project.edited("email", {"still_running": True})
        for today in range(104, 104 + 8):
            daily(today=today)
        assert [own["Subject"] for own in inbox[3:]] == ["watch: still running"] * 2


def test_a_colleague_cannot_send_a_password_to_another_server(project, daily, monkeypatch):
    monkeypatch.setenv("SCANMAP_SMTP_PASSWORD", mail.PASSWORD)
    assert daily()[0] == 0  # it has no [email] yet
    for _ in range(2):
        with mail.mail_server(project, user="desk") as inbox:
            for status, _, error in (daily(), daily("--test-email")):
                assert status == 7
                assert "--trust-servers" in error
                assert not inbox.logins
            assert daily("--trust-servers", "--test-email")[0] == 0
            assert inbox[0]["Subject"] == "watch: a test"


def test_microsoft_365_is_signed_in_to_with_a_token(project, daily, monkeypatch):
    with mail.token_server() as address, mail.mail_server(project, tenant="health", client_id="app") as inbox:
        environment = {"SCANMAP_OAUTH_AUTHORITY": address, "REQUESTS_CA_BUNDLE": project.folder / "ca.pem"}
        for name, value in (environment | {"no_proxy": "127.0.0.1", "SCANMAP_OAUTH_SECRET": "wrong"}).items():
            monkeypatch.setenv(name, str(value))
        status, _, error = daily()
        assert status == 7
        assert "Invalid client secret" in error
        monkeypatch.setenv("SCANMAP_OAUTH_SECRET", mail.SECRET)
        assert daily()[0] == 0
        assert "alarm in flu" in inbox[0]["Subject"]


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"usr": "x"}, "is user meant"),
        ({"to": "duty"}, "not an e-mail address"),
        ({"password": "hunter2"}, "environment"),
    ],
)
def test_the_settings_are_checked_on_a_quiet_day_too(project, daily, change, said):
    export(project.folder.parent, 90)
    with mail.mail_server(project, **change):
        status, _, error = daily(today=91)
    assert status == 7
    assert said in error
    assert "hunter2" not in error


def test_a_broken_log_is_mailed_once_and_leaves_no_all_clear(project, daily):
    export(project.folder.parent, 90)
    with mail.mail_server(project) as inbox:
        assert daily(today=91)[0] == 0
        assert "All quiet" in (project.folder / "brief.html").read_text("utf-8")
        project.log.path.write_bytes(b"damaged" * 99)
        assert [daily(today=DAYS)[0] for _ in range(2)] == [2, 2]
        assert [own["Subject"] for own in inbox] == ["watch: the run failed"]
    assert "not an all-clear" in (project.folder / "brief.html").read_text("utf-8")


@pytest.mark.parametrize(
    "refusal", ["550 5.4.5 Daily sending limit", "550 5.2.252 Throttled", "554 5.2.0 SendAsDenied"]
)
def test_a_refusal_that_is_about_the_sender_is_tried_again(project, daily, refusal):
    with mail.mail_server(project) as inbox:
        inbox.refusals = {"alarm": refusal}
        assert daily()[0] == 7
        inbox.refusals = {}
        assert (daily()[0], len(inbox)) == (0, 1)


def test_a_message_leads_with_its_news_though_nobody_has_looked(project, daily):
    table = counts()
    table.loc[table.area.isin(["a55", "a54"]) & (table.date == day(96)), "rash"] += 9
    with mail.mail_server(project) as inbox:
        daily()
        through(table, 96).to_csv(project.folder.parent / "export.csv", index=False)
        daily(today=97)
    assert inbox[1]["Subject"].startswith("watch: new alarm in rash (")
    _, lead, *rest = filter(None, inbox[1].get_body(["plain"]).get_content().splitlines())
    assert lead.startswith("New alarm in rash")
    assert [line.split()[:2] for line in rest if line.startswith(("rash", "flu"))] == [["rash", "New"], ["flu", "Day"]]


def test_the_authority_may_be_der_and_is_loaded_before_it_is_needed(project, daily):
    with mail.mail_server(project) as inbox:
        authority = project.folder / "ca.pem"
        der = ssl.PEM_cert_to_DER_cert(authority.read_text())
        for content in (b"", b"not a certificate"):
            authority.write_bytes(content)
            assert "ca_file holds no certificate" in daily()[2]
        authority.write_bytes(der)
        assert (daily()[0], len(inbox)) == (0, 1)


def test_the_stricter_checks_of_python_3_13_are_explained():
    error = ssl.SSLCertVerificationError()
    error.verify_code, error.verify_message = 85, "Missing Authority Key Identifier"
    assert "3.13" in certificate_fault(error)


def test_a_slow_server_is_given_ten_minutes_for_a_message(project, daily, monkeypatch):
    waits, send = [], smtplib.SMTP.data
    monkeypatch.setattr(
        smtplib.SMTP, "data", lambda self, text: waits.append(self.sock.gettimeout()) or send(self, text)
    )
    with mail.mail_server(project):
        daily()
    assert waits == [600]
