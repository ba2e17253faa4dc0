"""Which line of an edge list is its header, which columns are which, and cells with several receivers."""

import itertools

import numpy as np
import pandas as pd
import pytest

from contextlogit import ContextLogitError, NetworkDataModule
from contextlogit.networks.edges import read_events
from tests.networks.examples import assert_replayed, random_events

EVENTS = [(u, w, 1_600_000_000 + 60 * time) for u, w, time in random_events() if u != w]
FRAME = pd.DataFrame(EVENTS, columns=["sender", "receiver", "time"])
DATED = FRAME.assign(time=pd.to_datetime(FRAME.time, unit="s"))
RANDOM = np.random.default_rng(0)
WEIGHTS = {"one": 1, "rating": RANDOM.integers(-1, 2, len(FRAME)), "strength": RANDOM.random(len(FRAME)).round(3)}


def body(frame=FRAME, **options):
    return frame.to_csv(index=False, header=False, **options)


def weighted(kind, frame=FRAME):
    return frame.assign(weight=WEIGHTS[kind])[["sender", "receiver", "weight", "time"]]


@pytest.fixture
def read(saved):
    return lambda content, **keys: NetworkDataModule(path=saved(content), intermediary="latest", **keys).choices


HEADED = {
    "one title for many columns": "u,i,ts,label,features\n" + body(FRAME.assign(a=0, b=0.5, c=0.5, d=0.5)),
    "one title short": "a,b,when\n" + body(FRAME.assign(c=0.5)),
    "titles that start with digits": "1st,2nd,when\n" + body(),
    "only comments": "% asym positive\n% 300 12 12 12\n" + body(sep=" "),
    "short, with spaces": "a b when\n" + body(FRAME.assign(c=1, d=2), sep=" "),
    "a delimiter after the titles": "a,b,when,\n" + body(),
    "R's row names": "a,b,when\n" + FRAME.set_axis(FRAME.index + 1).to_csv(header=False),
    "pandas' index": FRAME.set_axis(["a", "b", "when"], axis=1).to_csv(),
    "pandas' numbers for names": "0,1,2\n" + body(),
    "in a comment": "# Nodes: 12\n# FromNodeId\tToNodeId\tTime\n" + body(sep="\t"),
    **{
        pattern: DATED.assign(sender=FRAME.sender.map("n{}".format), receiver=FRAME.receiver.map("n{}".format)).to_csv(
            index=False, date_format=pattern
        )
        for pattern in ("%a %b %d %T +0000 %Y", "%a, %d %b %Y %T GMT", "%A, %B %d, %Y %I:%M %p", "%c")
    },
}


@pytest.mark.parametrize("header", [None, True])
@pytest.mark.parametrize("way", HEADED)
def test_no_event_is_taken_for_the_header_nor_the_reverse(read, way, header):
    choices = read(HEADED[way], header=header)
    assert_replayed(choices, EVENTS)
    assert choices.origin.notes == []
    assert choices.origin.nodes == FRAME.sender.nunique()


def test_a_short_header_may_name_the_columns(read):
    assert_replayed(read("from,to\n" + body(), header=True, source="from"), EVENTS)
    assert_replayed(read(HEADED["one title for many columns"], source="u", target="i", time="ts"), EVENTS)


def test_a_row_that_is_declared_a_header_gets_a_note(read):
    assert "looks like a row" in read(body(), header=True).origin.notes[0]


@pytest.mark.parametrize("titles", [("from", "to", "Date"), ("SRC_ID", "dstId", "created_at")])
@pytest.mark.parametrize("order", list(itertools.permutations(range(3))), ids=str)
def test_titles_find_the_columns_in_any_order(read, titles, order):
    frame = FRAME.set_axis(titles, axis=1).iloc[:, list(order)]
    for content in (frame, frame.assign(candidate=1).iloc[:, [3, 0, 1, 2]]):
        choices = read(content.to_csv(index=False))
        assert_replayed(choices, EVENTS)
        assert choices.origin.notes == []


@pytest.mark.parametrize("header", [False, ["a", "b", "time"]])
def test_a_first_column_that_numbers_the_rows_is_no_sender(read, header):
    assert_replayed(read(FRAME.to_csv(header=header, index_label="id")), EVENTS)


def test_positions_that_are_given_overrule_the_titles(read):
    assert_replayed(read("to,from,time\n" + body(), source=0, target=1), EVENTS)


@pytest.mark.parametrize(
    "frame",
    [*map(weighted, WEIGHTS), weighted("one", DATED), FRAME[["time", "sender", "receiver"]]],
    ids=[*WEIGHTS, "dates", "time first"],
)
def test_without_titles_the_one_column_of_dates_is_the_time(read, frame):
    choices = read(body(frame))
    assert_replayed(choices, EVENTS)
    assert "were read as sender, receiver and time" in choices.origin.notes[0]


@pytest.mark.parametrize("kind", ["one", "rating"])
def test_a_weight_is_not_taken_for_the_time(read, kind):
    content = body(weighted(kind, FRAME.assign(time=FRAME.time - FRAME.time.min())))
    with pytest.raises(ContextLogitError, match=r"looks like a weight or a rating.*data\.time=3"):
        read(content)
    assert "looks like a weight or a rating" in read(content, time=2).origin.notes[0]


