"""The thirteen named networks, through their real configs."""

import gzip
import io
import tarfile
from datetime import UTC, datetime

import pytest

from contextlogit import ContextLogitError
from tests.networks.examples import assert_replayed, random_events, write_events
from tests.support import data_of, expected

REAL = ["mathoverflow", "college-msg", "email-eu", "bitcoin-alpha", "sms-c"]
PAPER = {"include_chooser": True, "self_loops": True}
EVENTS = [(u, w, 1_080_000_000 + time) for u, w, time in random_events()]
SNAP = "{} {} {}"
SMS = "{:>8} {:>8} {:>12}"
LINES = {
    "mathoverflow": ("sx-mathoverflow.txt", SNAP),
    "college-msg": ("CollegeMsg.txt", SNAP),
    "email-eu": ("email-Eu-core-temporal.txt", SNAP),
    "wiki-talk": ("wiki-talk-temporal.txt", SNAP),
    "bitcoin-alpha": ("soc-sign-bitcoinalpha.csv", "{},{},-10,{}"),
    "bitcoin-otc": ("soc-sign-bitcoinotc.csv", "{},{},4,{}.72836"),
    "email-enron": ("email-Enron.txt", "{} {} {:.10e}"),
    "email-w3c": ("email-W3C.txt", "{} {} {:.10e}"),
    "sms-a": ("SD01.txt", SMS),
    "sms-b": ("SD02.txt", SMS),
    "sms-c": ("SD03.txt", SMS),
}


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTEXTLOGIT_DATA", str(tmp_path))
    return tmp_path


def made_up(name, *overrides):
    """The sets by a config as it is, but for the checksums of the real files."""
    module = data_of(name, "data.intermediary=latest", *overrides)
    choices = module.variant(files=[{**file, "sha256": None} for file in module.files]).choices
    assert [note for note in choices.origin.notes if "data.include_chooser" not in note] == []
    return choices


@pytest.mark.parametrize("name", REAL)
def test_real_networks_match_an_independent_build(shared, name):
    choices, want = data_of(name, "data.intermediary=latest").choices, expected("exact")[name]
    counts = {
        "nodes": choices.origin.nodes,
        "edges": choices.origin.edges,
        "choices": len(choices),
        "items": choices.items,
        "largest_set": int(choices.sizes.max()),
    }
    assert counts == {key: want[key] for key in counts}
    means = choices.columns.numpy().mean(1, dtype="float64").tolist()
    assert means == pytest.approx(want["feature_means"], abs=1e-5)


@pytest.mark.parametrize("name", [name for name in LINES if name != "wiki-talk"])
def test_a_made_up_file_in_the_documented_format(data, name):
    file, line = LINES[name]
    write_events(data / name / file, EVENTS, line)
    assert_replayed(made_up(name), EVENTS, **PAPER)


def test_wiki_talk_keeps_2004(data):
    kept = [(0, 1, 1072915200), *EVENTS, (0, 50, 1104537599)]
    plain = write_events(data / "all.txt", [(2, 3, 1072915199), *kept, (60, 1, 1104537600)])
    (data / "wiki-talk").mkdir()
    (data / "wiki-talk/wiki-talk-temporal.txt.gz").write_bytes(gzip.compress(plain.read_bytes()))
    choices = made_up("wiki-talk")
    assert_replayed(choices, kept, **PAPER)
    assert choices.origin.nodes == 13


def test_reddit_reads_bodies_then_titles_before_2015(data):
    top = "SOURCE_SUBREDDIT\tTARGET_SUBREDDIT\tPOST_ID\tTIMESTAMP\tLINK_SENTIMENT\tPROPERTIES\n"
    line = "r{}\tr{}\t1u4nrps\t{:%Y-%m-%d %H:%M:%S}\t-1\t345.0,298.0,0.75"
    rows = [(u, w, datetime.fromtimestamp(time, UTC)) for u, w, time in [*EVENTS, (0, 50, 1420070400)]]
    write_events(data / "reddit-hyperlink/soc-redditHyperlinks-body.tsv", rows[:70], line, top)
    write_events(data / "reddit-hyperlink/soc-redditHyperlinks-title.tsv", rows[70:], line, top)
    choices = made_up("reddit-hyperlink")
    assert_replayed(choices, EVENTS, **PAPER)
    assert choices.origin.nodes == 12


def test_facebook_wall_is_taken_from_its_archive(data):
    content = write_events(data / "out", EVENTS, "{} {} 1 {}", "% asym positive\n% 120 12 12\n").read_bytes()
    (data / "facebook-wall").mkdir()
    with tarfile.open(data / "facebook-wall/download.tsv.facebook-wosn-wall.tar.bz2", "w:bz2") as archive:
        for name, body in (("README", b"About"), ("out.facebook-wosn-wall", content)):
            member = tarfile.TarInfo(f"facebook-wosn-wall/{name}")
            member.size = len(body)
            archive.addfile(member, io.BytesIO(body))
    assert_replayed(made_up("facebook-wall"), EVENTS, **PAPER)


def test_sms_times_are_decoded_on_request(data):
    events = [(u, w, 86_400 + 7_919 * time) for u, w, time in random_events()]
    digits = [(u, w, f"{t // 86400}{t // 3600 % 24:02}{t // 60 % 60:02}{t % 60:02}") for u, w, t in events]
    write_events(data / "sms-a/SD01.txt", digits, SMS)
    assert_replayed(made_up("sms-a", "data.time_format=ddhhmmss"), events, **PAPER)
    assert_replayed(made_up("sms-a"), [(u, w, int(time)) for u, w, time in digits], **PAPER)


@pytest.mark.parametrize("name", [*LINES, "reddit-hyperlink", "facebook-wall"])
def test_a_missing_file_says_what_to_get_and_where_to_put_it(data, name):
    module = data_of(name)
    with pytest.raises(ContextLogitError) as error:
        module.build()
    assert f"Get {module.files[0]['name']} from " in str(error.value)
    assert "http" in str(error.value) and f"put it in {data / name}" in str(error.value)


@pytest.mark.parametrize("name", [name for name in LINES if not name.startswith(("sms", "email-w", "email-en"))])
def test_an_altered_snap_file_is_an_error(data, name):
    write_events(data / name / LINES[name][0], EVENTS, LINES[name][1])
    with pytest.raises(ContextLogitError, match="wrong checksum"):
        data_of(name).build()


@pytest.mark.parametrize("name", ["sms-c", "email-w3c"])
def test_another_altered_file_is_a_warning(data, name):
    write_events(data / name / LINES[name][0], EVENTS, LINES[name][1])
    with pytest.warns(UserWarning, match="wrong checksum"):
        assert_replayed(data_of(name, "data.intermediary=latest").choices, EVENTS, **PAPER)


def test_ratings_returned_on_the_same_day_are_not_taken_for_contacts_listed_both_ways(shared):
    assert data_of("bitcoin-alpha").choices.origin.doubts == []
