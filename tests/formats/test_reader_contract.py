"""What every reader promises, whatever its format."""

import numpy as np
import pytest
from recordings import OPTIONS, RATE, ROWS, WRITERS, assert_holds, impact

from deddi_core import DeddiError, read
from deddi_core.formats import limits


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path):
    """Writes rows under an extension that tells nothing, and returns a reader of that file."""

    def save(rows=ROWS):
        WRITERS[request.param](path, rows)
        return lambda **options: read(path, **OPTIONS.get(request.param, {}) | options)

    save.path = path = tmp_path / "prüfung 1.dat"
    save.format = request.param.partition(",")[0]
    return save


def test_the_content_tells_the_format_and_gives_the_same_hit(saved):
    (hit,) = saved()()
    assert_holds(hit)
    assert (hit.quantity, hit.number, hit.origin, hit.simulated) == ("acceleration", 1, saved.path.name, False)
    assert hit.metadata["format"] == saved.format
    assert hit.responses.dtype == np.float64 and not hit.responses.flags.writeable
    assert [path.name for path in saved.path.parent.iterdir()] == [saved.path.name]


def test_options_override_the_file(saved):
    opened = saved()
    (plain,) = opened()
    force, first, second = (channel.name for channel in plain.channels)
    (hit,) = opened(force=force.upper(), responses=[second, first], sample_rate=1000)
    assert_holds(hit, ROWS[[0, 2, 1]], 1000)
    (free,) = opened(force="none", responses=[first], quantity="velocity", response_scale=-2)
    assert free.force is None and free.quantity == "velocity"
    assert np.corrcoef(free.responses[0], ROWS[1])[0, 1] == pytest.approx(-1)


def test_several_impacts_become_hits_that_keep_their_numbers(saved):
    opened = saved(np.hstack([impact(), impact(peak=300), impact(peak=600)]))
    assert [round(hit.force.max()) for hit in opened()] == [900, 300, 600]
    (hit,) = opened(hits=[2])
    assert (hit.number, hit.metadata["start_s"]) == (2, 1024 / RATE)
    assert_holds(hit, impact(peak=300))
    with pytest.raises(DeddiError, match="no hit 4; it holds hits 1 to 3"):
        opened(hits=[4])


@pytest.mark.parametrize("kept", [0.31, 0.62, 0.985])
def test_a_truncated_file_is_refused_by_name(saved, kept):
    opened = saved()
    whole = saved.path.read_bytes()
    saved.path.write_bytes(whole[: int(kept * len(whole))].rstrip(b"\n0123456789"))
    with pytest.raises(DeddiError, match=r"prüfung 1\.dat: .*truncated"):
        opened()


def test_an_unknown_channel_gets_the_list_of_channels(saved):
    with pytest.raises(DeddiError, match=r"prüfung 1\.dat: there is no channel 'knee'.*The channels are: 1 .*, 3 "):
        saved()(responses=["knee"])


def test_a_record_of_a_few_samples_is_refused(saved):
    with pytest.raises(DeddiError, match="too short"):
        saved(ROWS[:, 30:50])(force=None, responses=[3])


def test_the_limits_hold(saved, monkeypatch):
    opened = saved()
    for limit, value, message in (
        ("MAX_DOFS", 1, "limit of 1 DOFs"),
        ("MAX_CHANNELS", 2, "3 channels, past the limit of 2"),
        ("MAX_FILE_BYTES", 1000, "GB a file"),
    ):
        monkeypatch.setattr(limits, limit, value)
        with pytest.raises(DeddiError, match=message):
            opened()
