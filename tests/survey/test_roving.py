import json
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from hits import small_hit

from deddi_cli.main import deddi
from deddi_core.errors import DeddiError
from deddi_core.models.model_file import load_model
from deddi_core.records import geometry_templates
from deddi_core.records.dof import Dof
from deddi_core.records.roving import Plan
from deddi_core.sessions import header_cache
from deddi_core.sessions.session import Session
from hardware.setup import Setup

FIXTURES = Path(__file__).parents[1] / "fixtures"
LINE = geometry_templates.line(3, 1.0)


@pytest.fixture
def session(tmp_path):
    with Session.open(tmp_path / "survey", write=True) as made:
        made.set_geometry(LINE)
        made.set_plan(Plan(LINE.dofs, hits_per_point=2))
        yield made


def strike(session, count=1, rebound=0.0):
    for _ in range(count):
        session.add(small_hit(point=str(session.progress.stop.drive), rebound=rebound))
    return session.progress.instruction()


def test_a_survey_moves_on_by_itself_and_a_rejected_hit_repeats_the_point(session):
    assert strike(session) == strike(session, rebound=0.6) == "strike 1+Z"
    assert strike(session) == "strike 2+Z" and session.progress.count() == "hit 1 of 2, point 2 of 3"
    session.undo()
    assert session.progress.count() == "hit 2 of 2, point 1 of 3"
    assert strike(session, 5) == "survey complete"


def test_back_skip_and_redo_hold_on_another_day(session):
    strike(session, 2)
    session.set_plan(session.progress.skip())
    assert strike(session) == "strike 3+Z"
    session.set_plan(*session.progress.redo())
    assert not session.entry(3).included
    session.close()
    with Session.open(session.folder, write=True) as again:
        assert again.geometry == LINE and again.progress.count() == "hit 1 of 2, point 3 of 3"
        assert strike(again, 2) == "survey complete, 1 skipped"
        again.set_plan(again.progress.back())
        again.set_plan(again.progress.back())
        assert again.progress.instruction() == "strike 2+Z" and strike(again, 2) == "survey complete"


def test_a_plan_names_the_row_that_is_wrong():
    with pytest.raises(DeddiError, match=r"Row 3 of the points to strike repeats 1\+Z"):
        Plan((*LINE.dofs[:2], LINE.dofs[0]))
    with pytest.raises(DeddiError, match="Set-up 2 does not place every sensor"):
        Plan(LINE.dofs[:1], (LINE.dofs[:2], LINE.dofs[2:]))


def test_the_twins_plate_is_surveyed_with_roving_sensors(tmp_path):
    options = "--source twin:plate --speed max --rove 2 --hits-per-point 1 --sensors 2,3 --sensors 4,5-Z --session"
    done = CliRunner().invoke(deddi, ["acquire", *options.split(), str(tmp_path)])
    assert "move the sensors to 4+Z, 5-Z, then strike 2+Z" in done.stderr
    places = [(str(hit.drive_dof), *map(str, hit.response_dofs)) for hit in Session.open(tmp_path).entries]
    assert places == [("2+Z", "2+Z", "3+Z"), ("2+Z", "4+Z", "5-Z")]
    found = json.loads(CliRunner().invoke(deddi, ["modes", str(tmp_path), "--json"]).stdout)
    first = found["modes"][0]  # the first row of points lies on a half sine
    assert first["frequency"] == pytest.approx(44.6, rel=0.005) and not found["flags"]
    assert [value / first["shape"][1] for value in first["shape"]] == pytest.approx([0.809, 1, 0.809, -0.309], abs=0.02)


def test_a_session_with_no_survey_stays_version_1(tmp_path):
    with Session.open(tmp_path, write=True) as session:
        session.add(small_hit())
    assert json.loads((tmp_path / "session.json").read_text("utf-8"))["version"] == 1


def test_a_stored_survey_opens_whole():
    session = Session.open(FIXTURES / "session-v2")
    assert not session.problems and session.geometry.names == ("1", "2", "3")
    assert session.geometry.unit_vector(Dof("2")) == pytest.approx([-0.5, 0.75**0.5, 0])
    assert session.progress.instruction() == "move the sensors to 3+X, then strike 1+X"
    assert (session.load(1).drive_dof, session.load(1).response_dofs) == (Dof("1", "+X"), (Dof("2", "+X"),))
    assert (session.modal.band, session.modal.drop, session.modal.criteria.max_damping) == ((5, 80), (50,), 0.5)


def test_a_stored_set_up_keeps_its_sensors_points():
    setup = Setup.load(FIXTURES / "setup-v3.json")
    assert [row.place for row in setup.responses] == [Dof("2", "+Z"), Dof("tip", "-X")]
    assert setup.to_json()["version"] == 3


def test_a_model_of_a_later_version_is_copied_before_it_is_replaced(tmp_path):
    folder = shutil.copytree(FIXTURES / "session-v1", tmp_path / "old")
    (folder / "model.json").write_text(later := '{"format": "deddi-model", "version": 99}', encoding="utf-8")
    with Session.open(folder, write=True) as session:
        session.save_model(load_model(FIXTURES / "model-v1.json"))
    assert [copy.read_text("utf-8") for copy in folder.glob("model.version-99-*.json")] == [later]


def test_a_long_session_opens_from_its_cache_and_still_notices_a_damaged_hit(tmp_path, monkeypatch):
    monkeypatch.setattr(header_cache, "FEWEST_CACHED_HITS", 3)
    with Session.open(tmp_path, write=True) as made:
        made.add_all(small_hit(seed=n, point=str(n)) for n in range(3))
    (tmp_path / "hit-0002.h5").write_bytes(b"cut short")
    opened, read_header = [], header_cache.read_header
    monkeypatch.setattr(header_cache, "read_header", lambda path: opened.append(path.name) or read_header(path))
    again = Session.open(tmp_path)
    assert again.entries == made.entries[::2] and opened == ["hit-0002.h5"] and "damaged" in again.problems[0]
    (tmp_path / "headers.json").write_bytes(b'{"format": ')
    assert Session.open(tmp_path).entries == again.entries
