from hypothesis import given
from hypothesis import strategies as st

from recovery_server.cluster.dealing import MOVES_PER_ROUND, deal, even_out
from recovery_server.cluster.messages import Heartbeat
from recovery_server.cluster.roster import SILENT_SECONDS, Roster


def workers(backlogs=(), **processes):
    return {name: Heartbeat(worker=name, processes=count, backlogs=backlogs) for name, count in processes.items()}


def sizes(hands):
    return {name: len(hand) for name, hand in hands.items()}


def test_few_streams_are_dealt_evenly_whatever_their_keys():
    assert sizes(deal({}, [2, 4, 6, 8], workers(a=1, b=1))) == {"a": 2, "b": 2}


def test_a_worker_gets_streams_in_proportion_to_its_processes():
    assert sizes(deal({}, range(8), workers(a=1, b=3))) == {"a": 2, "b": 6}


def test_only_a_lost_workers_streams_move_and_idle_ones_are_dropped():
    hands = deal({"a": {1, 2, 9}, "b": {3}, "c": {4}}, [1, 2, 3, 4], workers(a=1, b=1))
    assert hands == {"a": {1, 2}, "b": {3, 4}}


def test_a_newcomer_gets_a_few_streams_each_round():
    assert len(even_out({"a": set(range(100)), "b": set()}, workers(a=1, b=1))["b"]) == MOVES_PER_ROUND


def test_long_backlogs_are_shared_even_when_the_numbers_of_streams_are_alike():
    hands = even_out({"a": {1, 2}, "b": {3, 4}}, workers([(1, 900), (2, 5000)], a=1, b=1))
    assert 1 in hands["a"] and 2 in hands["b"]


def test_a_backlog_shorter_than_its_replay_stays():
    hands = {"a": {1, 2}, "b": {3, 4}}
    assert even_out(hands, workers([(1, 100), (2, 100)], a=1, b=1)) == hands


@given(
    st.dictionaries(st.sampled_from("abcd"), st.integers(1, 4), min_size=1),
    st.dictionaries(st.sampled_from("abcde"), st.sets(st.integers(0, 60))),
    st.dictionaries(st.integers(0, 60), st.integers(9, 1000)),
)
def test_every_stream_has_one_worker_and_the_moving_stops(processes, hands, backlogs):
    present = workers(list(backlogs.items()), **processes)
    hands = deal(hands, range(50), present)
    for _ in range(30):
        hands = even_out(hands, present)
        assert sorted(stream for hand in hands.values() for stream in hand) == list(range(50))
    assert even_out(hands, present) == hands


def test_a_worker_is_gone_when_it_leaves_or_falls_silent_but_not_when_we_were_cut_off():
    roster = Roster()
    assert [roster.hear(Heartbeat(worker=name, processes=1), 0) for name in "aba"] == [True, True, False]
    assert roster.hear(Heartbeat(worker="b", processes=0), 1)
    roster.excuse(100)
    assert list(roster.present(100)) == ["a"]
    assert roster.present(100 + SILENT_SECONDS) == {}
