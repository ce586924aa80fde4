import io
import os
import signal
import time

import pytest
from starlette.datastructures import UploadFile

from common.errors import InputError
from operator_agent.web.jobs.runner import KEPT_DAYS, JobRunner
from tests.support import jobs
from tests.support.browser import browser
from tests.support.dashboard import PASSWORD, Visitor, add_user, served
from tests.support.ledgers import Street
from tests.support.processes import wait_until


@pytest.fixture
def street(tmp_path):
    street = Street(tmp_path)
    add_user(street.settings)
    return street


@pytest.fixture
def runner(street):
    return JobRunner(street.settings, street.clock)


@pytest.fixture
def waiting(runner, tmp_path):
    """A running job, which ends when a text is written to the pipe."""
    os.mkfifo(pipe := tmp_path / "pipe")
    number = runner.start("Closing March", "Tess", "/log", jobs.wait_for_pipe, [pipe]).number
    wait_until(lambda: runner.find(number).step == "Waiting")
    yield runner.find(number), pipe
    if (job := runner.find(number)).state == "running":
        os.kill(job.total, signal.SIGKILL)


def ended(runner, job):
    wait_until(lambda: runner.find(job.number).state != "running")
    return runner.find(job.number)


def test_work_runs_in_a_process_of_low_priority_and_gets_its_files(street, runner):
    names = ["März.csv", "März.csv", "../../up.csv", "C:\\x\\a\0.csv", ".."]
    uploads = [UploadFile(io.BytesIO(str(n).encode()), filename=name) for n, name in enumerate(names)]
    job = ended(runner, runner.start("Import", "Tess", "/", jobs.list_uploads, ["Hello"], uploads))
    assert (job.state, job.result.message) == ("done", "Hello sunny-street")
    assert job.result.details == ["März.csv: 0", "März.csv: 1", "up.csv: 2", "a_.csv: 3", "file: 4"]
    assert job.result.data["process"] != os.getpid()
    assert (job.result.data["niceness"], job.result.data["now"]) == (
        min(os.nice(0) + 10, 19),
        street.clock.now(),
    )

    runner.delete_old(time.time())
    assert runner.all() == [job]
    runner.delete_old(time.time() + KEPT_DAYS * 86_400 + 5)
    assert list(street.settings.jobs_folder.iterdir()) == []


def test_a_failure_is_shown_as_text_and_a_fault_only_in_the_log(street, runner, capfd):
    with served(street) as url, Visitor(url) as visitor:
        visitor.sign_in()
        for is_users_fault, shown in [(True, "Row 3 is &lt;wrong&gt;."), (False, "a fault of its own")]:
            job = ended(runner, runner.start("Import", "Tess", "/", jobs.fail, [is_users_fault]))
            page = visitor.get(job.url).text
            assert job.state == "failed" and shown in page and "a secret" not in page
    assert "a secret" in capfd.readouterr().err


def test_one_job_runs_at_a_time_and_a_killed_job_is_reported_once(street, runner, waiting):
    job, _ = waiting
    with pytest.raises(InputError, match="“Closing March”, which Tess started, is still running"):
        runner.start("Import", "Tom", "/", jobs.fail, [True])
    os.kill(job.total, signal.SIGKILL)
    assert ended(runner, job).state == "interrupted"
    with served(street) as url, Visitor(url) as visitor:
        assert "“Closing March” was interrupted" in visitor.sign_in().get("/log").text
        assert "Its last step was “Waiting”" in visitor.get(job.url).text
        assert "Closing March" not in visitor.get("/log").text


def test_a_job_outlives_its_tab_and_its_page_turns_to_the_result(street, waiting):
    job, pipe = waiting
    with served(street) as url, browser() as chromium:
        chromium.open(url + job.url).sign_in("Tess", PASSWORD).page.close()
        tab = chromium.open(f"{url}/log").sign_in("Tess", PASSWORD)
        tab.page.get_by_role("link", name="See its progress").click()
        assert tab.page.locator("progress").get_attribute("value") == "1"
        tab.check_page()
        pipe.write_text("March is closed.")
        tab.page.get_by_text("March is closed.").wait_for()
        tab.page.get_by_role("link", name="Continue").click()
        assert (tab.page.url, tab.errors) == (f"{url}/accounts", [])