def test_a_third_column_that_may_be_a_weight_gets_a_note(read):
    (note,) = read(body(weighted("strength").iloc[:, :3])).origin.notes
    assert "not in order and does not look like dates" in note
    with pytest.raises(ContextLogitError, match=r"'weight' .* looks like a weight"):
        read(weighted("strength").iloc[:, :3].to_csv(index=False))


def mails(name, join):
    """Each event again as a mail that has a second receiver now and then, and the events that those are."""
    rows = [(name(u), [name(w), name(w + 1)][: 1 + (row % 4 == 0)], time) for row, (u, w, time) in enumerate(EVENTS)]
    content = pd.DataFrame([(u, join(to), time) for u, to, time in rows]).to_csv(header=["from", "to", "date"])
    return content, [(u, w, time) for u, to, time in rows for w in to]


@pytest.mark.parametrize(
    ("name", "join", "delimiter"),
    [
        ("n{}".format, "; ".join, "semicolon"),
        ("Lee{}, Ann".format, lambda ids: ";".join(ids) + ";", "semicolon"),
        (str, ",".join, "comma"),
        ("n{}@a.org".format, repr, "comma"),
        ("Ann Lee{}".format, "|".join, "pipe"),
        ("n{}".format, " ".join, "whitespace"),
        ("n{}".format, " & ".join, "whitespace"),
        ("n{}".format, "/".join, "slash"),
    ],
)
def test_several_receivers_in_a_cell_are_refused_or_split(read, name, join, delimiter):
    content, events = mails(name, join)
    with pytest.raises(ContextLogitError, match=rf"one receiver in column 'to', line 2 .*target_delimiter={delimiter}"):
        read(content)
    assert_replayed(read(content, target_delimiter=delimiter), events)


@pytest.mark.parametrize("name", ["Lee{}, Ann".format, "Ann Lee{}".format, "ann|{}".format])
def test_a_name_with_a_comma_or_a_space_is_no_list(read, name):
    assert_replayed(read(mails(name, lambda ids: ids[0])[0]), EVENTS)


def test_several_senders_are_refused(read):
    with pytest.raises(ContextLogitError, match="one sender in column 'to'"):
        read(mails("n{}".format, "; ".join)[0], source="to", target="from")


@pytest.mark.parametrize(("column", "code", "note"), [("time", 0, "such as 0 seconds"), ("receiver", -1, "nodes: -1")])
def test_a_code_for_missing_gets_a_note(read, column, code, note):
    frame = FRAME.assign(**{column: FRAME[column].mask(FRAME.index % 20 == 9, code)})
    assert any(note in each for each in read(body(frame)).origin.notes)


def test_cells_may_be_kept_whole(read):
    content, _ = mails("n{}".format, "; ".join)
    assert read(content, target_delimiter="none").origin.nodes > FRAME.sender.nunique() + 1


def test_events_come_with_their_ids_and_further_columns(saved):
    path = saved("from,to,time,size\nann,x;y,1,10\nbob,y,2,20\nann,x,3,30\n")
    layout = NetworkDataModule(target_delimiter="semicolon", end=3)._layout()
    events, ids, _ = read_events([path], layout, ["size"])
    assert [*zip(ids[events.src.numpy()], ids[events.dst.numpy()], events.msg[:, 0].tolist(), strict=True)] == [
        ("ann", "x", 10),
        ("ann", "y", 10),
        ("bob", "y", 20),
    ]


JODIE = "user_id,item_id,timestamp,state_label,features\n" + body(FRAME.assign(state=0, a=0.5, b=0.5, c=0.5))
TWITTER = DATED.assign(time=DATED.time.dt.strftime("%a %b %d %H:%M:%S +0000 %Y"))


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (JODIE, {}),
        (JODIE, {"header": True}),
        ("source,target,timestamp\n" + body(TWITTER), {}),
        ("% asym positive\n% 2500 200 200\n" + "".join(f"{u}\t{w}  1 {time} \n" for u, w, time in EVENTS), {}),
    ],
    ids=["JODIE", "JODIE, header", "Twitter", "KONECT"],
)
def test_files_as_collections_publish_them(saved, content, keys):
    assert_replayed(NetworkDataModule(path=saved(content), intermediary="latest", **keys).choices, EVENTS)


def test_a_mail_log_with_several_recipients(saved):
    mails = [(u, [w] if number % 4 else [w, u + 1], time) for number, (u, w, time) in enumerate(EVENTS)]
    lines = (f"p{u},{'; '.join(f'p{w}' for w in to)},{pd.to_datetime(time, unit='s')}\n" for u, to, time in mails)
    path = saved("from,to,date\n" + "".join(lines))
    with pytest.raises(ContextLogitError, match=r"data\.target_delimiter=semicolon"):
        NetworkDataModule(path=path).build()
    events = [(f"p{u}", f"p{w}", time) for u, to, time in mails for w in to]
    assert_replayed(NetworkDataModule(path=path, target_delimiter="semicolon", intermediary="latest").choices, events)
