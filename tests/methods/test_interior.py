import pytest

from sparseqp.methods.interior.loop import MAX_RAISES, SETTLING, Jam


def jams_after(lengths):
    jam = Jam()
    for length in lengths:
        jam.note(length)
    return jam.calls_for_raise


@pytest.mark.parametrize("lengths", [[0.01], [0.2, 0.2], [0.35] * 5])
def test_a_tiny_step_or_a_run_of_mediocre_ones_is_a_jam(lengths):
    assert jams_after(lengths)


@pytest.mark.parametrize("lengths", [[0.9, 0.2], [0.6] * 50, [0.01, 0.9], [0.2, 1, 1, 0.2]])
def test_short_steps_among_long_ones_are_no_jam(lengths):
    assert not jams_after(lengths)


def test_each_raise_is_given_time_and_their_number_is_limited():
    jam, raised_at = Jam(), []
    for step in range(100):
        jam.note(0.0)
        if jam.calls_for_raise:
            jam.note_raise()
            raised_at.append(step)
    assert raised_at == list(range(0, SETTLING * MAX_RAISES, SETTLING))
