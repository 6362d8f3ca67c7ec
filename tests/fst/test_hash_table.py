import numpy as np

from graphkit.fst.hash_table import ABSENT, hash_table, look_up, store, table_with_room


def test_entries_of_equal_hash_are_told_apart_by_their_check_as_the_table_grows():
    keys = [
        (code, check) for code in np.random.default_rng(0).integers(-(2**63), 2**63, 40) for check in range(3)
    ]
    table = hash_table()
    for number, key in enumerate(keys):
        table = table_with_room(table, 1)
        assert look_up(table, *key) == ABSENT
        store(table, *key, number)
    assert [look_up(table, *key) for key in keys] == list(range(len(keys)))
