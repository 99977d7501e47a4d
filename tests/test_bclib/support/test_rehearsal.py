"""The conditions under which a user's function is tried."""

import gc

import pytest

from bclib.support.rehearsal import OutOfTime, garbage_collection_paused


def test_garbage_collection_resumes_after_a_trial_that_is_cut_off():
    with pytest.raises(OutOfTime), garbage_collection_paused():
        assert not gc.isenabled()
        raise OutOfTime
    assert gc.isenabled()


def test_garbage_collection_that_the_user_turned_off_stays_off():
    gc.disable()
    try:
        with garbage_collection_paused():
            pass
        assert not gc.isenabled()
    finally:
        gc.enable()
